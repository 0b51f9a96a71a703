"""Open a WFDB record: a single segment, or consecutive segments and gaps."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, groupby
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.leads import distinct_names, millivolts_per
from eigenbeat.readers.wfdb.header import GAP, Header, Signal, candidate_paths, parse_header
from eigenbeat.readers.wfdb.samples import SignalFile

NULL_FORMAT = "0"  # a signal that is declared, and has no samples


def open_wfdb(path: Path) -> Signals:
    header = _read_header(path)
    if header.segments:
        return _SegmentedRecord(path.parent, header).signals()
    if header.signals and all(map(_is_absent, header.signals)):
        raise ReadError("it names no signal file; if it is a layout, name the record's own header")
    segment = _Segment(path.parent, header)
    return Signals(_channels(header.signals, header.frame_rate, segment.n_frames), segment.load)


def _read_header(path: Path) -> Header:
    limits.check_size(path.stat().st_size, limits.MAX_HEADER_BYTES)
    return parse_header(path.read_bytes())


def _is_absent(signal: Signal) -> bool:
    return signal.file_name == GAP or signal.format == NULL_FORMAT


def _locate(folder: Path, name: str) -> Path:
    paths = [folder / path for path in candidate_paths(name)]
    return next(filter(Path.is_file, paths), paths[0])


def _channels(signals: Sequence[Signal], frame_rate: float, n_frames: int) -> list[Channel]:
    def unit(signal: Signal) -> str:
        is_arbitrary = not signal.calibrated and millivolts_per(signal.unit)
        return ARBITRARY_UNIT if is_arbitrary else signal.unit

    return [
        Channel(s.name, unit(s), frame_rate * s.per_frame, n_frames * s.per_frame) for s in signals
    ]


class _Segment:
    """An ordinary record, whose signals may lie in several files."""

    def __init__(self, folder: Path, header: Header, n_frames: int = 0) -> None:
        self.signals = header.signals
        self._columns: list[tuple[SignalFile, int] | None] = []
        files = []
        for name, group in groupby(header.signals, lambda signal: signal.file_name):
            signals = list(group)
            if _is_absent(signals[0]):
                self._columns += [None] * len(signals)
            else:
                files.append(SignalFile(_locate(folder, name), signals))
                self._columns += [(files[-1], column) for column in range(len(signals))]
        if len({file.path for file in files}) < len(files):
            raise ReadError("the header lists the signals of one file apart; mend it")
        self.n_frames = n_frames or header.n_frames or min((f.n_frames for f in files), default=0)
        for file in files:
            file.check_length(self.n_frames)

    def load(self, indices: list[int], start: int, stop: int) -> Matrix:
        per_frame = self.signals[indices[0]].per_frame
        first, last = start // per_frame, -(-stop // per_frame)
        samples = np.empty(((last - first) * per_frame, len(indices)))
        decoded: dict[tuple[SignalFile, int], list[Indices]] = {}
        for out, index in zip(samples.T, indices, strict=True):
            signal, source = self.signals[index], self._columns[index]
            if source is None or first + signal.skew >= source[0].n_frames:
                out[:] = np.nan
                continue
            file, column = source
            # With skew, wfdb invents zeros at the end of a signal of several samples a frame.
            if (file, signal.skew) not in decoded:
                end = min(last + signal.skew, file.n_frames)
                decoded[file, signal.skew] = file.read(first + signal.skew, end)
            digital = np.ascontiguousarray(decoded[file, signal.skew][column])
            out[: len(digital)] = (digital - signal.baseline) / signal.gain
            out[len(digital) :] = np.nan
            out[np.flatnonzero(digital == file.missing_value)] = np.nan
        return samples[start - first * per_frame : stop - first * per_frame]


class _SegmentedRecord:
    """A first segment of length 0 is the layout: it lists the signals, and others match by name.

    wfdb joins segments without converting their units, and without a layout, by position alone.
    """

    def __init__(self, folder: Path, header: Header) -> None:
        self._frame_rate = header.frame_rate
        self._edges = list(accumulate((length for _, length in header.segments), initial=0))
        self._has_layout = header.segments[0][1] == 0
        self._layout: Sequence[Signal] = ()
        missing = [n for n, _ in header.segments if n != GAP and not (folder / f"{n}.hea").exists()]
        if missing:
            raise ReadError(
                f"{len(missing)} of its segments are missing, first {missing[0]}.hea; "
                "fetch them, or name single segments as sources"
            )
        self._segments = [self._open(folder, name, length) for name, length in header.segments]

    def signals(self) -> Signals:
        """A layout's gains apply to no sample, so the segments tell what is calibrated."""
        uncalibrated = {
            k
            for segment, columns in filter(None, self._segments)
            for k, own in columns.items()
            if not segment.signals[own].calibrated
        }
        layout = [s._replace(calibrated=k not in uncalibrated) for k, s in enumerate(self._layout)]
        return Signals(_channels(layout, self._frame_rate, self._edges[-1]), self._load)

    def _open(self, folder: Path, name: str, length: int) -> tuple[_Segment, dict[int, int]] | None:
        """The segment, and its index for each signal of the layout. None for a gap."""
        if name == GAP:
            return None
        try:
            header = _read_header(folder / f"{name}.hea")
            if header.segments or not np.isclose(header.frame_rate, self._frame_rate):
                raise ReadError("it does not have the record's rate, or has segments of its own")
            self._layout = self._layout or header.signals
            return (_Segment(folder, header, length), self._match(header)) if length else None
        except ReadError as error:
            raise ReadError(f"segment {name}: {error}") from None

    def _match(self, header: Header) -> dict[int, int]:
        own = distinct_names([signal.name for signal in header.signals])
        names = distinct_names([signal.name for signal in self._layout])
        if self._has_layout or set(own) == set(names):
            columns = {k: own.index(name) for k, name in enumerate(names) if name in own}
        elif len(header.signals) == len(self._layout):
            columns = {k: k for k in range(len(self._layout))}
        else:
            raise ReadError("its signals differ from the first segment's, and there is no layout")
        if any(
            header.signals[j].per_frame != self._layout[k].per_frame for k, j in columns.items()
        ):
            raise ReadError("a signal changes its rate here; name single segments as sources")
        return columns

    def _load(self, indices: list[int], start: int, stop: int) -> Matrix:
        per_frame = self._layout[indices[0]].per_frame
        samples = np.full((stop - start, len(indices)), np.nan)
        first = bisect_right(self._edges, start // per_frame) - 1
        for number in range(first, bisect_right(self._edges, (stop - 1) // per_frame)):
            if (opened := self._segments[number]) is None:
                continue
            segment, columns = opened
            origin = self._edges[number] * per_frame
            begin, end = max(start, origin), min(stop, self._edges[number + 1] * per_frame)
            present = [index for index in indices if index in columns]
            if present:
                part = segment.load([columns[k] for k in present], begin - origin, end - origin)
                part *= [
                    _unit_factor(segment.signals[columns[k]], self._layout[k]) for k in present
                ]
                samples[begin - start : end - start, np.isin(indices, present)] = part
        return samples


def _unit_factor(signal: Signal, declared: Signal) -> float:
    """The factor from a segment's unit to the layout's."""
    own, common = millivolts_per(signal.unit), millivolts_per(declared.unit)
    return own / common if own and common else 1.0
