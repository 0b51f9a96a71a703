"""The signal file: frames of integers, in one of WFDB's storage formats."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.files import read_range
from eigenbeat.readers.wfdb.header import Signal

DIFFERENCES = 8  # the format that stores each sample's change from the one before
FLAC_BITS = {508: 8, 516: 16, 524: 24}
_FLAC_SUBTYPE_BITS = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}
_SUM_BLOCK_FRAMES = 2**16


def _unpack_212(raw: bytes) -> Indices:
    low, shared, high = np.frombuffer(raw, np.uint8).reshape(-1, 3).T.astype(np.int16, order="C")
    pairs = np.column_stack([shared << 12 | low << 4, (shared & 0xF0) << 8 | high << 4])
    return pairs.ravel() >> 4


def _unpack_310(raw: bytes) -> Indices:
    first, second = np.frombuffer(raw, "<u2").reshape(-1, 2).T.astype(np.int32)
    triples = np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5])
    return triples.ravel() << 22 >> 22


def _unpack_311(raw: bytes) -> Indices:
    words = np.frombuffer(raw, "<i4")
    triples: Indices = np.column_stack([words << 22, words << 12, words << 2])
    return triples.ravel() >> 22


def _unpack_24(raw: bytes) -> Indices:
    words = np.zeros((len(raw) // 3, 4), np.uint8)
    words[:, 1:] = np.frombuffer(raw, np.uint8).reshape(-1, 3)
    padded: Indices = words.view("<i4")
    return padded.ravel() >> 8


@dataclass(frozen=True)
class _Packing:
    """Each block of `n_bytes` holds `n_samples` of so many `bits`."""

    bits: int
    n_bytes: int
    n_samples: int
    unpack: Callable[[bytes], Indices]


_PACKINGS = {
    8: _Packing(8, 1, 1, lambda raw: np.frombuffer(raw, "i1")),
    16: _Packing(16, 2, 1, lambda raw: np.frombuffer(raw, "<i2")),
    24: _Packing(24, 3, 1, _unpack_24),
    32: _Packing(32, 4, 1, lambda raw: np.frombuffer(raw, "<i4")),
    61: _Packing(16, 2, 1, lambda raw: np.frombuffer(raw, ">i2")),
    80: _Packing(8, 1, 1, lambda raw: np.frombuffer(raw, "i1") ^ np.int8(-(2**7))),
    160: _Packing(16, 2, 1, lambda raw: np.frombuffer(raw, "<i2") ^ np.int16(-(2**15))),
    212: _Packing(12, 3, 2, _unpack_212),
    310: _Packing(10, 4, 3, _unpack_310),
    311: _Packing(10, 4, 3, _unpack_311),
}


class SignalFile:
    """A file that interleaves `signals`. Signal k fills a frame from column `columns[k]` on."""

    missing_value: int | None
    n_frames: int

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        self.path = path
        self.signals = signals
        *self.columns, self.width = accumulate((s.per_frame for s in signals), initial=0)
        self.offset = signals[0].offset

    def require(self, n_frames: int) -> None:
        if self.n_frames < n_frames:
            raise ReadError(
                f"{self.path.name} is cut short: it holds {self.n_frames} samples of each signal, "
                f"and the header claims {n_frames}; wait until it is copied, or copy it again"
            )

    def frames(self, start: int, stop: int) -> Indices:
        """Shape (stop - start, width)."""
        raise NotImplementedError


class _PackedFile(SignalFile):
    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        super().__init__(path, signals)
        self._packing = packing = _PACKINGS[signals[0].format]
        self._size = max(path.stat().st_size - self.offset, 0)
        self.missing_value = -(2 ** (packing.bits - 1))
        self.n_frames = self._size * packing.n_samples // packing.n_bytes // self.width

    def frames(self, start: int, stop: int) -> Indices:
        packing = self._packing
        first_block, n_skipped = divmod(start * self.width, packing.n_samples)
        n_values = (stop - start) * self.width
        n_bytes = -(-(n_skipped + n_values) // packing.n_samples) * packing.n_bytes
        position = first_block * packing.n_bytes
        raw = read_range(self.path, self.offset + position, min(n_bytes, self._size - position))
        values = packing.unpack(raw.ljust(n_bytes, b"\0"))  # the last block may be incomplete
        return values[n_skipped : n_skipped + n_values].reshape(-1, self.width)


class _DifferenceFile(_PackedFile):
    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        super().__init__(path, signals)
        self.missing_value = None
        self._levels = [np.array([signal.first_value for signal in signals])]  # before each block

    def frames(self, start: int, stop: int) -> Indices:
        block, n_skipped = divmod(start, _SUM_BLOCK_FRAMES)
        for known in range(len(self._levels) - 1, block):
            last_frame = self._sum_from(known, (known + 1) * _SUM_BLOCK_FRAMES)[-1]
            self._levels.append(last_frame[np.array([*self.columns[1:], self.width]) - 1])
        return self._sum_from(block, stop)[n_skipped:]

    def _sum_from(self, block: int, stop: int) -> Indices:
        changes = np.hsplit(super().frames(block * _SUM_BLOCK_FRAMES, stop), self.columns[1:])
        pairs = zip(changes, self._levels[block], strict=True)
        return np.hstack([level + np.cumsum(own).reshape(own.shape) for own, level in pairs])


class _FlacFile(SignalFile):
    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        import soundfile

        super().__init__(path, signals)
        self._per_frame = signals[0].per_frame
        with path.open("rb") as file:
            stream = soundfile.info(file)
        if (stream.format, stream.channels * self._per_frame) != ("FLAC", self.width):
            raise ReadError(f"{path.name} is not the FLAC stream that the header describes")
        self._shift = 32 - _FLAC_SUBTYPE_BITS[stream.subtype]
        self.missing_value = -(2 ** (FLAC_BITS[signals[0].format] - 1))
        self.n_frames = (stream.frames - self.offset) // self._per_frame

    def require(self, n_frames: int) -> None:
        super().require(n_frames)
        try:  # the stream states its length at its start, so only its end shows a cut
            self.frames(max(n_frames - 1, 0), n_frames)
        except (RuntimeError, ValueError):
            raise ReadError(f"{self.path.name} is cut short or damaged; copy it again") from None

    def frames(self, start: int, stop: int) -> Indices:
        import soundfile

        first, n_rows = self.offset + start * self._per_frame, (stop - start) * self._per_frame
        with self.path.open("rb") as file:
            rows: Indices = soundfile.read(file, n_rows, first, dtype="int32", always_2d=True)[0]
        by_frame = rows.reshape(stop - start, self._per_frame, len(self.signals))
        return by_frame.transpose(0, 2, 1).reshape(-1, self.width) >> self._shift


def open_signal_file(path: Path, signals: Sequence[Signal]) -> SignalFile:
    code = signals[0].format
    if not path.is_file():
        raise ReadError(f"its signal file {path.name} is missing; put it beside the header")
    if any(signal.format != code for signal in signals):
        raise ReadError(f"the header gives {path.name} several storage formats; mend it")
    if code in FLAC_BITS:
        return _FlacFile(path, signals)
    if code not in _PACKINGS:
        raise ReadError(f"WFDB has no storage format {code}; mend the header")
    return (_DifferenceFile if code == DIFFERENCES else _PackedFile)(path, signals)
