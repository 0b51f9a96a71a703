from dataclasses import replace

import numpy as np
import pytest

from eigenbeat.api.late_potentials import find_late_potentials
from eigenbeat.core.errors import UsageError
from eigenbeat.ecg.simulator import FRANK_LEADS, Burst, Noise, simulate

QUIET = Noise(muscle_mv=0.005)


def record(duration_s=45, fs=1000, **options):
    options = {"seed": 7, "leads": FRANK_LEADS, "noise": QUIET} | options
    return simulate(duration_s, fs, **options).recording.signal


@pytest.fixture(scope="module")
def plain():
    return record()


@pytest.mark.parametrize("fs", [500, 1000, 1500, 4096])
def test_an_atrial_burst_is_found_and_measured_at_any_rate(fs):
    found = find_late_potentials(record(30, fs, atrial_burst=Burst(rms_uv=5, hz=135)), fs)
    assert found.score > 40
    assert found.peak_hz == pytest.approx(135, abs=5)
    assert found.burst_rms_uv == pytest.approx(5, rel=0.3)


@pytest.mark.parametrize("kind", ["atrial", "ventricular"])
@pytest.mark.parametrize("mains_mv", [0, 0.05])
def test_a_sound_heart_has_a_low_score(kind, mains_mv):
    found = find_late_potentials(record(noise=replace(QUIET, mains_mv=mains_mv)), 1000, kind=kind)
    assert found.score < 10


@pytest.mark.slow
def test_a_ventricular_burst_meets_the_criteria(plain):
    late = record(ventricular_burst=Burst(rms_uv=15, duration_ms=50))
    without, found = (find_late_potentials(x, 1000, kind="ventricular") for x in (plain, late))
    assert (without.positive, found.positive) == (False, True)
    assert found.filtered_duration_ms - without.filtered_duration_ms == pytest.approx(42, abs=10)
    assert found.terminal_rms_uv == pytest.approx(15, rel=0.2)
    assert found.las40_ms > 42
    assert found.score > 100


@pytest.mark.slow
def test_criteria_can_be_set():
    late = record(atrial_burst=Burst(rms_uv=5))

    def positive(duration_ms):
        criteria = {"duration_ms": duration_ms, "terminal_rms_uv": 0.01}
        return find_late_potentials(late, 1000, atrial=criteria).positive

    assert (positive(20), positive(200)) == (True, False)


@pytest.mark.slow
def test_frank_leads_are_used_if_they_are_named(plain):
    assert find_late_potentials(plain, 1000, leads=FRANK_LEADS).axes == FRANK_LEADS
    assert find_late_potentials(plain, 1000).axes == ("PC1", "PC2", "PC3")


@pytest.mark.parametrize(
    ("fs", "options", "reason"),
    [
        (360, {}, "sampling rate"),
        (500, {"duration_s": 10}, "too few clean beats"),
        (500, {"noise": Noise(muscle_mv=0.06)}, "too much noise"),
        (500, {"rhythm": "af"}, "no P wave"),
    ],
)
def test_a_record_that_cannot_carry_a_verdict_gets_none(fs, options, reason):
    found = find_late_potentials(record(fs=fs, **options), fs)
    assert reason in found.reason
    assert (found.score, found.peak_hz, found.positive) == (None, None, None)


def test_the_criteria_do_not_apply_in_bundle_branch_block():
    wide = record(wave_scale=1.6)
    found = find_late_potentials(wide, 1000, kind="ventricular")
    assert "bundle branch block" in found.reason
    assert (found.positive, found.filtered_duration_ms) == (None, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"kind": "both"}, "'atrial' or 'ventricular'"), ({"min_beat": 5}, "did you mean min_beats")],
)
def test_a_wrong_call_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        find_late_potentials(np.zeros(1000), 1000, **options)


@pytest.mark.parametrize("kind", ["atrial", "ventricular"])
def test_a_signal_in_volts_is_no_negative(plain, kind):
    found = find_late_potentials(plain / 1000, 1000, kind=kind)
    assert (found.score, found.positive) == (None, None)
    assert "in mV?" in found.reason
