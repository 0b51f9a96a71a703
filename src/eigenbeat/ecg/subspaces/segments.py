"""The paper's segment X: 256 ms of all leads around a sample, at 250 Hz, less each lead's mean.

Times are those of a human heart. A faster heart's segment is shorter by its `speed`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from eigenbeat.core.arrays import Indices, Matrix, Stack
from eigenbeat.core.recording import Recording
from eigenbeat.dsp.averaging import cut_segments
from eigenbeat.dsp.filters import bridge_gaps
from eigenbeat.dsp.resampling import resampling_matrix

RATE_HZ = 250.0  # holds a QRS complex's spectrum, and lets records of any rate be compared
N_SAMPLES = 64  # 128 ms either side of the mark: room for the widest complexes
CHUNK_VALUES = 2_000_000  # samples × leads that are read at once


@dataclass(frozen=True)
class Segmenter:
    """X = `matrix` @ the samples within `reach` of a mark. `rate_hz` is the exact rate of X."""

    matrix: Matrix
    rate_hz: float

    @property
    def reach(self) -> int:
        return int(self.matrix.shape[1] // 2)

    def read(self, recording: Recording, marks: Indices) -> Iterator[Stack]:
        """The samples within `reach` of the rising `marks`, in chunks that fit into memory."""
        chunk = marks // max(CHUNK_VALUES // recording.n_leads, 1)
        for some in np.split(marks, np.flatnonzero(np.diff(chunk)) + 1) if len(marks) else ():
            start = max(int(some[0]) - self.reach, 0)
            signal = recording.window(start, int(some[-1]) + self.reach + 1)
            yield cut_segments(signal, some - start, self.reach, self.reach + 1)

    def resample(self, samples: Stack) -> Stack:
        """X from one chunk of `read`, shape (n_marks, N_SAMPLES, n_leads). Gaps are bridged."""
        columns = bridge_gaps(samples.transpose(1, 0, 2).reshape(samples.shape[1], -1))
        with np.errstate(invalid="ignore", over="ignore"):
            # Less its middle value, a constant lead stays exactly zero.
            resampled: Matrix = self.matrix @ (columns - columns[self.reach])
        return resampled.reshape(N_SAMPLES, len(samples), -1).transpose(1, 0, 2)

    def cut(self, recording: Recording, marks: Indices) -> Iterator[Stack]:
        """X at the rising `marks`, chunk by chunk."""
        return map(self.resample, self.read(recording, marks))

    def stack(self, recording: Recording, marks: Indices) -> Stack:
        """As `cut`, in one array."""
        none = np.zeros((0, N_SAMPLES, recording.n_leads))
        return np.concatenate([none, *self.cut(recording, marks)])


@lru_cache(maxsize=8)
def segmenter(fs: float, speed: float) -> Segmenter:
    matrix, rate_hz = resampling_matrix(fs, RATE_HZ * speed, np.arange(N_SAMPLES) - N_SAMPLES // 2)
    matrix[:, matrix.shape[1] // 2] -= matrix.sum(axis=1)
    return Segmenter(matrix - matrix.mean(axis=0), rate_hz)
