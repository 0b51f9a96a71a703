"""Grade a whole recording window by window, and decide whether it is acceptable."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.quality.grading import REASONS, Grades, grade
from eigenbeat.ecg.quality.settings import QualitySettings

DEFAULTS = QualitySettings()
NOISY_BELOW = 0.5
MAX_OBSCURED_SHARE = 0.2  # like one lead of twelve hidden for 7 s in 10, or all of them for 2 s
TOO_OBSCURED = "noise hides too much of the ECG"
VALUES_AT_ONCE = 100_000  # windows are graded in stacks that stay in the processor's cache


@dataclass(frozen=True)
class Assessment:
    """Window k runs from `edges_s[k]` to `edges_s[k + 1]`."""

    leads: tuple[str, ...]
    edges_s: Vector
    grades: Grades

    @property
    def score(self) -> Matrix:
        """Shape (n_windows, n_leads), as for `noisy`."""
        return self.grades.score

    @property
    def noisy(self) -> Mask:
        return self.score < NOISY_BELOW

    @property
    def usable(self) -> Mask:
        """The windows whose beats can be trusted. One lead that shows them is enough."""
        return np.asarray(self.grades.beats_visible.any(axis=1))

    @property
    def usable_share(self) -> float:
        return float(self.usable.mean()) if len(self.usable) else 0.0

    @property
    def lead_scores(self) -> Vector:
        """Each lead's mean score; NaN if the record is too short to judge."""
        return self.score.mean(axis=0) if len(self.score) else np.full(len(self.leads), np.nan)

    @property
    def noisy_leads(self) -> Mask:
        """The leads that are flagged at least half of the time."""
        return _at_least_half(self.noisy)

    @property
    def lead_reasons(self) -> tuple[str | None, ...]:
        """The main reason of each lead in `noisy_leads`, and None for the others."""
        flags = enumerate(self.noisy_leads)
        return tuple(self._main_reason(k) if flag else None for k, flag in flags)

    @property
    def obscured_share(self) -> float:
        """The share of the time that cannot be read, as the root mean square over the leads.

        So one lead that is ruined weighs more than a brief disturbance of all.
        """
        return float(np.sqrt(np.mean(self.grades.obscured.mean(axis=0) ** 2)))

    @property
    def rejection_reason(self) -> str | None:
        """Why the record is not acceptable, or None if it is."""
        if np.isnan(self.lead_scores).any():
            return "too short to judge"
        if lost := np.flatnonzero(_at_least_half(self.grades.obscured == 1)).tolist():
            named = (f"{self.leads[lead]} ({self._main_reason(lead)})" for lead in lost)
            return f"no ECG to be read in {', '.join(named)}"
        if _at_least_half(~self.usable):
            return "no lead shows the beats for half of the time or more"
        return TOO_OBSCURED if self.obscured_share > MAX_OBSCURED_SHARE else None

    def _main_reason(self, lead: int) -> str:
        counts = np.bincount(self.grades.cause[:, lead], weights=1 - self.score[:, lead])
        return REASONS[counts.argmax()]


def assess(
    recording: Recording, beats: Indices, settings: QualitySettings = DEFAULTS
) -> Assessment:
    """Grade every lead in equal windows. `beats` are the recording's, as ascending samples."""
    n_windows = min(math.ceil(recording.duration_s / settings.window_s), recording.n_samples)
    edges = np.linspace(0, recording.n_samples, n_windows + 1).round().astype(int)
    none = np.empty((0, recording.n_leads))
    parts = list(_grade_in_stacks(recording, beats, edges, settings)) or [
        Grades(none, none.astype(int), none.astype(bool), none)
    ]
    grades = Grades(*map(np.concatenate, zip(*parts, strict=True)))
    return Assessment(recording.leads, edges / recording.fs, grades)


def _grade_in_stacks(
    recording: Recording, beats: Indices, edges: Indices, settings: QualitySettings
) -> Iterator[Grades]:
    n_windows = len(edges) - 1
    length = max(recording.n_samples // max(n_windows, 1), 1)  # some windows have one sample more
    n_stacked = max(VALUES_AT_ONCE // (length * recording.n_leads), 1)
    for first in range(0, n_windows, n_stacked):
        starts = edges[:-1][first : first + n_stacked]
        leads = recording.window(int(starts[0]), int(starts[-1]) + length).T
        windows = np.array([leads[:, start : start + length] for start in starts - starts[0]])
        bounds = np.searchsorted(beats, [starts, starts + length])
        marks = [beats[i:j] - start for i, j, start in zip(*bounds, starts, strict=True)]
        yield grade(windows, recording.fs, marks, settings.method, recording.calibrated)


def _at_least_half(flags: Mask) -> Mask:
    """True along the first axis at least half of the time, and at least once."""
    return np.asarray(2 * flags.sum(axis=0) >= max(len(flags), 1))
