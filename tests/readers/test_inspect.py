import logging
import subprocess
import sys

import pytest

from eigenbeat.cli import exit_status
from eigenbeat.cli.inventory import MAX_BLOCKS
from eigenbeat.ecg.simulator import simulate
from tests.readers.writers import table, write, write_csv, write_wfdb


@pytest.fixture
def inspect(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    logger = logging.getLogger("eigenbeat")
    monkeypatch.setattr(logger, "handlers", [])
    level = logger.level
    yield lambda *call: (exit_status(["inspect", *call]), capsys.readouterr().out.splitlines())
    logger.setLevel(level)


def test_each_file_is_accounted_for(inspect, tmp_path, signal):
    write_wfdb(tmp_path / "a", signal, names=("II", "Resp"))
    write(tmp_path / "RECORDS-acceptable", "a\n")
    write(tmp_path / "notes.docx", "text")
    status, lines = inspect(".")
    assert status == 0
    assert lines[:4] == [
        "a.hea: WFDB, 250 Hz, 2.4 s (600 samples), mV",
        "  leads    II",
        "  left     Resp",
        "  labels   acceptable",
    ]
    assert "a.dat" in lines[4]
    assert lines[5].startswith("notes.docx: passed over: ")
    assert lines[-1] == "1 record would be read; 1 file passed over"


def test_it_takes_the_settings_of_a_run(inspect, tmp_path):
    microvolts = (1000 * simulate(6, 250, leads=["II"]).recording.signal[:, 0]).round()
    write(tmp_path / "a.csv", "II (mV)\n" + table(microvolts))
    write(tmp_path / "settings.toml", "[read]\nfs_hz = 250\n")
    status, lines = inspect("a.csv")
    assert status == 1
    assert lines[1].startswith("  fails    no sampling rate in the file; pass --fs")
    status, lines = inspect("a.csv", "--fs", "250")
    assert status == 0
    assert lines[2].startswith("  warning  the amplitude is far too large")
    _, lines = inspect("a.csv", "--config", "settings.toml", "--set", "read.unit=UV")
    assert lines[0].endswith("250 Hz (--fs), 6 s (1,500 samples), uV (read.unit)")
    assert lines[-1] == "1 record would be read"


def test_a_source_without_records_is_explained(inspect, tmp_path):
    write(tmp_path / "notes.docx", "text")
    status, lines = inspect(".")
    assert (status, lines[-1]) == (1, "0 records would be read; 1 file passed over")
    assert inspect("absent")[0] == 2


def test_names_cannot_steer_the_terminal(inspect, tmp_path, signal):
    write_csv(tmp_path / "a\x1b[2J\n\u202e[bold].csv", signal)
    assert inspect(".")[1][0].startswith(r"a\x1b[2J\n\u202e[bold].csv: text, 250 Hz")


def test_many_records_get_a_line_each_and_totals(inspect, tmp_path, signal):
    for k in range(MAX_BLOCKS + 2):
        write_wfdb(tmp_path / f"r{k:02}", signal)
    for k in (7, 9):
        (tmp_path / f"r{k:02}.dat").unlink()
    status, lines = inspect(".")
    assert status == 1
    assert lines.index("") == MAX_BLOCKS + 2
    assert f"{MAX_BLOCKS:9}  WFDB, 250 Hz, mV, I, II" in lines
    assert lines[-3].startswith("        2  r07.hea: fails: its signal file r07.dat is missing")


@pytest.mark.slow
def test_it_loads_no_server_and_no_compiler(tmp_path, signal):
    script = (
        "import sys; from eigenbeat.cli import exit_status; status = exit_status(sys.argv[1:]); "
        "sys.exit(status or ' '.join({'prefect', 'mlflow', 'numba'} & set(sys.modules)) or 0)"
    )
    call = [sys.executable, "-c", script, "inspect", write_csv(tmp_path / "a.csv", signal)]
    assert subprocess.run(call, capture_output=True, text=True, check=False).stderr == ""
