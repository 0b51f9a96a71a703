"""Read windows of a WFDB record: a single segment, or consecutive segments and gaps."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, groupby
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeAlias

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.checks import MAX_HEADER_BYTES, check_size
from eigenbeat.readers.leads import distinct_names, millivolts_per
from eigenbeat.readers.wfdb.header import GAP, Header, Signal, candidate_paths, parse_header

_NULL_FORMAT = "0"  # a signal that is declared, and has no samples
_DIFFERENCE_FORMAT = "8"  # stores each sample's change from the one before
_PLAIN_FORMAT = "16"  # needs no decoder, which spares a script the import of wfdb and pandas
_FLAC_FORMATS = ("508", "516", "524")
_CHECKPOINT_FRAMES = 2**16

_Stored: TypeAlias = tuple[Signal, "_SignalFile", int]  # a signal, its file and its column there


def open_wfdb(path: Path) -> Signals:
    header = _read_header(path)
    if header.segments:
        layout, segments = _open_segments(path.parent, header)
        edges = list(accumulate((length for _, length in header.segments), initial=0))
    elif header.signals and all(map(_is_absent, header.signals)):
        raise ReadError("it names no signal file; if it is a layout, name the record's own header")
    else:
        only, n_frames = _open_segment(path.parent, header.signals, header.n_frames)
        layout, segments, edges = [*header.signals], [only], [0, n_frames]

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        per_frame = layout[indices[0]].per_frame
        first, last = start // per_frame, -(-stop // per_frame)
        samples = np.empty(((last - first) * per_frame, len(indices)))
        for k in range(bisect_right(edges, first) - 1, bisect_right(edges, last - 1)):
            begin, end = max(first, edges[k]), min(last, edges[k + 1])
            out = samples[(begin - first) * per_frame : (end - first) * per_frame]
            _fill(out, [segments[k].get(i) for i in indices], begin - edges[k], end - edges[k])
        return samples[start - first * per_frame : stop - first * per_frame]

    channels = []
    for s in layout:
        unit = ARBITRARY_UNIT if not s.calibrated and millivolts_per(s.unit) else s.unit
        fs, n_samples = header.frame_rate * s.per_frame, edges[-1] * s.per_frame
        channels.append(Channel(s.name, unit, fs, n_samples))
    return Signals(channels, load)


def _fill(samples: Matrix, signals: Sequence[_Stored | None], start: int, stop: int) -> None:
    """Write a segment's frames from `start` to `stop`, in physical units, into the columns."""
    read = cache(_SignalFile.read)  # the signals of one file are decoded together
    for out, stored in zip(samples.T, signals, strict=True):
        n_held = 0
        if stored:
            signal, file, column = stored
            # With skew, wfdb invents zeros at the end of a signal of several samples a frame.
            first, last = start + signal.skew, min(stop + signal.skew, file.n_frames)
            if first < last:
                digital = np.ascontiguousarray(read(file, first, last)[column])
                n_held = len(digital)
                out[:n_held] = (digital - signal.baseline) / signal.gain
                out[np.flatnonzero(digital == file.missing_value)] = np.nan
        out[n_held:] = np.nan


def _read_header(path: Path) -> Header:
    check_size(path.stat().st_size, MAX_HEADER_BYTES)
    return parse_header(path.read_bytes())


def _is_absent(signal: Signal) -> bool:
    return signal.file_name == GAP or signal.format == _NULL_FORMAT


def _open_segment(
    folder: Path, signals: Sequence[Signal], n_frames: int
) -> tuple[dict[int, _Stored], int]:
    """Where each signal is stored, and the length. The signals may lie in several files."""
    stored: dict[int, _Stored] = {}
    files = []
    for name, group in groupby(range(len(signals)), lambda k: signals[k].file_name):
        indices, paths = list(group), [folder / path for path in candidate_paths(name)]
        paths.append(folder / name.upper())  # a disc or an old system raises every file's name
        if not _is_absent(signals[indices[0]]):
            path = next(filter(Path.is_file, paths), paths[0])
            files.append(_SignalFile(path, [signals[k] for k in indices]))
            stored |= {k: (signals[k], files[-1], k - indices[0]) for k in indices}
    if len({file.path for file in files}) < len(files):
        raise ReadError("the header lists the signals of one file apart; mend it")
    # wfdb reads no window of a record whose header omits the length, so the files give it.
    n_frames = n_frames or min((file.n_frames for file in files), default=0)
    for file in files:
        file.check_length(n_frames)
    return stored, n_frames


def _open_segments(folder: Path, header: Header) -> tuple[list[Signal], list[dict[int, _Stored]]]:
    """The record's signals, and where each segment stores them.

    A first segment of length 0 is the layout: it lists the signals, and others match by name.
    wfdb joins segments without converting their units, and without a layout, by position alone.
    """
    names = [f"{name}.hea" for name, _ in header.segments if name != GAP]
    if missing := [name for name in names if not (folder / name).exists()]:
        raise ReadError(
            f"{len(missing)} of its segments are missing, first {missing[0]}; "
            "fetch them, or name single segments as sources"
        )
    layout: list[Signal] = []
    segments: list[dict[int, _Stored]] = [{} for _ in header.segments]
    for segment, (name, length) in zip(segments, header.segments, strict=True):
        if name == GAP:
            continue
        try:
            own = _read_header(folder / f"{name}.hea")
            if own.segments or not np.isclose(own.frame_rate, header.frame_rate):
                raise ReadError(
                    "it does not have the record's rate, or has segments of its own; "
                    "name single segments as sources"
                )
            # A layout's gains apply to no sample, so the segments tell what is calibrated.
            layout = layout or [signal._replace(calibrated=True) for signal in own.signals]
            if length:
                stored, _ = _open_segment(folder, own.signals, length)
                for k, j in _match(own.signals, layout, header.segments[0][1] == 0).items():
                    if not own.signals[j].calibrated:
                        layout[k] = layout[k]._replace(calibrated=False)
                    if j in stored:
                        segment[k] = own.signals[j].in_unit_of(layout[k]), *stored[j][1:]
        except ReadError as error:
            raise ReadError(f"segment {name}: {error}") from None
    return layout, segments


def _match(signals: Sequence[Signal], layout: Sequence[Signal], by_name: bool) -> dict[int, int]:
    """The index among a segment's signals of each signal of the layout that it has."""
    own, names = (distinct_names([s.name for s in listed]) for listed in (signals, layout))
    if by_name or set(own) == set(names):
        found = {k: own.index(name) for k, name in enumerate(names) if name in own}
    elif len(signals) == len(layout):
        found = {k: k for k in range(len(layout))}
    else:
        raise ReadError(
            "its signals differ from the first segment's, and there is no layout; "
            "name single segments as sources"
        )
    if any(signals[j].per_frame != layout[k].per_frame for k, j in found.items()):
        raise ReadError("a signal changes its rate here; name single segments as sources")
    return found


class _SignalFile:
    """A file of frames, each with `per_frame` samples of every one of `signals`."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self.path, self._signals, self._format = path, signals, signals[0].format
        if not path.is_file():
            raise ReadError(f"its signal file {path.name} is missing; put it beside the header")
        if any(signal.format != self._format for signal in signals):
            raise ReadError(f"the header gives {path.name} several storage formats; mend it")
        sample_bytes, self.missing_value = 2, -(2**15)
        if self._format != _PLAIN_FORMAT:
            from wfdb.io._signal import BYTES_PER_SAMPLE, INVALID_SAMPLE_VALUE

            if self._format not in BYTES_PER_SAMPLE:
                raise ReadError(f"WFDB has no storage format {self._format}; mend the header")
            sample_bytes = BYTES_PER_SAMPLE[self._format]
            self.missing_value = INVALID_SAMPLE_VALUE[self._format]
        self._size, self._offset = path.stat().st_size, signals[0].offset
        self._per_frame = [signal.per_frame for signal in signals]
        self._checkpoints = [[signal.first_value for signal in signals]]
        if self._format in _FLAC_FORMATS:
            self.n_frames = self._count_flac_frames()
        else:
            n_values = int(max(self._size - self._offset, 0) / sample_bytes)
            self.n_frames = n_values // sum(self._per_frame)

    def check_length(self, n_frames: int) -> None:
        name = self.path.name
        if self.n_frames < n_frames:
            raise ReadError(
                f"{name} is cut short: it holds {self.n_frames} samples of each signal, "
                f"and the header claims {n_frames}; wait until it is copied, or copy it again"
            )
        try:
            if self._format in _FLAC_FORMATS and n_frames:  # only its end shows a cut
                self.read(n_frames - 1, n_frames)
        except (RuntimeError, ValueError):
            raise ReadError(f"{name} is cut short or damaged; copy it again") from None

    def read(self, start: int, stop: int) -> list[Indices]:
        """Each signal's digital samples in the frames from `start` to `stop`, without skew."""
        if self.path.stat().st_size < self._size:
            raise ReadError(f"{self.path.name} became shorter while it was read; run again")
        if self._format == _PLAIN_FORMAT:
            *edges, width = accumulate(self._per_frame)
            position = self._offset + 2 * start * width
            frames = np.fromfile(self.path, "<i2", (stop - start) * width, offset=position)
            return [own.ravel() for own in np.hsplit(frames.reshape(-1, width), edges)]
        if self._format != _DIFFERENCE_FORMAT:
            return self._decode(self.path, start, stop, self._checkpoints[0])
        # wfdb starts each window from the record's first value, so the sums are carried here.
        block, n_skipped = divmod(start, _CHECKPOINT_FRAMES)
        while (n_known := len(self._checkpoints)) <= block:
            end = n_known * _CHECKPOINT_FRAMES
            self._checkpoints.append([s[-1] for s in self.read(end - _CHECKPOINT_FRAMES, end)])
        sums = self._decode(self.path, start - n_skipped, stop, self._checkpoints[block])
        return [own[n_skipped * n :] for own, n in zip(sums, self._per_frame, strict=True)]

    def _decode(self, path: Path, start: int, stop: int, first_values: list[int]) -> list[Indices]:
        """Call the decoder below `wfdb.rdrecord`, which would parse the header for each window."""
        from wfdb.io._signal import _rd_dat_signals

        if "::" in str(path):  # wfdb would take the path for a chain of URLs
            with TemporaryDirectory() as folder:
                Path(folder, "link").symlink_to(path)
                return self._decode(Path(folder, "link"), start, stop, first_values)
        decoded: list[Indices] = _rd_dat_signals(
            file_name=path.name,
            dir_name=str(path.parent),
            pn_dir=None,
            fmt=self._format,
            n_sig=len(self._signals),
            sig_len=stop,
            byte_offset=self._offset,
            samps_per_frame=self._per_frame,
            skew=[0] * len(self._signals),
            init_value=first_values,
            sampfrom=start,
            sampto=stop,
        )
        return decoded

    def _count_flac_frames(self) -> int:
        import soundfile

        with self.path.open("rb") as file:
            stream = soundfile.info(file)
        n_rates = len(set(self._per_frame))
        if (stream.format, stream.channels, n_rates) != ("FLAC", len(self._signals), 1):
            raise ReadError(
                f"{self.path.name} is not the FLAC stream that the header describes; copy it again"
            )
        return int(stream.frames - self._offset) // self._per_frame[0]
