import re

import numpy as np
import pytest

from eigenbeat.report.blocks import number, percent
from eigenbeat.report.drawing import svg
from eigenbeat.report.drawing.chart import Axis
from eigenbeat.report.drawing.paper import Paper, common_gain


def runs_of(markup):
    """The points of each unbroken run of a curve."""
    moves = re.search(r'<path d="([^"]*)" class="line"', markup)[1].split("M")[1:]
    numbers = [np.array(move.replace("l", " ").split(), float) for move in moves]
    return [np.cumsum(run.reshape(-1, 2), axis=0) / 20 for run in numbers]


def test_a_curve_passes_through_its_points_and_breaks_at_gaps(rng):
    points = rng.uniform(-500, 500, (1000, 2))
    points[400:410, 1] = np.nan
    before, after = runs_of(svg.curve(*points.T, "#000", 1))
    np.testing.assert_allclose(before, points[:400], atol=0.026)
    np.testing.assert_allclose(after, points[410:], atol=0.026)


@pytest.mark.parametrize("length", [10, 2999, 3000, 10_007])
def test_thinning_keeps_every_spike_and_the_order(rng, length):
    values = rng.uniform(-1, 1, length)
    spikes = [*range(0, length - 50, 50), length - 1]
    values[1::7] = np.nan
    values[spikes] = rng.choice([-9, 9], len(spikes))
    kept = svg.decimate(values, 1000)
    assert set(spikes) <= set(kept)
    assert np.all(np.diff(kept) >= 0)
    assert len(kept) <= 3000


def test_a_millivolt_is_ten_millimetres_and_a_second_twenty_five():
    signal = np.zeros((1000, 1))
    signal[500] = 1.5
    paper = Paper(start_s=60, mm_per_s=25)
    paper.traces(signal, 250, ["II"], np.array([common_gain(signal, True)]), pulse=False)
    [trace] = runs_of(paper.draw())
    assert trace[trace[:, 1].argmin()] - trace[0] == pytest.approx([50, -15], abs=0.05)


@pytest.mark.parametrize(("peak_mv", "gain"), [(0.4, 10), (8, 10), (0.05, 200), (1000, 0.01)])
def test_the_gain_is_standard_unless_nothing_could_be_read(peak_mv, gain):
    assert common_gain(np.array([[0.0], [peak_mv]]), calibrated=True) == pytest.approx(gain)


def test_every_axis_has_a_few_distinct_ticks_within_it(rng):
    for _ in range(300):
        values = 10 ** rng.uniform(-6, 6) * (rng.normal() * 10 + rng.normal(size=2))
        for axis in (Axis.around("x", values), Axis.of_time(0, 10 ** rng.uniform(-1, 6.1))):
            places, words = zip(*axis.ticks(4), strict=True)
            assert 2 <= len(set(words)) == len(words) <= 7
            assert np.all(np.abs(axis.fraction(places) - 0.5) <= 0.5 + 1e-6)


def test_numbers_do_not_flatter():
    assert (percent(0.99999, 2), percent(1.0, 2), percent(None)) == ("99.99%", "100.00%", "–")
    assert (number(-0.01, 1), number(-1234.5, 1, "ms")) == ("0.0", "−1,234.5 ms")
