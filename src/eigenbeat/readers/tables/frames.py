"""Read a pandas DataFrame or Series by the rules for a CSV file.

There are two differences. Numbers without a unit are in mV, as those of an array are, unless they
are a converter's counts. And if the caller gives the rate, the index is only checked, so that a
sample's number stays its row's.
"""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.core.text import listed
from eigenbeat.readers.channels import (
    ARBITRARY_UNIT,
    COUNTS,
    RATE_NAME,
    Channel,
    Signals,
    is_unit,
    parse_heading,
)
from eigenbeat.readers.checks import check_extent
from eigenbeat.readers.leads import Kind, distinct_names, is_standard, millivolts_per, spell
from eigenbeat.readers.selection import to_recording
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceRecord
from eigenbeat.readers.tables.table import HEAD_ROWS, RATE_TOLERANCE, Table, refuse_long_form
from eigenbeat.readers.text.dialect import PADDING, parse_clock, parse_number

_SOURCE = SourceRecord("", "", "the DataFrame", (), (), 0)
_IN_COUNTS = re.compile(rf"[(\[](?:{COUNTS.pattern})[)\]]$", re.IGNORECASE)
_CLOCK_PRECISION = 1e-6  # an index in whole nanoseconds steps at 360.0001 Hz, and means 360 Hz
_RISING_SHARE = 0.9  # of a column's steps; no lead rises so often
# The readers' messages speak of files and flags.
_IN_PYTHON = {
    " (in Python, fs=)": "",
    "it states": "fs is",
    "--fs": "fs",
    "read.leads": "leads",
    "save ": "pass ",
}

Column = tuple[Channel, Vector]


def read_frame(
    frame: pd.DataFrame | pd.Series, fs: float | None, leads: Sequence[str] | None
) -> Recording:
    """The ECG leads among the columns. `leads` chooses columns by name, or else renames them."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    try:
        return _read(frame, fs, None if leads is None else tuple(leads))
    except ReadError as error:
        cause = str(error)
    if fs and _is_plain_array(frame):
        names = distinct_names(list(map(str, frame.columns))) if leads is None else leads
        recording = Recording.from_array(frame.to_numpy(float, na_value=np.nan), fs, names)
        notice = f"no column is named as an ECG lead, so all are taken for leads: {listed(names)}"
        warnings.warn(notice, stacklevel=3)
        return recording
    for words, replacement in _IN_PYTHON.items():
        cause = cause.replace(words, replacement)
    raise UsageError(f"{_SOURCE.location}: {cause}")


def _read(frame: pd.DataFrame, fs: float | None, leads: tuple[str, ...] | None) -> Recording:
    if fs:
        check_extent(fs, len(frame), is_given=True)
    notes = {str(key).casefold(): value for key, value in frame.attrs.items()}
    columns = _numeric_columns(_with_units_in_headings(frame))
    chooses = leads and all(_is_among(lead, [channel for channel, _ in columns]) for lead in leads)
    if leads and not chooses and len(leads) == len(columns):
        # As with an array, a new name for every column says that each is a lead.
        columns = [(channel._replace(kind=Kind.ECG), values) for channel, values in columns]
    signals = _signals(columns, _index_times(frame.index), fs or _noted_rate(notes))
    if unit := _noted_unit(notes):
        channels = [channel._replace(unit=channel.unit or unit) for channel in signals.channels]
        signals = signals._replace(channels=channels)
    wanted = [lead for lead in leads or () if chooses and _is_among(lead, signals.channels)]
    recording = to_recording(signals, ReadSettings(leads=tuple(wanted)), _SOURCE)
    if not recording.calibrated and not _holds_counts(recording):
        recording = to_recording(signals, ReadSettings(leads=tuple(wanted), unit="mV"), _SOURCE)
    if math.isclose(recording.fs, round(recording.fs), rel_tol=_CLOCK_PRECISION):
        recording = replace(recording, fs=float(round(recording.fs)))
    if leads is None or chooses:
        return recording
    if len(leads) != recording.n_leads:
        raise UsageError(
            f"{len(leads)} lead names for the leads {', '.join(recording.leads)}; "
            "name columns of the DataFrame, or pass a new name for each lead"
        )
    return replace(recording, leads=leads)


def _holds_counts(recording: Recording) -> bool:
    """Whether it begins with whole numbers that vary, as no ECG in mV does."""
    head = recording.excerpt(0, HEAD_ROWS)
    values = np.unique(head[np.isfinite(head)])
    return len(values) > recording.n_leads and not (values % 1).any()


def _is_plain_array(frame: pd.DataFrame) -> bool:
    """Whether it has only numbers, no times and no lead's name, as with "chest" and "back"."""
    if any(dtype.kind not in "iuf" for dtype in frame.dtypes):
        return False
    steps = np.diff(frame.iloc[:HEAD_ROWS].to_numpy(float, na_value=np.nan), axis=0)
    has_times = len(steps) and (np.mean(steps > 0, axis=0) > _RISING_SHARE).any()
    return not has_times and not any(_heading(label).is_lead for label in frame.columns)


def _signals(columns: list[Column], index: Column | None, fs: float | None) -> Signals:
    signals = _table(columns, fs).signals()
    is_timed = all(channel.fs for channel in signals.channels)
    if index and not is_timed:
        signals = _table([index, *columns], None).signals()
    elif index and fs:
        _warn_of_other_rate(index, fs)
    if not all(channel.fs for channel in signals.channels):
        raise ReadError("no time column or time index gives its sampling rate; pass fs in Hz")
    return signals


def _table(columns: list[Column], fs: float | None) -> Table:
    def rows(start: int, stop: int) -> Matrix:
        return np.column_stack([values[start:stop] for _, values in columns])

    return Table([channel for channel, _ in columns], len(columns[0][1]), rows, fs)


def _is_among(lead: str, channels: Sequence[Channel]) -> bool:
    return spell(str(lead)).casefold() in {spell(channel.name).casefold() for channel in channels}


def _with_units_in_headings(frame: pd.DataFrame) -> pd.DataFrame:
    """`read_csv` makes the first row of a second line of headings, as PhysioNet's exports have."""
    units = [cell.strip(PADDING) if isinstance(cell, str) else "" for cell in frame.iloc[0]]
    if len(frame) < 2 or not all(map(is_unit, units)):
        return frame
    headings = pd.Index(list(zip(frame.columns, units, strict=True)))
    return frame.iloc[1:].set_axis(headings, axis="columns")


def _numeric_columns(frame: pd.DataFrame) -> list[Column]:
    """Those that hold numbers or times. Text and flags are left out."""
    columns, texts = [], []
    for label, cells in frame.items():
        if column := _column(label, cells):
            columns.append(column)
        elif is_standard(_heading(label).name):
            raise ReadError(f"its column {label} holds text; convert it to numbers")
        else:
            texts.append(cells.iloc[:HEAD_ROWS])
    if not columns:
        raise ReadError("no columns of numbers in it; pass one column for each lead")
    has_times = any(channel.is_time for channel, _ in columns)
    for cells in texts:
        refuse_long_form({"" if pd.isna(cell) else str(cell) for cell in cells}, has_times)
    return columns


def _column(label: object, cells: pd.Series) -> Column | None:
    channel, kind = _heading(label), cells.dtype.kind
    if kind in "mM":
        elapsed = (cells - cells.min()).dt.total_seconds()
        return Channel(channel.name, is_clock=True), elapsed.to_numpy(float, na_value=np.nan)
    if kind in "bc":
        return None
    with suppress(TypeError, ValueError):
        return channel, cells.to_numpy(float, na_value=np.nan)
    if channel.is_time:
        with suppress(ValueError):
            times = [parse_clock("" if pd.isna(cell) else str(cell)) for cell in cells]
            return Channel(channel.name, is_clock=True), np.array(times)
    with suppress(ValueError):  # one dash for a missing sample makes text of a whole lead
        numbers = np.array([parse_number("" if pd.isna(c) else str(c), ".") for c in cells])
        if np.isfinite(numbers).any():
            return channel, numbers
    return None


def _heading(label: object) -> Channel:
    """A number names nothing, and ("II", "uV") is "II uV"."""
    parts = label if isinstance(label, tuple) else (label,)
    heading = " ".join(part.strip("'\" ") for part in parts if isinstance(part, str))
    return parse_heading(heading, ARBITRARY_UNIT if _IN_COUNTS.search(heading) else "")


def _index_times(index: pd.Index) -> Column | None:
    """The level of the index that holds times, as opposed to row numbers or labels."""
    for level in map(index.get_level_values, range(index.nlevels)):
        channel = _heading(level.name)
        is_named = channel.is_time or channel.seconds_per_unit
        if is_named or level.dtype.kind in "mM" or (level.dtype.kind == "f" and not channel.name):
            return _column(level.name or "time", level.to_series())
    return None


def _warn_of_other_rate(index: Column, fs: float) -> None:
    with suppress(ReadError):
        lead = Channel("ECG"), np.broadcast_to(0.0, len(index[1]))
        timed = _table([index, lead], None).signals().channels[-1].fs
        if timed and abs(timed / fs - 1) > RATE_TOLERANCE:
            message = f"fs is {fs:g} Hz and is used, but the index gives {timed:g} Hz"
            warnings.warn(message, stacklevel=6)


def _noted_rate(notes: dict[str, object]) -> float | None:
    rates = [str(value) for key, value in notes.items() if RATE_NAME.fullmatch(key)]
    try:
        return float(rates[0].casefold().removesuffix("hz")) if rates else None
    except ValueError:
        raise ReadError("the rate in its attrs is not a number; correct it") from None


def _noted_unit(notes: dict[str, object]) -> str:
    """Empty for mV, which is assumed anyway. A stated voltage would make any column a lead."""
    units = (str(notes.get(key, "")) for key in ("unit", "units"))
    known = (unit for unit in units if millivolts_per(unit) or COUNTS.fullmatch(unit))
    return next((unit for unit in known if unit != "mV"), "")
