import math

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from wfdb.processing import compare_annotations

from benchmarks.matcher import both_counts
from eigenbeat.ecg.scoring.matching import Counts, heart_rate_error_bpm, match_beats
from eigenbeat.readers.discovery import discover
from eigenbeat.readers.settings import ReadSettings


def test_a_beat_detected_twice_is_one_hit_and_one_extra():
    match = match_beats([90, 103], [100], tolerance=20)
    assert match.counts == Counts(1, 1, 0)
    assert (match.errors.tolist(), match.extra.tolist()) == ([3], [90])


def test_the_nearest_partner_is_given_up_when_that_saves_a_pair():
    assert match_beats([109, 119], [100, 110], tolerance=10).counts == Counts(2, 0, 0)


def test_the_tolerance_itself_is_a_hit():
    assert match_beats([46, 1055], [100, 1000], tolerance=54).counts == Counts(1, 1, 1)


def test_dense_beats_match_as_well_as_by_a_general_assignment(rng):
    for _ in range(300):
        detected, reference = (rng.integers(0, 120, rng.integers(1, 15)) for _ in range(2))
        distance = np.abs(detected[:, np.newaxis] - reference)
        chosen = distance[linear_sum_assignment(np.where(distance <= 12, distance, 10**6))]
        match = match_beats(detected, reference, tolerance=12)
        assert len(match.errors) == np.sum(chosen <= 12)
        assert np.abs(match.errors).sum() == chosen[chosen <= 12].sum()
        assert sorted([*match.detected, *match.extra]) == sorted(detected)
        assert sorted([*match.reference, *match.missed]) == sorted(reference)


def test_agrees_with_wfdb(rng):
    reference = np.cumsum(rng.integers(200, 400, 2000))
    kept = reference[rng.random(2000) > 0.05]
    jittered = kept + rng.normal(0, 25, len(kept)).astype(int)
    detected = np.unique([*jittered, *rng.integers(0, reference[-1], 150)])
    theirs = compare_annotations(reference, detected, window_width=55)  # excludes its bound
    match = match_beats(detected, reference, tolerance=54)
    assert match.counts == Counts(theirs.tp, theirs.fp, theirs.fn)
    assert min(theirs.fp, theirs.fn) > 100
    np.testing.assert_array_equal(match.reference, theirs.matched_ref_sample)
    np.testing.assert_array_equal(match.detected, theirs.matched_test_sample)


@pytest.mark.parametrize("record", ["mitdb/203", "nstdb/119e00"])
def test_agrees_with_wfdb_on_a_hard_record(ecg_data, record):
    ours, theirs = both_counts(*discover([str(ecg_data / record)], ReadSettings()))
    assert ours == theirs
    assert min(ours.false_positives, ours.false_negatives) > 10


def test_unscored_spans_count_for_nothing():
    spans = [(450, 800), (200, 500)]
    match = match_beats([205, 300, 470, 805, 900], [195, 600, 795, 1000], 20, unscored=spans)
    assert match.reference.tolist() == [195]
    assert (match.extra.tolist(), match.missed.tolist()) == ([900], [1000])


def test_a_span_includes_its_start_but_not_its_stop():
    assert match_beats([9, 10, 19, 20], [], 1, unscored=[(10, 20)]).extra.tolist() == [9, 20]


@pytest.mark.slow
def test_a_day_of_beats_is_matched():
    reference = np.arange(100_000) * 300
    assert match_beats(reference + 2, reference, 54).counts == Counts(100_000, 0, 0)


def test_counts_add_up_and_give_the_ratios():
    counts = sum([Counts(5, 1, 0), Counts(1, 1, 4)], Counts())
    assert (counts.sensitivity, counts.precision, counts.f1) == (0.6, 0.75, 12 / 18)


def test_a_ratio_of_nothing_is_nan():
    counts = match_beats([], [100], 10).counts
    assert (counts.sensitivity, counts.f1) == (0, 0)
    assert math.isnan(counts.precision)
    assert math.isnan(match_beats([], [], 10).counts.f1)


@pytest.mark.parametrize(("interval", "error"), [(400, 0), (500, 30), (10**6, 150)])
def test_heart_rate_error(interval, error):
    reference = np.arange(0, 60_000, 400)
    detected = np.arange(30, 60_000, interval)
    assert heart_rate_error_bpm(detected, reference, fs=1000) == pytest.approx(error)


def test_heart_rate_error_skips_what_the_labels_do_not_cover():
    beats = np.arange(0, 60_000, 400)
    labelled = beats[(beats < 20_000) | (beats >= 32_000)]
    assert heart_rate_error_bpm(beats, labelled, 1000) > 5
    assert heart_rate_error_bpm(beats, labelled, 1000, [(20_000, 32_000)]) == pytest.approx(0)
    assert math.isnan(heart_rate_error_bpm(beats, [5], 1000))
