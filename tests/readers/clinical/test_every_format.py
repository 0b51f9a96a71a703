"""Each clinical format is known by content, robust to damage, silent on the patient."""

import logging
import sys
import traceback

import numpy as np
import pytest

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.opening import read
from tests.readers.clinical import writers
from tests.readers.clinical.writers import CODES, PATIENT, group, muse_lead, save, words
from tests.readers.fuzzing import damaged, survives_damage

OWN = ["ishne.ecg", "kardia.atc"]
THROUGH_LIBRARIES = [
    *("dicom.dcm", "plain.scp", "huffman.scp", "aecg.xml", "muse.xml", "philips.xml"),
    *("mortara.xml", "cardiosoft.xml"),
]


def write_sample(path, counts):
    i, ii = counts.T[:2]
    if path.stem == "dicom":
        groups = [
            group(counts[:, [k]], [CODES[k]], MultiplexGroupTimeOffset=400 * k) for k in (0, 1)
        ]
        return writers.write_dicom(path, WaveformSequence=groups)
    xli = 'dataencoding="Base64" compression="XLI"'
    makers = {
        "plain": lambda: writers.scp([(1, 1, 200, words(i)), (2, 201, 400, words(ii))]),
        "huffman": lambda: writers.scp([(k, 1, 200, b"\x4a" * 80) for k in (1, 2)], is_packed=True),
        "aecg": lambda: writers.aecg(("20200101100000", {"I": i}), (400, {"II": ii})),
        "muse": lambda: writers.muse(muse_lead("I", i), muse_lead("II", ii)),
        "philips": lambda: writers.philips(writers.xli_leads(counts), xli),
        "mortara": lambda: writers.mortara({"I": i, "II": ii}),
        "cardiosoft": lambda: writers.cardiosoft({"I": i, "II": ii}),
        "ishne": lambda: writers.ishne(counts[:, :2], [5, 6], [5000, 5000]),
        "kardia": lambda: writers.atc([i, ii]),
    }
    return save(path, makers[path.stem]())


@pytest.mark.parametrize("name", OWN + THROUGH_LIBRARIES)
def test_content_tells_the_format(tmp_path, counts, name):
    path = write_sample(tmp_path / name, counts)
    for other in ("0001", "0002.txt", "0003.ecg", "0004.xml"):
        copy = save(tmp_path / other, path.read_bytes())
        assert np.array_equal(read(copy).signal, read(path).signal, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", OWN + THROUGH_LIBRARIES)
def test_damage_gives_a_read_error_or_a_record(tmp_path, counts, name):
    survives_damage(write_sample(tmp_path / name, counts), n_trials=30)


@pytest.mark.parametrize("name", OWN + THROUGH_LIBRARIES)
def test_errors_are_our_own_and_name_no_patient(tmp_path, counts, rng, caplog, capfd, name):
    path = write_sample(tmp_path / name, counts)
    sound, shown = path.read_bytes(), []
    assert PATIENT.encode() in sound
    with caplog.at_level(logging.DEBUG):
        for _ in range(30):
            try:
                shown.append(repr(read(save(path, damaged(sound, rng)))))
            except ReadError as error:
                shown += traceback.format_exception(error, limit=0)
    output = "".join([*shown, caplog.text, *capfd.readouterr()])
    assert "ReadError" in output
    assert "not in the format that its name says" not in output
    assert PATIENT not in output


@pytest.mark.parametrize("name", OWN + THROUGH_LIBRARIES)
def test_without_the_extra_the_message_gives_the_command(tmp_path, counts, monkeypatch, name):
    path = write_sample(tmp_path / name, counts)
    for module in {"pydicom", "ecgdatakit", *sys.modules}:
        if module.startswith(("pydicom", "ecgdatakit")):
            monkeypatch.setitem(sys.modules, module, None)
    if name in OWN:
        assert read(path).leads == ("I", "II")
    else:
        with pytest.raises(ReadError, match=r"pip install '\.\[clinical\]'"):
            read(path)
