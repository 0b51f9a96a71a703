"""Hard cases cut and spliced from real records."""

import numpy as np
import pytest
import wfdb
from scipy.signal import resample_poly

from eigenbeat.api.detection import detect_beats
from eigenbeat.ecg.scoring.matching import match_beats
from eigenbeat.ecg.subspaces.tachycardia import find_tachycardia

FS = 360


@pytest.fixture
def excerpt(ecg_data):
    def read(name):
        path, span = str(ecg_data / "mitdb" / name), {"sampfrom": 600 * FS, "sampto": 660 * FS}
        labels = wfdb.rdann(path, "atr", shift_samps=True, **span)
        beats = labels.sample[np.isin(labels.symbol, list("NLRVA"))]
        return wfdb.rdrecord(path, **span).p_signal, beats

    return read


def errors(signal, truth, fs=FS):
    """False and missed beats, away from the ends."""
    ends = [(0, 0.1 * fs), (len(signal) - 0.1 * fs, len(signal))]
    match = match_beats(detect_beats(signal, fs).samples, truth, 0.1 * fs, ends)
    return len(match.extra), len(match.missed)


@pytest.mark.parametrize(
    ("fs", "lines"),
    [
        (50, {60.05: 1}),
        (75, {49.9: 1}),
        (100, {60.05: 1}),
        (128, {50.1: 1, 100.2: 0.1, 150.3: 0.2}),
    ],
)
def test_mains_folded_into_the_band_of_one_lead(excerpt, fs, lines):
    signal, beats = excerpt("101")
    lead = resample_poly(signal[:, 0], fs, FS, padtype="line")
    phase = 2 * np.pi * np.arange(len(lead)) / fs
    hum = 5 * np.ptp(lead) * sum(size * np.sin(hz * phase + 1) for hz, size in lines.items())
    assert errors(lead + hum, np.rint(beats * fs / FS).astype(int), fs) == (0, 0)


@pytest.mark.parametrize("name", ["101", "112", "115"])
def test_t_waves_three_times_the_qrs(excerpt, name):
    signal, beats = excerpt(name)
    height = 3 * np.ptp(signal[beats[5] - 20 : beats[5] + 20, 0])
    delays_s = (np.arange(len(signal))[:, np.newaxis] - beats) / FS
    t_waves = height * np.exp(-0.5 * ((delays_s - 0.27) / 0.04) ** 2).sum(axis=1)
    assert errors(signal[:, 0] + t_waves, beats) == (0, 0)


def test_four_blocked_p_waves_in_five_are_no_beats(excerpt, rng):
    signal, beats = excerpt("115")
    for beat in np.setdiff1d(beats, beats[::5]):
        qrst = signal[beat - 29 : beat + 173]
        qrst[:] = np.linspace(qrst[0], qrst[-1], len(qrst)) + rng.normal(0, 0.005, qrst.shape)
    assert errors(signal, beats[::5]) == (0, 0)


def test_ventricular_beats_at_a_tenth_of_the_gain_are_no_p_waves(excerpt):
    signal, beats = excerpt("119")
    signal[: len(signal) // 2] /= 10
    assert errors(signal[:, 0], beats) == (0, 0)


@pytest.mark.parametrize("bpm", [150, 200, 250])
@pytest.mark.parametrize("overtone", [0.0, 0.3])
def test_a_nearly_sinusoidal_tachycardia_has_a_beat_each_period(rng, bpm, overtone):
    phase = 2 * np.pi * bpm / 60 * np.arange(12 * FS) / FS
    wave = np.sin(phase) + overtone * np.sin(2 * phase + 1) + rng.normal(0, 0.02, len(phase))
    beats = detect_beats(wave, FS).samples
    assert abs(len(beats) - bpm / 5) <= 1
    np.testing.assert_allclose(np.diff(beats)[1:-1] / FS, 60 / bpm, atol=0.03)


@pytest.mark.parametrize(("size", "n_beats"), [(0.5, 39), (0.1, 0)])
def test_fast_waves_between_beats_are_a_tachycardia_only_if_large(size, n_beats):
    lead = size * np.sin(2 * np.pi * np.arange(1500, dtype=np.float32) / 32)
    known = np.array([100, 1390])
    lead[known] = 1
    assert len(find_tachycardia(lead[np.newaxis], known)) == pytest.approx(n_beats, rel=0.03)


def test_a_run_of_tachycardia_joins_the_other_beats_in_order(excerpt, rng):
    signal, beats = excerpt("101")
    start, phase = beats[30] + FS // 2, 2 * np.pi * 2.5 * np.arange(20 * FS) / FS
    waves = signal[start, 0] + np.sin(phase) + rng.normal(0, 0.01, len(phase))
    found = detect_beats(np.insert(signal[:, 0], start, waves), FS).samples
    inside = (found > start) & (found < start + len(waves) + 0.1 * FS)  # the splice is a kink
    assert np.count_nonzero(inside) == pytest.approx(50, abs=2)
    np.testing.assert_allclose(found[~inside], beats + len(waves) * (beats > start), atol=5)


@pytest.mark.parametrize("hz", [0.3, 10, 50, 60])
def test_other_tones_have_no_beats(rng, hz):
    tone = np.sin(2 * np.pi * hz * np.arange(20 * FS) / FS) + rng.normal(0, 0.01, 20 * FS)
    assert not len(detect_beats(tone, FS).samples)
