"""The small networks that turn a candidate's statistics into the log odds that it is a beat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import groupby
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector


@dataclass(frozen=True)
class Network:
    """A perceptron with rectified units. Each layer's last column is its bias."""

    layers: tuple[Matrix, ...]

    def log_odds(self, features: Matrix) -> Vector:
        """`features` has a column for each candidate."""
        for layer in self.layers[:-1]:
            features = np.maximum(layer[:, :-1] @ features + layer[:, -1:], 0)
        return np.asarray(self.layers[-1][0, :-1] @ features + self.layers[-1][0, -1])


@cache
def shipped_networks() -> tuple[Network, ...]:
    """One for each stage of the search, as `python -m scripts.train_beats` made them."""
    with (
        (files("eigenbeat.data") / "beat_networks.npz").open("rb") as file,
        np.load(file) as stored,
    ):
        stages = groupby(sorted(stored), key=lambda name: name.partition("_")[0])
        return tuple(Network(tuple(stored[name] for name in names)) for _, names in stages)


def save_networks(networks: Sequence[Network], path: Path) -> None:
    layers = {
        f"stage{stage}_layer{depth}": layer
        for stage, network in enumerate(networks)
        for depth, layer in enumerate(network.layers)
    }
    np.savez_compressed(path, allow_pickle=False, **layers)
