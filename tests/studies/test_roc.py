import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from eigenbeat.studies.common import auc, detection_rate, roc_curve


def test_auc_is_the_mann_whitney_statistic_and_the_area_under_the_curve(rng):
    negatives, positives = rng.integers(0, 10, 70), rng.integers(3, 14, 50)
    false_alarm, detection = roc_curve(negatives, positives)
    area = auc(negatives, positives)
    assert area == pytest.approx(mannwhitneyu(positives, negatives).statistic / (70 * 50))
    assert area == pytest.approx(np.trapezoid(detection, false_alarm))
    assert (false_alarm[0], detection[0], false_alarm[-1], detection[-1]) == (0, 0, 1, 1)


def test_detection_rate_at_a_given_false_alarm_rate():
    rates = detection_rate(np.arange(100), [-1, 70.5, 98.5, 100], [0, 0.01, 0.285, 0.29, 1])
    assert rates.tolist() == [0.25, 0.5, 0.5, 0.75, 1]
