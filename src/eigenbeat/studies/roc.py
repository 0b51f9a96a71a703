"""ROC curves and their area. A higher score indicates the positive class."""

import numpy as np
from numpy.typing import ArrayLike

from eigenbeat.core.arrays import Vector


def auc(negatives: ArrayLike, positives: ArrayLike) -> float:
    """Area under the ROC curve: the chance that a positive outscores a negative, ties as half."""
    ordered, scores = np.sort(np.ravel(negatives)), np.ravel(positives)
    below = np.searchsorted(ordered, scores, "left") + np.searchsorted(ordered, scores, "right")
    return float(below.mean() / (2 * len(ordered)))


def roc_curve(negatives: ArrayLike, positives: ArrayLike) -> tuple[Vector, Vector]:
    """False-alarm and detection rates at every threshold, from (0, 0) to (1, 1)."""
    thresholds = np.append(np.unique(np.append(negatives, positives))[::-1], -np.inf)
    return _share_above(negatives, thresholds), _share_above(positives, thresholds)


def detection_rate(negatives: ArrayLike, positives: ArrayLike, false_alarm: ArrayLike) -> Vector:
    """Share of positives found when at most the share `false_alarm` of negatives may pass."""
    descending = np.append(np.sort(np.ravel(negatives))[::-1], -np.inf)
    allowed = np.floor(np.multiply(false_alarm, len(descending) - 1) + 1e-9).astype(int)
    return _share_above(positives, descending[allowed])


def _share_above(scores: ArrayLike, thresholds: Vector) -> Vector:
    ordered = np.sort(np.ravel(scores))
    return np.asarray(1 - np.searchsorted(ordered, thresholds, "right") / len(ordered))
