"""The subspace score: the evidence for a burst after a wave, however it is tied to the beat."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from eigenbeat.dsp.spans import true_spans
from eigenbeat.ecg.spectral.ensembles import Ensemble
from eigenbeat.ecg.spectral.late_potentials.background import Gap, fit_backgrounds
from eigenbeat.ecg.spectral.late_potentials.bursts import Finding, log_mean_exp
from eigenbeat.ecg.spectral.late_potentials.channels import make_channels
from eigenbeat.ecg.spectral.late_potentials.locked import find_locked_burst
from eigenbeat.ecg.spectral.late_potentials.unlocked import find_unlocked_burst

# Time that is modelled before the wave's earliest end, and after its latest.
MARGIN_MS = 20.0
# The P wave is taken to end at least this long before the QRS complex leaves the baseline.
MIN_SEARCH_MS = 15.0
# A delineated boundary may be off by this much.
BOUNDARY_ERROR_MS = 30.0
# The ends that are tried, from the delineated one. A faint tail may last for longer still.
END_ERRORS_MS = np.array([-30.0, -20, -10, 0, 10, 20, 30, 45, 60, 80, 110, 150])
# Ventricular late potentials end within this time after the QRS complex.
QRS_LATE_MS = 80.0
# The PR segment stays this near its level, for longer than a passing QRS complex does.
DEPARTURE_UV, STAY_MS = 20.0, 5.0
# The first activity of the ventricles leads the departure from that level by one of these times.
ONSET_LEADS_MS = np.array([0.0, 5.0, 10.0])
# The end of the QRS complex, whose fine structure is what may linger.
QRS_END_MS = 50.0
# Share of the wave's fine structure that sound hearts keep in the PR and in the ST segment.
ATRIAL_FLOOR, VENTRICULAR_FLOOR = 3e-3, 1e-4
# The QRS complex's own changes from beat to beat show this long before its onset.
SCATTER_CLEARANCE_MS = 2.0


def atrial_burst(p: Ensemble, qrs: Ensemble) -> Finding:
    """The PR interval varies, so a burst may be sharp only in the average on P, or on the QRS."""
    return _search([(qrs, _pr_segment(qrs, p.wave)), (p, _pr_segment(p, p.wave))], p.wave)


def ventricular_burst(qrs: Ensemble) -> Finding:
    row_ms = 1000 / qrs.fs
    end = qrs.wave.stop * row_ms
    stop = min(end + QRS_LATE_MS, len(qrs.average) * row_ms)
    ends = end + END_ERRORS_MS[END_ERRORS_MS <= BOUNDARY_ERROR_MS]
    gap = Gap(ends[0] - MARGIN_MS, stop, end, ends, np.array([np.inf]), VENTRICULAR_FLOOR)
    return _search([(qrs, gap)], slice(qrs.wave.stop - qrs.rows(QRS_END_MS), qrs.wave.stop))


def qrs_departure(ensemble: Ensemble) -> int:
    """The row at which the average leaves the level of the PR segment for good.

    A burst keeps returning to that level, so unlike a delineator this is not drawn to it.
    """
    average, onset, rows = ensemble.average @ ensemble.axes, ensemble.qrs.start, ensemble.rows
    first = max(onset - rows(BOUNDARY_ERROR_MS), 0)
    around = average[first : onset + rows(BOUNDARY_ERROR_MS)]
    distances = cdist(around[: onset - first + 1], around)
    level = np.argmin(np.minimum(distances, DEPARTURE_UV).sum(axis=1))  # where it lingers longest
    spans = true_spans(distances[level] < DEPARTURE_UV)
    stays = spans[spans[:, 1] - spans[:, 0] >= rows(STAY_MS)]
    return first + int(stays[-1, 1]) if len(stays) else onset


def _pr_segment(ensemble: Ensemble, p: slice) -> Gap:
    row_ms = 1000 / ensemble.fs
    end, stop = p.stop * row_ms, qrs_departure(ensemble) * row_ms
    end = max(min(end, stop - MIN_SEARCH_MS), MARGIN_MS + BOUNDARY_ERROR_MS)
    ends = end + END_ERRORS_MS[end + END_ERRORS_MS <= max(stop - STAY_MS, end)]
    onsets = stop - ONSET_LEADS_MS
    if (delineated := ensemble.qrs.start * row_ms) < onsets[-1] - STAY_MS:  # a small, slow Q wave
        onsets = np.append(onsets, delineated)
    return Gap(ends[0] - MARGIN_MS, max(stop, end), end, ends, onsets, ATRIAL_FLOOR)


def _search(places: list[tuple[Ensemble, Gap]], wave: slice) -> Finding:
    """Each way in which a burst may be tied to the beat is thought as likely."""
    first, first_gap = places[0]
    channels, axes = make_channels(first, wave), first.axes
    locked = [
        find_locked_burst(channels, fit_backgrounds(channels, ensemble.average, gap), axes)
        for ensemble, gap in places
    ]
    findings = [finding for finding, _ in locked]
    bounds = locked[0][1]
    wave_ms = 1000 * wave.start / first.fs, min(bounds.end, first_gap.delineated_end)
    stop = min(bounds.onset, first_gap.stop) - SCATTER_CLEARANCE_MS
    if unlocked := find_unlocked_burst(channels, wave_ms, stop, axes):
        findings.append(unlocked)
    scores = np.array([finding.score for finding in findings])
    return replace(findings[int(np.argmax(scores))], score=log_mean_exp(scores))
