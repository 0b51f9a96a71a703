"""Train on ludb and mitdb, with the noise of nstdb. Needs PyTorch.

python -m scripts.train_waves --out data/waves.npz     # the shipped network
python -m scripts.train_waves --folds build/folds      # one for each fold, trained without it
"""

import argparse
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from benchmarks.common import data_folder
from benchmarks.ludb import read_strips
from benchmarks.waves import N_FOLDS, fold_file, holter_paths
from eigenbeat.core.arrays import Indices, Matrix, Stack
from scripts.train_waves.examples import Strip, make_example, prepare, read_noise
from scripts.train_waves.holter import holter_examples
from scripts.train_waves.model import train

STRIP_VARIATIONS = 40
RARE_STRIP_VARIATIONS = 80  # most errors are made on wide complexes and in fibrillation
HOLTER_EXCERPTS = 24
N_BATCHES = 4000


def examples(data: Path, rng: Generator) -> Iterator[tuple[Stack, Stack, Matrix, Indices]]:
    """Shapes, timing, targets and fold of the beats of each variation of each record."""
    noise = read_noise(data / "nstdb")

    def vary(strip: Strip) -> Iterator[tuple[Stack, Stack, Matrix]]:
        for _ in range(RARE_STRIP_VARIATIONS if strip.is_rare else STRIP_VARIATIONS):
            yield make_example(strip, noise, rng)

    strips = map(prepare, read_strips(data / "ludb"))
    holters = (holter_examples(path, HOLTER_EXCERPTS, noise, rng) for path in holter_paths(data))
    records = chain(enumerate(vary(strip) for strip in strips), enumerate(holters))
    for number, variations in records:
        for shapes, timing, targets in variations:
            fold = np.full(len(targets), number % N_FOLDS)
            yield shapes.astype(np.float16), timing, targets.astype(np.float32), fold


def main() -> None:
    parser = argparse.ArgumentParser(description="Train the network that finds wave boundaries.")
    parser.add_argument("--out", type=Path, help="file for the network trained on all records")
    parser.add_argument("--folds", type=Path, help="folder for the networks of a cross-validation")
    options = parser.parse_args()
    files: dict[int | None, Path] = {None: options.out} if options.out else {}
    if options.folds:
        files |= {fold: fold_file(options.folds, fold) for fold in range(N_FOLDS)}
    if not files:
        parser.error("pass --out, --folds or both")
    torch.set_num_threads(1)
    parts = zip(*examples(data_folder(), np.random.default_rng(0)), strict=True)
    shapes, timing, targets, folds = map(np.concatenate, parts)
    for left_out, file in files.items():
        used, rng = folds != left_out, np.random.default_rng(1)
        weights = train(shapes[used], timing[used], targets[used], N_BATCHES, rng)
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, allow_pickle=False, **weights)
        print(f"wrote {file}", flush=True)


if __name__ == "__main__":
    main()
