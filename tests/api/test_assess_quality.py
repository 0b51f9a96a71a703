import numpy as np
import pytest

from eigenbeat import assess_quality
from eigenbeat.core.errors import UsageError
from eigenbeat.dsp.filters import band_pass
from eigenbeat.ecg.simulator import NO_NOISE, Noise, simulate

FS = 250
TIME = np.arange(10 * FS) / FS
QUIET = Noise(muscle_mv=0.007)  # so that even a lead across the heart's axis is clean
LEAD_SETS = {"one": [1], "two": [1, 10], "twelve": [1, 0, *range(2, 12)]}
each_lead_set = pytest.mark.parametrize("leads", LEAD_SETS.values(), ids=LEAD_SETS)


@pytest.fixture
def ecg():
    return simulate(10, FS, seed=1).recording.signal.copy()


def noise_like(lead, rng, low_hz=None, high_hz=None):
    noise = band_pass(rng.normal(size=(len(lead), 1)), FS, low_hz, high_hz)[:, 0]
    return noise * lead.std() / noise.std()


SPOILERS = [
    ("flat", lambda lead, rng: np.full_like(lead, 0.3)),
    ("flat", lambda lead, rng: np.where((TIME > 3) & (TIME < 5), lead[3 * FS], lead)),
    ("flat", lambda lead, rng: 0.002 * rng.normal(size=len(lead))),
    ("missing", lambda lead, rng: np.where(TIME > 9, np.nan, lead)),
    ("missing", lambda lead, rng: np.full_like(lead, np.inf)),
    ("clipped", lambda lead, rng: np.minimum(lead, 0.4 * lead.max())),
    ("clipped", lambda lead, rng: np.where(TIME > 4, 5.0, lead)),
    ("broadband noise", lambda lead, rng: lead + 0.56 * noise_like(lead, rng)),
    ("mains", lambda lead, rng: lead + 0.2 * np.sin(2 * np.pi * 50.1 * TIME)),
    ("mains", lambda lead, rng: lead + 2.0 * np.sin(2 * np.pi * 60 * TIME)),
    ("baseline", lambda lead, rng: lead + 1.5 * np.sin(2 * np.pi * 0.3 * TIME)),
    ("motion", lambda lead, rng: lead + noise_like(lead, rng, 1, 6)),
    ("motion", lambda lead, rng: lead + 8 * np.exp(-(((TIME - 5) / 0.15) ** 2))),
]


@each_lead_set
@pytest.mark.parametrize(("reason", "spoil"), SPOILERS, ids=[reason for reason, _ in SPOILERS])
def test_only_the_spoilt_lead_is_flagged_and_with_its_reason(ecg, rng, leads, reason, spoil):
    signal = ecg[:, leads]
    signal[:, 0] = spoil(signal[:, 0], rng)
    quality = assess_quality(signal, FS)
    assert quality.reason == (reason, *[None] * (len(leads) - 1))
    assert (quality.noisy == (quality.score < 0.5)).all()


@each_lead_set
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"noise": NO_NOISE},
        {"rhythm": "af"},
        {"rhythm": "paced", "noise": QUIET},
        {"ectopic_share": 0.25},
        {"heart_rate_bpm": 35},
        {"heart_rate_bpm": 180},
    ],
    ids=lambda options: next(iter(options), "sinus"),
)
def test_no_rhythm_is_called_noise(leads, options):
    quality = assess_quality(simulate(10, FS, seed=2, **options).recording.signal[:, leads], FS)
    assert not quality.noisy.any()
    assert quality.acceptable
    assert quality.usable_share == 1


@pytest.mark.parametrize("fs", [64, 128, 360.5, 2000])
def test_any_sampling_rate_will_do(fs):
    assert not assess_quality(
        simulate(10, fs, seed=1, noise=QUIET).recording.signal, fs
    ).noisy.any()


def test_a_mouse_is_clean_too():
    mouse = simulate(10, 2000, seed=1, leads=["I", "II"], wave_scale=0.12).recording
    assert not assess_quality(mouse.signal, mouse.fs, preset="small_animal").noisy.any()


@each_lead_set
@pytest.mark.parametrize("heart_gain", [0, 1])
def test_all_leads_are_flagged_when_all_are_bad(ecg, rng, leads, heart_gain):
    signal = ecg[:, leads]
    quality = assess_quality(heart_gain * signal + rng.normal(0, signal.std(0), signal.shape), FS)
    assert quality.noisy.all()
    assert not quality.acceptable


def test_score_falls_as_the_noise_grows(ecg, rng):
    noise = noise_like(ecg[:, 1], rng)
    scores = [assess_quality(ecg[:, 1] + gain * noise, FS).score[0] for gain in (0, 0.2, 0.5, 1)]
    assert (np.diff(scores) < -0.05).all()


def test_coarse_steps_are_neither_flat_nor_clipped(ecg):
    assert not assess_quality(np.round(ecg[:, 1] / 0.04) * 0.04, FS).noisy.any()


def test_one_dead_lead_makes_a_record_unacceptable_but_leaves_it_usable(ecg):
    ecg[:, 7] = 0
    quality = assess_quality(ecg, FS)
    assert (quality.acceptable, quality.usable_share, quality.score[7]) == (False, 1, 0)


def test_published_rule_flags_a_lead_in_heavy_noise(ecg, rng):
    ecg[:, 8] += 10 * noise_like(ecg[:, 8], rng)
    quality = assess_quality(ecg, FS, method="annihilator")
    assert quality.noisy[8]
    assert quality.score.argmin() == 8


def test_a_strip_of_one_beat_is_not_judged(ecg):
    quality = assess_quality(ecg[:FS], FS)
    assert np.isnan(quality.score).all()
    assert not quality.noisy.any()
    assert not quality.acceptable


def test_wrong_calls_are_explained(ecg):
    with pytest.raises(UsageError, match="'residual' or 'annihilator'"):
        assess_quality(ecg, FS, method="svd")
    with pytest.raises(UsageError, match="transpose"):
        assess_quality(ecg.T, FS)
