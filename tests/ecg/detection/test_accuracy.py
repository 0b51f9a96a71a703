"""Floors on real records, each a few errors below what `benchmarks.accuracy` measures."""

from dataclasses import replace

import pytest

from benchmarks.labelled import (
    read_annotated,
    read_ludb,
    read_mitdb,
    read_noise,
    read_svdb,
    with_noise,
)
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.detection.detector import find_beats
from eigenbeat.ecg.detection.settings import DetectionSettings
from eigenbeat.ecg.scoring.matching import Counts


def found(record, leads=slice(None), **settings):
    recording = Recording.from_array(record.signal[:, leads], record.fs)
    return find_beats(recording, DetectionSettings(**settings)).samples


def f1(records, **options):
    return 100 * sum((each.score(found(each, **options)) for each in records), Counts()).f1


@pytest.fixture(scope="module")
def mitdb(ecg_data):
    return read_mitdb(ecg_data)


def test_mitdb(mitdb):
    beats = [(record, found(record)) for record in mitdb]
    assert sum((record.score(samples) for record, samples in beats), Counts()).f1 >= 0.9996
    assert sum((record.score(samples, 0.05) for record, samples in beats), Counts()).f1 >= 0.9965


def test_mitdb_first_lead(mitdb):
    assert f1(mitdb, leads=slice(1)) >= 99.92


@pytest.mark.parametrize(("n_leads", "floor_50_ms"), [(2, 0.995), (1, 0.994)])
def test_svdb_whose_patients_training_never_saw(ecg_data, n_leads, floor_50_ms):
    beats = [(record, found(record, slice(n_leads))) for record in read_svdb(ecg_data)]
    assert sum((record.score(samples) for record, samples in beats), Counts()).f1 >= 0.9996
    strict = sum((record.score(samples, 0.05) for record, samples in beats), Counts())
    assert strict.f1 >= floor_50_ms


@pytest.mark.parametrize(
    ("snr", "floor"), [("12", 99.95), ("06", 99.85), ("00", 99.55), ("_6", 96.7)]
)
def test_noise_stress_test(ecg_data, snr, floor):
    assert f1(read_annotated(ecg_data / "nstdb" / f"{n}e{snr}") for n in (118, 119)) >= floor


def test_noise_that_training_never_saw(ecg_data, mitdb):
    assert f1(with_noise(ecg_data, mitdb[::4], "em", snr_db=0)) >= 99.6


def test_ludb(ecg_data):
    assert f1(read_ludb(ecg_data)) >= 99.94


def test_temporal_whitening_pays_in_real_noise(ecg_data):
    noisy = [read_annotated(ecg_data / "nstdb" / "118e_6")]
    assert f1(noisy, temporal_whitening=False) < f1(noisy) - 5


def test_spatial_whitening_cancels_noise_that_the_leads_share(ecg_data, mitdb):
    shared = 20 * read_noise(ecg_data, "ma", held_out=True)[:100_000, :1]
    clean = mitdb[0]
    beats = clean.beats[clean.beats < len(shared)]
    noisy = [replace(clean, signal=clean.signal[: len(shared)] + shared, beats=beats)]
    assert f1(noisy) > 99
    assert f1(noisy, spatial_whitening=False) < f1(noisy) - 10
