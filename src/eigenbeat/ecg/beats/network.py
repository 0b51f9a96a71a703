"""The small networks that turn a candidate's statistics into the log odds that it is a beat."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from eigenbeat.subspace.arrays import Matrix, Vector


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
    """One for each pass, as `python -m scripts.train_beats` made them."""
    with (
        (files("eigenbeat.data") / "beat_networks.npz").open("rb") as file,
        np.load(file) as stored,
    ):
        names = sorted(stored)
        passes = sorted({name.partition("_")[0] for name in names})
        return tuple(
            Network(tuple(stored[name] for name in names if name.startswith(each)))
            for each in passes
        )
