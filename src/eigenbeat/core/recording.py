"""A multi-lead ECG that serves windows on demand."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import UsageError

# A record of up to 64 MB is read once and shared by all steps; a longer one is read as needed.
MAX_VALUES_IN_MEMORY = 8_000_000


@dataclass(frozen=True)
class Window:
    """A stretch of a recording, with margins that overlap its neighbours.

    `signal` begins at sample `offset` of the recording. The samples from `start` to `stop` belong
    to this window alone, so results are kept for those only.
    """

    signal: Matrix
    offset: int
    start: int
    stop: int

    @property
    def own(self) -> slice:
        """The rows of `signal` that belong to this window alone."""
        return slice(self.start - self.offset, self.stop - self.offset)


@dataclass(frozen=True, eq=False)
class Recording:
    """ECG leads at one sampling rate, in mV, with NaN for a missing sample.

    Make one with `eigenbeat.read` or `Recording.from_array`. Samples are read on demand, so
    memory does not grow with the length of the record.

    Attributes
    ----------
    fs : float
        Sampling rate in Hz.
    leads : tuple of str
    n_samples : int
    calibrated : bool
        False when the file gives no unit that converts to mV.
    database, name : str
        Labels for the result rows. No analysis uses them.
    """

    fs: float
    leads: tuple[str, ...]
    n_samples: int
    _load: Callable[[int, int], Matrix] = field(repr=False)
    calibrated: bool = True
    database: str = ""
    name: str = ""

    @classmethod
    def from_array(
        cls, signal: ArrayLike, fs: float, leads: Sequence[str] | None = None
    ) -> "Recording":
        """Make a recording from samples in memory.

        Parameters
        ----------
        signal : array_like, shape (n_samples, n_leads) or (n_samples,)
            In mV. A missing sample is NaN or masked.
        fs : float
            Sampling rate in Hz.
        leads : sequence of str, optional
            By default ECG1, ECG2 and so on.

        Raises
        ------
        UsageError
            If the signal's shape or type, the rate or the number of names is wrong.
        """
        samples = _as_columns(signal)
        if not 0 < fs < math.inf:
            raise UsageError(f"fs is {fs}; pass the sampling rate in Hz, above zero")
        n_samples, n_leads = samples.shape
        names = tuple(f"ECG{k + 1}" for k in range(n_leads)) if leads is None else tuple(leads)
        if len(names) != n_leads:
            raise UsageError(f"{len(names)} lead names for {n_leads} leads; pass one for each")
        return cls(float(fs), names, n_samples, lambda start, stop: samples[start:stop])

    @property
    def n_leads(self) -> int:
        return len(self.leads)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.fs

    @cached_property
    def signal(self) -> Matrix:
        """All samples, shape (n_samples, n_leads). For a long record, prefer `window`."""
        return self._load_as_float(0, self.n_samples)

    def window(self, start: int, stop: int) -> Matrix:
        """Read samples `start` up to `stop`, cut at the record's ends.

        Returns
        -------
        ndarray, shape (stop - start, n_leads)
            In mV. It is read-only, since steps share it.
        """
        start = min(max(start, 0), self.n_samples)
        stop = min(max(stop, start), self.n_samples)
        if self.n_samples * self.n_leads <= MAX_VALUES_IN_MEMORY:
            samples = self.signal[start:stop]
        else:
            samples = self._load_as_float(start, stop).view()
        samples.flags.writeable = False
        return samples

    def excerpt(self, start: int, stop: int) -> Matrix:
        """As `window`, but a short record is not loaded whole. For a few small reads."""
        start = min(max(start, 0), self.n_samples)
        return self._load_as_float(start, min(max(stop, start), self.n_samples))

    def windows(self, length_s: float, margin_s: float = 0.0) -> Iterator[Window]:
        """Cover the record with equal windows of at most `length_s`, plus a margin each side."""
        n_windows = math.ceil(self.duration_s / length_s)
        margin = round(margin_s * self.fs)
        edges = np.linspace(0, self.n_samples, n_windows + 1).round().astype(int).tolist()
        for start, stop in pairwise(edges):
            offset = max(start - margin, 0)
            yield Window(self.window(offset, stop + margin), offset, start, stop)

    def _load_as_float(self, start: int, stop: int) -> Matrix:
        if start == stop:
            return np.empty((0, self.n_leads))
        return np.ascontiguousarray(self._load(start, stop), dtype=np.float64)


def _as_columns(signal: ArrayLike) -> Matrix:
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(float), np.nan)
    try:
        samples = np.asarray(signal)
        if samples.dtype.kind not in "iufc":
            samples = samples.astype(float)
    except (TypeError, ValueError) as error:
        raise UsageError(f"the signal is not an array of numbers: {error}") from error
    if samples.ndim == 1:
        samples = samples[:, np.newaxis]
    if samples.ndim != 2 or samples.shape[1] == 0 or samples.dtype.kind == "c":
        raise UsageError(
            f"the signal is {samples.dtype} of shape {samples.shape}; "
            "pass real numbers of shape (n_samples, n_leads)"
        )
    if 0 < samples.shape[0] < samples.shape[1]:
        raise UsageError(
            f"the signal has shape {samples.shape}, so more leads than samples; "
            "pass its transpose, of shape (n_samples, n_leads)"
        )
    return samples
