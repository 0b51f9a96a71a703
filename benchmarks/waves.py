"""Wave boundaries against ludb's marks, mitdb's rhythm labels, ptbdb's two lead sets, and a peer.

python -m benchmarks.waves                       # the shipped network, on its own training data
python -m benchmarks.waves --folds build/folds   # each record by a network that never saw it
"""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple
from pathlib import Path

import numpy as np
import wfdb

from benchmarks.atrial_labels import read_labelled_beats
from benchmarks.common import data_folder, print_table
from benchmarks.ludb import FS_HZ, MarkedStrip, read_strips
from eigenbeat.ecg.beats import find_beats
from eigenbeat.ecg.conditioning import resample
from eigenbeat.ecg.waves import find_waves
from eigenbeat.ecg.waves.network import Weights, shipped_weights
from eigenbeat.recording import Recording
from eigenbeat.subspace.arrays import Indices, Matrix

N_FOLDS = 3
BOUNDARIES = ("P onset", "P offset", "QRS onset", "QRS offset", "T offset")
ALL_LEADS, II_AND_V1, II = slice(None), [1, 6], [1]

Delineator = Callable[[int, Matrix], tuple[Indices, Matrix]]  # from a ludb strip and its number


def fold_file(folder: Path, fold: int) -> Path:
    return folder / f"without_fold_{fold}.npz"


def holter_paths(data: Path) -> list[Path]:
    return [data / "mitdb" / name for name in (data / "mitdb/RECORDS").read_text().split()]


def delineate(signal: Matrix, fs: float, weights: Weights) -> tuple[Indices, Matrix]:
    """The beats that the detector finds, and their boundaries, shape (n_beats, 5)."""
    recording = Recording.from_array(signal, fs)
    beats = find_beats(recording)
    waves = find_waves(recording, beats.samples, beats.cluster, weights)
    return beats.samples, np.column_stack(astuple(waves))


def score_strips(strips: Sequence[MarkedStrip], delineator: Delineator) -> tuple[Matrix, float]:
    """Errors in ms, and the share of beats with a P wave in the strips that have none marked.

    The errors have a row for each marked beat: NaN where it has no mark, infinity for a miss.
    """
    errors, false_p = [], []
    for number, strip in enumerate(strips):
        samples, bounds = delineator(number, strip.signal)
        for peak in strip.qrs[:, 1]:
            marks, distance = strip.boundaries_of(peak), np.abs(samples - peak)
            detected = distance.min(initial=np.inf) <= TOLERANCE_MS * FS_HZ / 1000
            found = bounds[distance.argmin()] if detected else np.full(5, np.nan)
            error = (found - marks) * 1000 / FS_HZ
            error[np.isfinite(marks) & ~(np.abs(error) <= TOLERANCE_MS)] = np.inf
            errors.append(error)
            if len(strip.p) == 0:
                false_p.append(np.isfinite(found[0]))
    return np.array(errors), float(np.mean(false_p))


TOLERANCE_MS = 150
