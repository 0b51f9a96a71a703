"""Split a table into time columns and channels, and find its sampling rate."""

import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from tempfile import SpooledTemporaryFile
from threading import Lock

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.channels import Channel, Signals, with_gaps
from eigenbeat.readers.leads import Kind, millivolts_per
from eigenbeat.readers.tables.headings import RATE_NAME, Column
from eigenbeat.readers.tables.long_form import is_lead_number
from eigenbeat.readers.tables.timeline import Timeline, fit_timeline

MAX_BYTES_IN_MEMORY = 2**26
HEAD_ROWS = 4096  # these rows decide what each column is
MIN_SIGNAL_ROWS = 100  # a table without names or times that is shorter is taken for a list
# At most one of s, ms, µs and ns gives such a rate. Minutes at 100 Hz would seem to be 6 kHz.
ECG_RATES_HZ = (49.0, 5_500.0)
RATE_TOLERANCE = 0.02  # between a stated rate and the time column's
_TIME_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_TIMES_S = (6e8, 4e9)  # the years 1989 to 2096
_MIN_RAMP_ROWS = 50  # no ECG rises for this long without falling once
_MIN_BEAT_COLUMNS = 64  # in a table with one beat or record in each row
_MAX_CHANGES_OF_PERSON = 0.1  # per row; beyond this, the rows are patients
_MIN_SMOOTHNESS = 0.5  # correlation of neighbouring rows; it is about 0 in a list of patients


class Spool:
    """Random access to rows that are parsed in order. Long tables go to a temporary file."""

    def __init__(self, blocks: Iterable[Matrix], n_columns: int) -> None:
        self._file = SpooledTemporaryFile(MAX_BYTES_IN_MEMORY)  # noqa: SIM115 (closed below)
        weakref.finalize(self, self._file.close)
        self._lock = Lock()
        self._n_columns = n_columns
        self.n_rows = 0
        for block in blocks:
            self._file.write(block.astype(np.float64, copy=False).tobytes())
            self.n_rows += len(block)

    def rows(self, start: int, stop: int) -> Matrix:
        rows = np.empty((stop - start, self._n_columns))
        with self._lock:
            self._file.seek(start * self._n_columns * rows.itemsize)
            self._file.readinto(rows.data)
        return rows


@dataclass(frozen=True)
class Table:
    """`rows(start, stop)` gives all columns. The file states `fs` and `unit` for all of them."""

    columns: Sequence[Column]
    n_rows: int
    rows: Callable[[int, int], Matrix]
    fs: float | None = None
    unit: str = ""

    def signals(self) -> Signals:
        limits.check_channel_count(len(self.columns))
        if not self.n_rows:
            raise ReadError("it holds no samples; copy or export it again")
        if self.n_rows < len(self.columns):
            raise ReadError(
                f"it has {len(self.columns)} columns and only {self.n_rows} rows; "
                "save one row for each sample and one column for each lead"
            )
        head = self.head()
        axes = self.axes(head)
        fs, timeline = self._timing(axes, head)
        kept = [k for k in range(len(self.columns)) if k not in axes]
        if len(kept) > 1:
            kept = [k for k in kept if not _is_index_column(self.columns[k], head[:, k])]
        chosen = [self.columns[k] for k in kept]
        if not any(column.is_lead for column in chosen) and _is_transposed(head[:, kept]):
            raise ReadError(
                "each of its rows seems to be a beat or a record of its own; "
                "save one record a file, with one row for each sample and one column for each lead"
            )
        if self._has_r_default_names(axes):
            chosen = [replace(column, name="") for column in chosen]
        signals = Signals(
            [Channel(c.name, c.unit or self.unit, fs, self.n_rows, c.kind) for c in chosen],
            lambda indices, start, stop: self.rows(start, stop)[:, [kept[k] for k in indices]],
        )
        if timeline is None:
            return signals
        return with_gaps(signals, timeline.gap_rows / (fs or 1), timeline.gap_lengths / (fs or 1))

    def is_signal(self) -> bool:
        """Whether this is a signal, as opposed to a list of records, patients or beats."""
        personal = [k for k, column in enumerate(self.columns) if column.is_demographic]
        if personal and self.n_rows > 1:
            changes = abs(np.diff(self.head()[:, personal], axis=0)) > 0
            if changes.mean(axis=0).max() > _MAX_CHANGES_OF_PERSON:
                return False
        has_lead = any(column.is_lead for column in self.columns)
        if has_lead or (self.fs and self.n_rows >= _MIN_RAMP_ROWS):
            return True
        if self.n_rows < min(MIN_SIGNAL_ROWS, 1000 // len(self.columns)):
            return False
        head = self.head()
        axes = self.axes(head)
        others = [k for k in range(len(self.columns)) if k not in axes and not _is_ramp(head[:, k])]
        try:
            fs, _ = self._timing(axes, head)
        except ReadError:
            fs = None
        if fs:
            return bool(others) and fs >= limits.MIN_FS_HZ
        kinds = {k: self.columns[k].measures for k in others}
        if Kind.OTHER in kinds.values() or any(_is_uneven(head[:, k]) for k in axes):
            return any(is_smooth(head[:, k]) for k in others if kinds[k] is Kind.NAMELESS)
        return any(kinds[k] is Kind.NAMELESS or is_smooth(head[:, k]) for k in others)

    def head(self) -> Matrix:
        return self.rows(0, min(self.n_rows, HEAD_ROWS))

    def axes(self, head: Matrix) -> list[int]:
        """The columns that count time or rows, the best source of the rate first."""

        def is_axis(column: Column, values: Vector) -> bool:
            if millivolts_per(column.unit) or len(self.columns) == 1:
                return column.is_time and not column.is_lead
            if column.is_lead:  # "i", "ECG time"
                is_steady = len(values) > _MIN_RAMP_ROWS and (np.diff(values) >= 0).all()
                return bool(is_steady and (column.is_time or np.mean(np.diff(values) > 0) > 0.9))
            if column.is_time or (column.seconds_per_unit and not column.name):
                return True
            if column.is_counter:  # "sample" may also head the samples themselves
                return bool(np.mean(np.diff(values) >= 0) > 0.9) or len(values) < 2
            return _is_ramp(values) or _is_wrapping_counter(values)

        def rank(k: int) -> tuple[bool, ...]:
            column, steps = self.columns[k], np.diff(head[:, k])
            is_timed = bool(column.seconds_per_unit) or (column.is_time and (steps != 1).any())
            is_constant, is_counting = not steps.any(), bool(np.mean(steps == 1) > 0.5)
            is_coarse = bool((steps <= 0).any())
            return is_constant, not is_timed, is_coarse, not column.seconds_per_unit, is_counting

        found = [k for k, column in enumerate(self.columns) if is_axis(column, head[:, k])]
        return sorted(found, key=rank) if len(head) > 1 else found

    def _has_r_default_names(self, axes: list[int]) -> bool:
        """R names columns V1, V2 and so on. A V10, or a time column among them, is no lead."""
        named = {k: c.name for k, c in enumerate(self.columns) if c.name not in ("", "index")}
        if list(named.values()) != [f"V{k + 1}" for k in range(len(named))]:
            return False
        return "V10" in named.values() or any(k in named for k in axes)

    def _timing(self, axes: list[int], head: Matrix) -> tuple[float | None, Timeline | None]:
        stated = self.fs or self._rate_in_a_column(head)
        if not axes or self.n_rows < 2:
            return stated, None
        column, values = self.columns[axes[0]], head[:, axes[0]]
        has_times = column.is_time or column.seconds_per_unit
        if (stated and not np.ptp(values)) or (_is_wrapping_counter(values) and not has_times):
            return stated, None
        try:
            timeline = fit_timeline(
                lambda start, stop: self.rows(start, stop)[:, axes[0]], self.n_rows, column.is_clock
            )
        except ReadError:
            if has_times or np.median(np.diff(values)) != 1:
                raise
            return stated, None  # a counter that starts again
        unit_s = column.seconds_per_unit or self._implied_unit(column, values[0], timeline.period)
        timed = timeline.rate_hz(unit_s) if unit_s else None
        if stated and timed and abs(timed / stated - 1) > RATE_TOLERANCE + timeline.uncertainty:
            raise ReadError(
                f"it states {stated:g} Hz, and its time column gives {timed:g} Hz; correct one"
            )
        return stated or timed, timeline

    def _rate_in_a_column(self, head: Matrix) -> float | None:
        for column, values in zip(self.columns, head.T, strict=True):
            stated = np.unique(values[np.isfinite(values)])
            if RATE_NAME.fullmatch(column.name.casefold()) and len(stated) == 1:
                return float(stated[0])
        return None

    def _implied_unit(self, column: Column, first: float, period: float) -> float | None:
        """The unit of times that state none, where the numbers leave only one.

        Steps of 1 may count rows, and without names, any whole steps may.
        """
        if column.is_counter:
            return None
        for unit_s in _TIME_UNITS_S:
            if ECG_RATES_HZ[0] <= 1 / (period * unit_s) <= ECG_RATES_HZ[1]:
                is_unix_time = _UNIX_TIMES_S[0] < first * unit_s < _UNIX_TIMES_S[1]
                is_named = column.is_time and any(c.is_lead for c in self.columns)
                if unit_s == 1 or is_unix_time or (is_named and not np.isclose(period, 1)):
                    return unit_s
        return None


def _is_ramp(values: Vector) -> bool:
    """Whether the values rise as times do: throughout, and evenly if they are few."""
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < _MIN_RAMP_ROWS:
        return len(steps) > 1 and steps.min() > 0 and steps.max() < 2.01 * steps.min()
    n_rises, n_falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(n_rises >= _MIN_RAMP_ROWS * max(float(n_falls), 0.2))


def _is_wrapping_counter(values: Vector) -> bool:
    """Whether the values count up by one and start again, as a device's packet numbers do."""
    steps = np.diff(values)
    return bool((steps < 0).any() and np.mean(steps == 1) > 0.9)


def _is_index_column(column: Column, values: Vector) -> bool:
    """Whether a column holds a lead's number, or a counter that gives no rate."""
    if is_lead_number(column.name, values):
        return True
    if column.is_lead or millivolts_per(column.unit) or len(values) < _MIN_RAMP_ROWS:
        return False
    steps = np.diff(values)
    is_staircase = np.isin(steps, (0, 1)).all() and steps.sum() > 1  # whole seconds, or epochs
    usual = np.median(steps)
    is_sawtooth = np.mean(abs(steps - usual) < 1e-3 * abs(usual)) > 0.9
    return bool(is_staircase or is_sawtooth)


def _is_transposed(head: Matrix) -> bool:
    """Whether a wide table is smooth from left to right, and not from top to bottom."""
    if head.shape[1] < _MIN_BEAT_COLUMNS:
        return False
    rows, columns = (list(map(is_smooth, part[:_MIN_BEAT_COLUMNS])) for part in (head, head.T))
    return bool(np.mean(rows) > 0.9 and np.mean(columns) < 0.5)


def _is_uneven(times: Vector) -> bool:
    steps = np.diff(times)
    return bool(np.mean(np.isclose(steps, np.median(steps), rtol=1e-3)) < 0.5)


def is_smooth(values: Vector) -> bool:
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return False
    return bool(np.mean(np.diff(known) ** 2) < 2 * (1 - _MIN_SMOOTHNESS) * np.var(known))
