"""Open the records of a file of named arrays, whichever format `load` reads them from."""

import logging
import time
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.readers.arrays import labchart, layouts, opensignals, pandas_frames
from eigenbeat.readers.arrays.axes import (
    LEADS,
    RECORDS,
    SAMPLES,
    Arranged,
    are_simultaneous,
    arrange,
)
from eigenbeat.readers.arrays.matlab import matlab_variables
from eigenbeat.readers.arrays.numpy_files import is_plain_npy, npy_variables, why_npy_is_no_record
from eigenbeat.readers.arrays.selection import (
    NO_SIGNAL,
    Candidate,
    channel_of,
    choose,
    find_candidates,
    is_vector,
)
from eigenbeat.readers.arrays.variables import Variables, leaf_of, numeric_fields, parent_of
from eigenbeat.readers.channels import Channel, Signals, parse_heading, seconds_per
from eigenbeat.readers.checks import check_channel_count
from eigenbeat.readers.copies import shared_files
from eigenbeat.readers.leads import TWELVE_LEADS, Kind, millivolts_per, spell
from eigenbeat.readers.members import member_index, numbered
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import SourceFile
from eigenbeat.readers.stored import Array
from eigenbeat.readers.tables.table import HEAD_ROWS, Table

Load: TypeAlias = Callable[[Path], Mapping[str, Array]]
_UNSCALED = "counts"  # as a unit, it keeps `read.unit` from making them a voltage
_MIN_COMPARED_CHANNELS = 3  # of two true leads, one is too often flat or noisy
_STAMP_RESOLUTION_S = 2.0  # of the coarsest file systems; a newer file may change unnoticed

logger = logging.getLogger("eigenbeat")


def open_arrays(
    load: Load, path: Path, member: str | None = None, *, settings: ReadSettings
) -> Signals:
    records = _contents(load, path).records(settings)
    signals = records[index := member_index(member, len(records))]()
    if settings.gain is None and any(c.unit == _UNSCALED for c in signals.channels):
        way_out = "set read.gain"
        if load is matlab_variables:
            way_out += ", or if it is the .mat file of a WFDB record, add its .hea file"
        logger.warning("%s: it holds counts, whose scale is unknown; %s", path, way_out)
    if not (index or settings.axes or settings.leads) and _may_be_unrelated(signals):
        logger.warning(
            "%s: its unnamed channels do not beat together; if they are records, set read.axes, "
            "such as records,samples, and if some are other signals, set read.leads",
            path,
        )
    return signals


def _may_be_unrelated(signals: Signals) -> bool:
    channels = signals.channels
    if len(channels) < _MIN_COMPARED_CHANNELS or any(channel.name for channel in channels):
        return False
    n_rows = min(channels[0].n_samples, HEAD_ROWS)
    return not are_simultaneous(signals.load(list(range(len(channels))), 0, n_rows))


def members_of(load: Load, file: SourceFile, *, settings: ReadSettings) -> list[str]:
    """The records are numbered, as a variable may be named after its patient."""
    if load is npy_variables and not settings.axes and is_plain_npy(file):
        return []
    return numbered(len(_contents(load, shared_files((file,)).path(file)).records(settings)))


def why_no_record(load: Load, file: SourceFile, start: bytes) -> str | None:
    if load is npy_variables:
        return why_npy_is_no_record(start)
    return None if _contents(load, shared_files((file,)).path(file)).candidates else NO_SIGNAL


def _contents(load: Load, path: Path) -> "_Contents":
    """The last file is kept, since the next record is likely to be in it too."""
    status = path.stat()
    if time.time() - status.st_mtime < _STAMP_RESOLUTION_S:
        return _Contents(load, path)
    return _kept(load, path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=1)
def _kept(load: Load, path: Path, _stamp: object) -> "_Contents":
    return _Contents(load, path)


class _Contents:
    def __init__(self, load: Load, path: Path) -> None:
        self._path, self._is_matlab = path, load is matlab_variables
        self._variables = Variables(pandas_frames.joined(load(path)))
        self._records: dict[object, list[Callable[[], Signals]]] = {}

    @cached_property
    def candidates(self) -> list[Candidate]:
        return [] if layouts.is_keras_model(self._variables) else find_candidates(self._variables)

    def records(self, settings: ReadSettings) -> list[Callable[[], Signals]]:
        """A function that opens it, for each record."""
        if (key := (settings.variable, settings.axes)) not in self._records:
            with np.errstate(all="ignore"):
                self._records[key] = self._find_records(*key)
        return self._records[key]

    def _find_records(self, wanted: str, axes: tuple[str, ...]) -> list[Callable[[], Signals]]:
        variables = self._variables
        if labchart.is_export(variables):
            return [partial(labchart.open_export, self._path, variables)]
        if opensignals.is_recording(variables):
            return [partial(opensignals.open_recording, variables)]
        if "" in variables.arrays:
            chosen = [[""]]
        else:
            chosen = choose(
                variables, self.candidates, wanted or layouts.eeglab_data(variables) or ""
            )
        records: list[Callable[[], Signals]] = []
        for names in (sorted(names, key=_position) for names in chosen):
            lengths = set(map(len, variables.names(names[0]))), variables.n_labels(names[0])
            parts = [arrange(variables.arrays[n], axes, *lengths, self._is_matlab) for n in names]
            signals = partial(self._signals, dict(zip(names, parts, strict=True)), bool(wanted))
            records += [partial(signals, k) for k in range(parts[0].count(RECORDS))]
        return records

    def _signals(self, parts: dict[str, Arranged], is_named: bool, record: int) -> Signals:
        variables, first = self._variables, next(iter(parts))
        columns = [c for name, part in parts.items() for c in self._columns(name, part)]
        if is_named and len(columns) == 1:
            columns = [columns[0]._replace(kind=Kind.ECG)]
        n_rows = parts[first].count(SAMPLES)
        fs = variables.rate_hz(first, record, parts[first].count(RECORDS))
        sources = [partial(part.rows, record) for part in parts.values()]
        if times := self._times(first, n_rows):
            columns.append(times[0])
            sources.append(partial(times[1].rows, 0))

        def rows(start: int, stop: int) -> Matrix:
            return np.hstack([source(start, stop) for source in sources])

        return Table(columns, n_rows, rows if sources[1:] else sources[0], fs).signals()

    def _columns(self, name: str, part: Arranged) -> list[Channel]:
        variables, dtype = self._variables, part.array.dtype
        check_channel_count(n := part.count(LEADS))
        if dtype.names:
            columns = list(map(parse_heading, numeric_fields(dtype)))
        elif n == 1:
            channel = channel_of(variables, name)
            columns = [channel._replace(name="") if channel.measures is Kind.UNKNOWN else channel]
        else:
            stated = (names for names in variables.names(name) if len(names) == n)
            names = next(stated, None) or layouts.usual_lead_names(name, part)
            columns = [parse_heading(each, parse_heading(leaf_of(name)).unit) for each in names]
        units = [
            # Beside a lead, "ms" is the unit of the times.
            column.unit
            or ("" if column.is_time or (column.is_lead and seconds_per(unit)) else unit)
            for column, unit in zip(columns, variables.units(name, len(columns)), strict=True)
        ]
        if name == layouts.eeglab_data(variables):
            units = [unit or "uV" for unit in units]
        if self._holds_counts(name, part, any(map(millivolts_per, units))):
            units = [_UNSCALED] * len(units)
        return [column._replace(unit=unit) for column, unit in zip(columns, units, strict=True)]

    def _holds_counts(self, name: str, part: Arranged, has_volts: bool) -> bool:
        """WFDB's `val` does. So may an array with a gain, which may multiply it or divide it."""
        is_wfdb = self._is_matlab and layouts.is_wfdb_signal(self._variables)
        is_suspect = is_wfdb or (has_volts and self._variables.has_gain(name))
        return is_suspect and not np.nan_to_num(part.head % 1).any()

    def _times(self, name: str, n_rows: int) -> tuple[Channel, Arranged] | None:
        """A vector beside the signal with the time of each sample."""
        for other in self._time_names.get(parent_of(name), ()):
            array = self._variables.arrays[other]
            if other != name and max(array.shape) == n_rows:
                column, times = parse_heading(leaf_of(other)), arrange(array)
                if not (np.diff(times.head[:, 0]) < 0).any():
                    if array.dtype.kind in "mM":  # NumPy's dates and durations
                        return Channel(
                            "time", "{1} {0}".format(*np.datetime_data(array.dtype))
                        ), times
                    stated = parse_heading("time", self._variables.units(other, 1)[0])
                    unit = column.unit or (stated.unit if stated.seconds_per_unit else "")
                    return Channel("time", unit), times
        return None

    @cached_property
    def _time_names(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, array in self._variables.arrays.items():
            is_numbers = is_vector(array) and array.dtype.kind in "iufmM" and max(array.shape) > 1
            if is_numbers and parse_heading(leaf_of(name)).is_time:
                found.setdefault(parent_of(name), []).append(name)
        return found


def _position(name: str) -> int:
    """The twelve leads come first, in their usual order."""
    lead = spell(parse_heading(leaf_of(name)).name)
    return TWELVE_LEADS.index(lead) if lead in TWELVE_LEADS else len(TWELVE_LEADS)
