import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.labels import BEAT_SYMBOLS, read_labels
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import END_OF_RECORD
from eigenbeat.readers.wfdb.annotations import parse_annotations
from tests.readers.writers import write, write_wfdb


def labels_of(path, fs, **settings):
    (record,) = discover([str(path)], ReadSettings(**settings))
    return read_labels(record, fs)


@pytest.mark.parametrize("seed", range(5))
def test_any_annotations_read_back_equal(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ticks = np.cumsum(rng.choice([1, 300, 1024, 70_000, 2**24], 60))
    symbols = rng.choice([*'NLRaVFJASEj/Q~|sT*D"=pB^t+u?![]en@xf()r'], 60).tolist()
    notes = rng.choice(["", "(AFIB", "(N"], 60).tolist()
    extras = {key: rng.integers(0, 4, 60) for key in ("subtype", "chan", "num")}
    wfdb.wrann("a", "atr", ticks, symbols, aux_note=notes, write_dir=str(tmp_path), **extras)
    content = (tmp_path / "a.atr").read_bytes()
    our_ticks, our_symbols, our_notes, _ = parse_annotations(content)
    assert (our_ticks.tolist(), our_symbols, our_notes) == (ticks.tolist(), symbols, notes)
    with pytest.raises(ReadError, match="cut short"):
        parse_annotations(content[:-2])


@pytest.mark.parametrize(
    ("name", "annotator", "fs", "kind"),
    [
        ("mitdb/207", "atr", 360, "beats"),
        ("nstdb/118e06", "atr", 360, "beats"),
        ("cinc2013/a01", "fqrs", 1000, "fetal_beats"),
        ("formats/r01.edf", "qrs", 1000, "fetal_beats"),
    ],
)
def test_real_beats_equal_the_wfdb_package(ecg_data, name, annotator, fs, kind):
    theirs = wfdb.rdann(str(ecg_data / name), annotator)
    ours = getattr(labels_of(ecg_data / name, fs), kind)
    assert_array_equal(ours.samples, theirs.sample[np.isin(theirs.symbol, list(BEAT_SYMBOLS))])


def test_marks_of_twelve_leads_become_one_beat_each(ecg_data):
    theirs = wfdb.rdann(str(ecg_data / "ludb/1"), "ii")
    peaks = theirs.sample[np.equal(theirs.symbol, "N")]
    assert np.abs(labels_of(ecg_data / "ludb/1", 500).beats.samples - peaks).max() < 20


@pytest.mark.parametrize(("tick_rate", "factor"), [(None, 4), (2000, 0.5)])
def test_positions_are_brought_to_the_rate_of_the_ecg(tmp_path, signal, tick_rate, factor):
    header = write_wfdb(tmp_path / "a", signal)
    ticks, symbols = np.array([10, 20, 30, 40, 50]), ["N", "[", "!", "]", "V"]
    wfdb.wrann("a", "ref", ticks, symbols, fs=tick_rate, write_dir=str(tmp_path))
    assert labels_of(header, 1000).beats is None
    beats = labels_of(header, 1000, beat_annotator="ref").beats
    assert (beats.samples.tolist(), beats.symbols) == ([10 * factor, 50 * factor], ("N", "V"))
    assert beats.unscored.tolist() == [[20 * factor, 40 * factor]]


def test_verdicts_on_quality(tmp_path, signal):
    headers = [write_wfdb(tmp_path / name, signal) for name in ("1", "11", "111")]
    write(tmp_path / "RECORDS-acceptable", "1\n")
    write(tmp_path / "RECORDS-unacceptable", "11\n")
    assert [labels_of(header, 250).acceptable for header in headers] == [True, False, None]


def labels_from(folder, signal, *marks):
    """A mark every 10 samples; one that begins with "(" is a rhythm change."""
    header, notes = write_wfdb(folder / "a", signal), [m if m[0] == "(" else "" for m in marks]
    symbols = ["+" if note else mark for mark, note in zip(marks, notes, strict=True)]
    wfdb.wrann(
        "a", "atr", 10 * np.arange(len(marks)) + 10, symbols, aux_note=notes, write_dir=str(folder)
    )
    return labels_of(header, 250)


@pytest.mark.parametrize(
    ("marks", "has_classes", "kinds"),
    [
        ("N N Q", False, ""),
        ("N V N", True, ""),
        ("N V (N N", True, ""),
        ("(N N N", True, "af vf vt svt bigeminy trigeminy paced"),
        ("(N N (VT N", False, "af vf vt"),
        ("(N (ASYS", None, "af vf pause"),
        ("[ ]", None, "vf"),
        ("~ |", None, ""),
    ],
)
def test_a_file_is_a_reference_only_for_what_it_labels(tmp_path, signal, marks, has_classes, kinds):
    labels = labels_from(tmp_path, signal, *marks.split())
    assert (labels.beats and labels.beats.has_classes) is has_classes
    assert set(labels.rhythms.episodes if labels.rhythms else ()) == set(kinds.split())


def test_a_rhythm_lasts_through_noise_until_the_next(tmp_path, signal):
    marks = "(AFIB\0", "(NOISE", "(AFIB", "(AFL", "(VFL", "(VF", "(N", "(AFIB"
    rhythms = labels_from(tmp_path, signal, *marks).rhythms
    assert rhythms.episodes["af"].tolist() == [[10, 40], [80, END_OF_RECORD]]
    assert rhythms.episodes["vf"].tolist() == [[50, 70]]
    assert rhythms.unscored["af"].tolist() == [[0, 10], [40, 70]]


def test_brackets_bound_vf_and_interrupt_any_rhythm(tmp_path, signal):
    rhythms = labels_from(tmp_path, signal, "(VT", "[", "]", "(VF", "(N").rhythms
    assert rhythms.episodes["vf"].tolist() == [[20, 30]]
    assert rhythms.episodes["vt"].tolist() == [[10, 20], [30, 40]]


def test_the_classes_of_whole_records(tmp_path, signal):
    headers = [write_wfdb(tmp_path / name, signal) for name in ("1", "11", "111", "2")]
    write(tmp_path / "REFERENCE.csv", "111,-1\r\n11,A\r\nA00/1,~")
    assert [labels_of(h, 250).record_class for h in headers] == ["noisy", "af", None, None]


@pytest.mark.parametrize(
    ("name", "has_classes", "kind", "n_episodes"),
    [("mitdb/207", True, "vf", 6), ("vfdb/427", None, "pause", 1), ("cudb/cu01", None, "vf", 1)],
)
def test_real_rhythms(ecg_data, name, has_classes, kind, n_episodes):
    labels = labels_of(ecg_data / name, 250)
    assert (labels.beats and labels.beats.has_classes) is has_classes
    assert len(labels.rhythms.episodes[kind]) == n_episodes
