"""Read windows of one signal file through wfdb, after checking it against the header."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import ReadError
from eigenbeat.readers.wfdb.header import Signal

_DIFFERENCE_FORMAT = "8"  # stores each sample's change from the one before
_CHECKPOINT_FRAMES = 2**16


class SignalFile:
    """A file of frames, each with `per_frame` samples of every one of `signals`."""

    def __init__(self, path: Path, signals: Sequence[Signal]) -> None:
        from wfdb.io._signal import BYTES_PER_SAMPLE, COMPRESSED_FMTS, INVALID_SAMPLE_VALUE

        self.path, self._signals, self._format = path, signals, signals[0].format
        if not path.is_file():
            raise ReadError(f"its signal file {path.name} is missing; put it beside the header")
        if any(signal.format != self._format for signal in signals):
            raise ReadError(f"the header gives {path.name} several storage formats; mend it")
        if self._format not in BYTES_PER_SAMPLE:
            raise ReadError(f"WFDB has no storage format {self._format}; mend the header")
        self.missing_value: int | None = INVALID_SAMPLE_VALUE[self._format]
        self._size, self._is_flac = path.stat().st_size, self._format in COMPRESSED_FMTS
        self._checkpoints = [[signal.first_value for signal in signals]]
        # wfdb reads no window of a record whose header omits the length, so the file gives it.
        if self._is_flac:
            self.n_frames = self._count_flac_frames()
        else:
            n_values = max(self._size - signals[0].offset, 0) / BYTES_PER_SAMPLE[self._format]
            self.n_frames = int(n_values) // sum(signal.per_frame for signal in signals)

    def check_length(self, n_frames: int) -> None:
        if self.n_frames < n_frames:
            raise ReadError(
                f"{self.path.name} is cut short: it holds {self.n_frames} samples of each signal, "
                f"and the header claims {n_frames}; wait until it is copied, or copy it again"
            )
        try:
            if self._is_flac and n_frames:  # FLAC states its length first; only its end shows a cut
                self.read(n_frames - 1, n_frames)
        except (RuntimeError, ValueError):
            raise ReadError(f"{self.path.name} is cut short or damaged; copy it again") from None

    def read(self, start: int, stop: int) -> list[Indices]:
        """Each signal's digital samples in the frames from `start` to `stop`, without skew."""
        if self.path.stat().st_size < self._size:
            raise ReadError(f"{self.path.name} became shorter while it was read; run again")
        if self._format != _DIFFERENCE_FORMAT:
            return _decode(self.path, self._signals, start, stop, self._checkpoints[0])
        # wfdb starts each window from the record's first value, so the sums are carried here.
        block, n_skipped = divmod(start, _CHECKPOINT_FRAMES)
        while (n_known := len(self._checkpoints)) <= block:
            end = n_known * _CHECKPOINT_FRAMES
            self._checkpoints.append([s[-1] for s in self.read(end - _CHECKPOINT_FRAMES, end)])
        sums = _decode(self.path, self._signals, start - n_skipped, stop, self._checkpoints[block])
        return [own[n_skipped * s.per_frame :] for own, s in zip(sums, self._signals, strict=True)]

    def _count_flac_frames(self) -> int:
        import soundfile

        with self.path.open("rb") as file:
            stream = soundfile.info(file)
        first, n_rates = self._signals[0], len({signal.per_frame for signal in self._signals})
        if (stream.format, stream.channels, n_rates) != ("FLAC", len(self._signals), 1):
            raise ReadError(f"{self.path.name} is not the FLAC stream that the header describes")
        return int(stream.frames - first.offset) // first.per_frame


def _decode(
    path: Path, signals: Sequence[Signal], start: int, stop: int, first_values: list[int]
) -> list[Indices]:
    """Call the decoder below `wfdb.rdrecord`, which would parse the header for each window."""
    from wfdb.io._signal import _rd_dat_signals

    if "::" in str(path):  # wfdb would take the path for a chain of URLs
        with TemporaryDirectory() as folder:
            Path(folder, "link").symlink_to(path)
            return _decode(Path(folder, "link"), signals, start, stop, first_values)
    decoded: list[Indices] = _rd_dat_signals(
        file_name=path.name,
        dir_name=str(path.parent),
        pn_dir=None,
        fmt=signals[0].format,
        n_sig=len(signals),
        sig_len=stop,
        byte_offset=signals[0].offset,
        samps_per_frame=[signal.per_frame for signal in signals],
        skew=[0] * len(signals),
        init_value=first_values,
        sampfrom=start,
        sampto=stop,
    )
    return decoded
