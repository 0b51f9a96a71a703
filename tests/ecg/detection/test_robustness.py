"""Signals that break other detectors. Each must give exactly the true beats."""

import numpy as np
import pytest

from eigenbeat.api.detection import detect_beats
from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.scoring.matching import match_beats
from eigenbeat.ecg.simulator import NO_NOISE, RHYTHMS, STANDARD_LEADS, Noise, simulate
from eigenbeat.ecg.subspaces import windows

FS = 360.0
LEADS = ("II", "V2")


def assert_beats(signal, fs, truth, *, preset="human", tolerance_s=0.06, unscored=()):
    found = detect_beats(signal, fs, preset=preset).samples
    match = match_beats(found, truth, tolerance_s * fs, unscored)
    assert (list(match.extra / fs), list(match.missed / fs)) == ([], [])
    assert len(match.reference)


@pytest.fixture(scope="module")
def minute():
    return simulate(60, FS, seed=1, leads=LEADS, ectopic_share=0.1)


@pytest.fixture
def signal(minute):
    return minute.recording.signal.copy()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_single_bad_sample_costs_no_beat(minute, signal, bad):
    signal[[0, minute.samples[7], minute.samples[20] + 100, -1]] = bad
    assert_beats(signal, FS, minute.samples)


@pytest.mark.parametrize("filler", [np.nan, 0.0, 5.0])
def test_minutes_of_gap_or_flat_line_hold_no_beats(minute, signal, filler):
    cut, length = minute.samples[30] + 170, round(600 * FS)
    gapped = np.insert(signal, [cut] * length, filler, axis=0)
    assert_beats(gapped, FS, minute.samples + length * (minute.samples > cut))


@pytest.mark.parametrize(
    "second_lead",
    [
        pytest.param(lambda x: 0 * x[:, 1], id="dead"),
        pytest.param(lambda x: np.nan * x[:, 1], id="missing"),
        pytest.param(lambda x: x[:, 0], id="duplicated"),
        pytest.param(lambda x: -x[:, 0], id="duplicated and inverted"),
        pytest.param(lambda x: x[:, 1] * (np.arange(len(x)) < 9000), id="dies midway"),
        pytest.param(lambda x: np.random.default_rng(0).normal(0, 50, len(x)), id="loud noise"),
    ],
)
def test_a_useless_lead_does_no_harm(minute, signal, second_lead):
    signal[:, 1] = second_lead(signal)
    assert_beats(signal, FS, minute.samples)
    assert_beats(signal[:, ::-1], FS, minute.samples)


@pytest.mark.parametrize("gains", [(-1, 1), (-1, -1), (1e-3, 1e-3), (1e3, 1e3), (1e-9, 1e-9)])
def test_polarity_and_unit_change_nothing(signal, gains):
    plain, changed = detect_beats(signal, FS), detect_beats(signal * gains, FS)
    np.testing.assert_array_equal(changed.samples, plain.samples)
    np.testing.assert_array_equal(changed.cluster, plain.cluster)
    np.testing.assert_allclose(changed.statistic, plain.statistic, rtol=0.02)


@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [(np.int16, 200, 1024), (np.uint8, 30, 128), (np.uint32, 2e4, 2**31)],
)
def test_adc_integers(minute, signal, dtype, gain, offset):
    assert_beats(np.rint(signal * gain + offset).astype(dtype), FS, minute.samples)


@pytest.mark.parametrize("mains_hz", [49.7, 50.0, 60.0])
@pytest.mark.parametrize("fs", [128.0, 500.0])
def test_mains_five_times_the_qrs(mains_hz, fs):
    made = simulate(30, fs, seed=2, leads=LEADS[:1])
    times = np.arange(made.recording.n_samples)[:, np.newaxis] / fs
    hum = 5 * np.ptp(made.clean) * np.sin(2 * np.pi * mains_hz * times + 1)
    assert_beats(made.recording.signal + hum, fs, made.samples)


@pytest.mark.parametrize("seed", range(3))
def test_t_waves_taller_than_r(seed):
    made = simulate(30, FS, seed=seed, leads=LEADS[:1], t_wave_gain=7)
    r_wave = np.abs(made.clean[made.samples[3] - 15 : made.samples[3] + 15]).max()
    assert np.abs(made.clean).max() > 1.1 * r_wave
    assert_beats(made.recording.signal, FS, made.samples)


@pytest.mark.parametrize("gain", [0.1, 10])
@pytest.mark.parametrize("n_leads", [1, 2])
def test_tenfold_change_of_gain_midway(minute, signal, gain, n_leads):
    signal[len(signal) // 2 :] *= gain
    assert_beats(signal[:, :n_leads], FS, minute.samples)


@pytest.mark.parametrize("leads", [LEADS[:1], STANDARD_LEADS])
@pytest.mark.parametrize("seed", range(4))
def test_three_second_strip(leads, seed):
    made = simulate(3, 500, seed=seed, leads=leads)
    assert_beats(made.recording.signal, 500, made.samples)


@pytest.mark.parametrize("fs", [50, 62.5, 100, 125, 128, 257.3, 499.99, 1000, 8000])
def test_any_sampling_rate_without_delay(fs):
    made = simulate(20, fs, seed=3, leads=LEADS[:1])
    assert_beats(made.recording.signal, fs, made.samples)
    finest = simulate(20, 2000, seed=3, leads=LEADS[:1], noise=NO_NOISE)
    near = finest.samples[:, np.newaxis] + np.arange(-80, 80)
    peaks_s = (near[:, 0] + np.abs(finest.clean[near, 0]).argmax(axis=1)) / 2000
    errors_s = detect_beats(made.recording.signal, fs).samples / fs - peaks_s
    assert abs(errors_s.mean()) < 0.002 + 0.25 / fs


@pytest.mark.parametrize("length", [0, 2, 50, 200, 5000])
@pytest.mark.parametrize("value", [0.0, -3.7, np.nan])
def test_a_flat_signal_has_no_beats(length, value):
    beats = detect_beats(np.full((length, 2), value), FS)
    assert len(beats.samples) == len(beats.statistic) == len(beats.cluster) == 0


@pytest.mark.parametrize("n_leads", [1, 2, 12])
@pytest.mark.parametrize(("fs", "duration_s"), [(50, 60), (250, 3), (360, 600), (1000, 10)])
def test_white_noise_has_no_beats(rng, fs, duration_s, n_leads):
    assert not len(detect_beats(rng.normal(size=(fs * duration_s, n_leads)), fs).samples)


@pytest.mark.parametrize("rhythm", RHYTHMS)
@pytest.mark.parametrize("n_leads", [1, 2])
def test_no_rhythm_gains_or_loses_a_beat(rhythm, n_leads):
    made = simulate(90, 250, seed=4, leads=LEADS[:n_leads], rhythm=rhythm, noise=Noise(0.04))
    assert_beats(made.recording.signal, 250, made.samples)


@pytest.mark.parametrize("p_waves", [False, True])
def test_asystole_stays_empty(p_waves):
    made = simulate(120, 250, seed=5, leads=LEADS)
    stopped = (made.samples > 40 * 250) & (made.samples < 70 * 250)
    signal = made.recording.signal.copy()
    starts = made.qrs_onset if p_waves else made.p_onset
    for start, stop in np.column_stack([starts - 2, made.t_offset + 5])[stopped].astype(int):
        signal[start:stop] -= made.clean[start:stop]
    assert_beats(signal, 250, made.samples[~stopped])


@pytest.mark.parametrize(
    ("preset", "bpm", "wave_scale"),
    [
        ("human", 25, 1.0),
        ("human", 290, 0.7),
        ("fetal", 100, 0.5),
        ("fetal", 200, 0.5),
        ("small_animal", 220, 0.35),
        ("small_animal", 380, 0.2),
        ("small_animal", 800, 0.12),
    ],
)
def test_presets_cover_their_rates(preset, bpm, wave_scale):
    made = simulate(20, 1000, seed=6, leads=LEADS[:1], heart_rate_bpm=bpm, wave_scale=wave_scale)
    tolerance_s = 0.06 * wave_scale
    assert_beats(made.recording.signal, 1000, made.samples, preset=preset, tolerance_s=tolerance_s)


def test_mains_within_the_band_of_a_mouse():
    made = simulate(20, 2000, seed=6, leads=LEADS[:1], heart_rate_bpm=640, wave_scale=0.12)
    hum = 5 * np.ptp(made.clean) * np.sin(2 * np.pi * 50 / 2000 * np.arange(40_000))
    signal = made.recording.signal[:, 0] + hum
    assert_beats(signal, 2000, made.samples, preset="small_animal", tolerance_s=0.01)


@pytest.mark.parametrize("offset", range(-3, 4))
def test_a_beat_on_the_border_of_two_windows_is_found_once(monkeypatch, minute, signal, offset):
    border = detect_beats(signal, FS).samples[25] + offset
    monkeypatch.setattr(windows, "WINDOW_S", border / FS + 0.1)
    end = [[2 * border - 50, len(signal)]]
    assert_beats(signal[: 2 * border], FS, minute.samples, unscored=end)


def test_windows_agree_on_marks_and_clusters(monkeypatch, signal):
    whole = detect_beats(signal, FS)
    monkeypatch.setattr(windows, "WINDOW_S", 4.0)
    pieced = detect_beats(signal, FS)
    np.testing.assert_allclose(pieced.samples, whole.samples, atol=2)
    np.testing.assert_array_equal(pieced.cluster, whole.cluster)


def test_clusters_tell_ventricular_beats_from_normal_ones(minute, signal):
    cluster = detect_beats(signal, FS).cluster
    assert list(cluster) == [int(symbol == "V") for symbol in minute.symbols]


def test_the_signal_is_left_as_it_was(minute, signal):
    signal[100] = np.nan
    before = signal.copy()
    detect_beats(signal, FS)
    np.testing.assert_array_equal(signal, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fs": 0.36}, "too low"),
        ({"fs": -1}, "above zero"),
        ({"fs": FS, "preset": "rat"}, "preset"),
    ],
)
def test_a_wrong_call_is_refused(signal, options, message):
    with pytest.raises(UsageError, match=message):
        detect_beats(signal, **options)
