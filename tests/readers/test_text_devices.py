"""The layouts of devices and programs: each gives its leads in mV, and no other channel."""

import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.opening import read
from eigenbeat.readers.settings import ReadSettings
from tests.readers import text_exports as exports
from tests.readers.fuzzing import survives_damage
from tests.readers.text_exports import PULSE, labchart_block
from tests.readers.writers import table, write

BIDS_NAME = "sub-01_task-rest_physio.tsv.gz"
TWO_LEADS = [
    (exports.bard, {}),
    (exports.cardiolab, {}),
    (exports.cardiolab, {"decimal": ","}),
    (exports.acqknowledge, {}),
    (exports.acqknowledge, {"delimiter": ","}),
    (exports.acqknowledge, {"times": False}),
    (exports.acqknowledge, {"heading": False}),
    (exports.acqknowledge, {"heading": False, "times": False}),
    (exports.labchart, {}),
    (exports.bids, {}),
    (exports.listed, {}),
    (exports.packets, {}),
    (exports.polar, {}),
    (exports.polar, {"row": "{values},{stamp}"}),
    (exports.labview, {}),
    (exports.labview, {"times": False}),
    (exports.plain, {}),
]
OTHERS = [exports.openbci, exports.opensignals, exports.watch, exports.vernier, exports.arduino]
ONE_ROW = [exports.fitbit, exports.withings]


def records_in(folder):
    return discover([str(folder)], ReadSettings())


@pytest.mark.parametrize(("export", "options"), TWO_LEADS)
def test_leads_are_read_and_other_channels_are_not(tmp_path, signal, caplog, export, options):
    recording = read(export(tmp_path / "a.txt", signal, **options))
    assert (recording.fs, recording.leads, recording.calibrated) == (250, ("I", "V1"), True)
    assert_allclose(recording.signal, signal, atol=1e-4)
    assert "WARNING" not in caplog.text
    assert [record.name for record in records_in(tmp_path)] == ["a"]


@pytest.mark.slow
@pytest.mark.parametrize("export", [*dict(TWO_LEADS), *OTHERS, *ONE_ROW, exports.carto])
def test_damage_gives_an_error_or_a_record(tmp_path, signal, export):
    path = export(tmp_path / (BIDS_NAME if export is exports.bids else "a.txt"), signal)
    if export is not exports.bids:  # in a short file, more of the damage falls in the header
        path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:90]))
    survives_damage(path, n_trials=16)


@pytest.mark.parametrize("labels", [("I",), ("I", "HIS d")])
def test_bard_with_few_channels_has_no_decimal_commas(tmp_path, signal, labels):
    recording = read(exports.bard(tmp_path / "a.txt", signal, labels))
    assert_allclose(recording.signal, signal[:, :1], atol=1e-4)


def test_catheter_is_read_only_when_it_is_asked_for(tmp_path, signal):
    path = exports.bard(tmp_path / "a.txt", signal, ("HIS d", "A1-A2"))
    with pytest.raises(NoEcgError, match="HIS d, A1-A2"):
        read(path)
    assert_allclose(read(path, leads=["A1-A2"]).signal[:, 0], PULSE, atol=1e-4)


@pytest.mark.parametrize("export", [exports.bard, exports.cardiolab, exports.acqknowledge])
def test_export_that_is_cut_short_is_flagged(tmp_path, signal, caplog, export):
    path = export(tmp_path / "a.txt", signal)
    write(path, "".join(path.read_text().splitlines(keepends=True)[:-100]))
    assert read(path).n_samples == 500
    assert "cut short: the header counts 600 samples, and the 500" in caplog.text


def test_header_that_does_not_fit_the_rows_is_refused(tmp_path, signal):
    path = exports.cardiolab(tmp_path / "a.txt", signal)
    write(path, table(PULSE, PULSE, PULSE, *signal.T, delimiter=" "))
    with pytest.raises(ReadError, match="names 4 channels, and its rows have 5 cells"):
        read(path)


@pytest.mark.parametrize("times", [True, False])
@pytest.mark.parametrize("decimal", ".,")
def test_labchart_keeps_the_pause_between_blocks(tmp_path, signal, times, decimal):
    first = labchart_block(signal[:300], 0, first_s=5 * times, times=times)
    text = first + "\n" + labchart_block(signal[300:], 5 * times + 3.2, times=times)
    recording = read(write(tmp_path / "a.txt", text.replace(".", decimal)))
    assert_array_equal(recording.signal, np.insert(signal, [300] * 500, np.nan, axis=0))


@pytest.mark.parametrize("start_s", [None, -60, 86_400])
def test_labchart_block_at_no_usable_time_is_flagged(tmp_path, signal, caplog, start_s):
    text = labchart_block(signal[:300]) + labchart_block(signal[300:], start_s)
    assert read(write(tmp_path / "a.txt", text)).n_samples == 600 + 2 * 250
    assert "placed 2 s after" in caplog.text


def test_labchart_faults_are_located(tmp_path, signal):
    other = labchart_block(signal, 9, titles="II\tPulse\tV1")
    with pytest.raises(ReadError, match="block 2 has another rate or other channels"):
        read(write(tmp_path / "a.txt", labchart_block(signal) + other))
    lines = (labchart_block(signal) + labchart_block(signal, 9)).splitlines()
    lines[899] = "1.1\toops\t1\t1"
    with pytest.raises(ReadError, match="line 900 has a cell in column 2"):
        read(write(tmp_path / "a.txt", "\n".join(lines)))


@pytest.mark.parametrize("gui", [1, 3, 5])
def test_openbci_gives_its_channels_without_the_accelerometer(tmp_path, signal, caplog, gui):
    path = exports.openbci(tmp_path / "a.txt", signal, gui)
    recording = read(path)
    assert (recording.fs, recording.n_leads, recording.calibrated) == (250, 4, True)
    assert_allclose(recording.signal[:, :2], signal)
    assert "packets were lost" not in caplog.text
    lines = path.read_text().splitlines(keepends=True)
    read(write(path, "".join(lines[:100] + lines[110:])))
    assert "packets were lost" in caplog.text


@pytest.mark.parametrize("decimal", ".,")
def test_openbci_ganglion_with_both_times_and_no_count(tmp_path, signal, decimal):
    cells = [np.arange(600) % 201, *(signal.T * 1000).round(2), *np.zeros((5, 600))]
    rows = table(*cells, delimiter=", ").replace(".", decimal)
    head = "%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n"
    path = write(tmp_path / "a.txt", head + rows.replace("\n", ", 12:14:49.064, 1557936889064\n"))
    assert (read(path).fs, read(path).n_leads) == (200, 4)
    assert_allclose(read(path).signal[:, :2], signal)


@pytest.mark.parametrize("options", [{}, {"mapping": ""}], ids=["4.0", "4.1"])
def test_carto_gives_its_surface_leads(tmp_path, signal, options):
    recording = read(exports.carto(tmp_path / "a.txt", signal, **options))
    assert (recording.fs, recording.leads, recording.calibrated) == (1000, ("I", "V1"), True)
    assert_allclose(recording.signal, signal, atol=0.002)
    assert len(records_in(tmp_path)) == 1


def test_bids_cardiac_is_an_ecg_only_if_the_json_says_so(tmp_path, signal):
    path, columns = tmp_path / BIDS_NAME, ["respiratory", "cardiac", "scanner"]
    with pytest.raises(NoEcgError, match=r"respiratory, cardiac, scanner.*read\.leads"):
        read(exports.bids(path, signal, Columns=columns))
    about = {"Description": "ECG, lead II", "Units": "V"}
    recording = read(exports.bids(path, signal, Columns=columns, cardiac=about))
    assert_allclose(recording.signal, signal[:, :1] * 1000)
    labelled = tmp_path / "sub-02_task-rest_recording-ecg_physio.tsv.gz"
    assert read(exports.bids(labelled, signal, Columns=columns)).leads == ("cardiac",)


def test_bids_inherits_from_the_folders_above(tmp_path, signal):
    path = tmp_path / "sub-01/ses-a/func/sub-01_ses-a_task-rest_run-1_physio.tsv.gz"
    exports.bids(path, signal)
    (own,) = path.parent.glob("*.json")
    own.rename(tmp_path / "task-rest_physio.json")
    write(tmp_path / "task-other_physio.json", json.dumps({"SamplingFrequency": 50}))
    assert (read(path).fs, read(path).leads) == (250, ("I", "V1"))
    write(tmp_path / "sub-01/sub-01_physio.json", json.dumps({"SamplingFrequency": 500}))
    assert read(path).fs == 500
    (record,) = records_in(tmp_path)
    assert len(record.files) == 3  # so a change in either JSON file is noticed


def test_bids_without_its_json_is_refused(tmp_path, signal):
    path = exports.bids(tmp_path / BIDS_NAME, signal)
    next(tmp_path.glob("*.json")).unlink()
    with pytest.raises(ReadError, match="JSON file that names its columns is missing"):
        read(path, fs=250)
    assert read(write(path, "I\tII\n" + table(*signal.T, delimiter="\t")), fs=250).n_leads == 2


def test_opensignals_keeps_lost_samples_as_a_gap(tmp_path, signal):
    lines = exports.opensignals(tmp_path / "a.txt", signal).read_text().splitlines()
    signal[100:110] = np.nan
    recording = read(write(tmp_path / "a.txt", table(lines[:103] + lines[113:])))
    assert_allclose(recording.signal, signal[:, :1], atol=1e-4)


def test_arduino_labels_in_each_row(tmp_path, signal):
    recording = read(exports.arduino(tmp_path / "a.txt", signal))
    assert (recording.fs, recording.leads) == (250, ("ECG",))
    assert_array_equal(recording.signal, signal[:, :1])


def test_arduino_log_that_begins_with_minutes_of_lead_off(tmp_path, signal):
    path = write(tmp_path / "a.txt", "!\n" * 70_000 + table(signal[:, 0]))
    assert_array_equal(read(path, fs=250).signal[70_000:], signal[:, :1])
    assert len(records_in(tmp_path)) == 1


@pytest.mark.parametrize("mark", ["Leads off detected!", "LEAD OFF", "Lead-off"])
def test_lead_off_in_words(tmp_path, signal, mark):
    rows = table(signal[:, 0])
    recording = read(write(tmp_path / "a.txt", rows + f"{mark}\n" * 20 + rows), fs=250)
    assert_array_equal(recording.signal[:, 0], [*signal[:, 0], *[np.nan] * 20, *signal[:, 0]])


def test_vernier_runs_are_not_simultaneous_leads(tmp_path, signal):
    recording = read(exports.vernier(tmp_path / "a.csv", signal))
    assert (recording.fs, recording.leads) == (250, ("Potential",))
    assert_array_equal(recording.signal, signal[:, :1])
    with pytest.raises(ReadError, match="2 runs side by side"):
        read(exports.vernier(tmp_path / "a.csv", signal, ("Run 1", "Latest")))


@pytest.mark.parametrize(("export", "fs"), [(exports.fitbit, 250), (exports.withings, 300)])
def test_reading_in_one_cell(tmp_path, signal, export, fs):
    recording = read(export(tmp_path / "a.csv", signal))
    assert (recording.fs, recording.calibrated, len(records_in(tmp_path))) == (fs, False, 1)
    assert_allclose(recording.signal, signal[:, :1] * 1000)
    with pytest.raises(ReadError, match="several readings"):
        read(export(tmp_path / "a.csv", signal, n_readings=2))


@pytest.mark.slow
def test_text_is_read_without_importing_pandas(tmp_path, signal):
    path = write(tmp_path / "a.csv", "fs=250\nI,II\n1,\n" + table(*signal.T))
    script = "import sys, eigenbeat; eigenbeat.read(sys.argv[1]).signal; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, path], text=True).split()
    assert "pyarrow" in modules
    assert "pandas" not in modules
