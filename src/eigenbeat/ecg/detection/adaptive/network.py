"""The small networks that turn a candidate's features into the log odds that it is a beat."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Matrix, Vector
from eigenbeat.core.errors import EigenbeatError
from eigenbeat.ecg.detection.adaptive.features import Features


@dataclass(frozen=True)
class Network:
    """A perceptron with rectified units. Each layer's last column is its bias."""

    inputs: tuple[str, ...]
    layers: tuple[Matrix, ...]

    def log_odds(self, features: Features) -> Vector:
        if differing := features.keys() ^ set(self.inputs):
            raise EigenbeatError(
                f"the beat networks do not match the detector's features {sorted(differing)}; "
                "train them again with `python -m scripts.train_beats`"
            )
        values: Matrix = np.array([features[name] for name in self.inputs], np.float32)
        for layer in self.layers[:-1]:
            values = layer[:, :-1] @ values
            values += layer[:, -1:]
            np.maximum(values, np.float32(0), out=values)
        return np.asarray(self.layers[-1][0, :-1] @ values + self.layers[-1][0, -1])


@cache
def shipped_networks() -> tuple[Network, ...]:
    """One for each stage of the search, as `python -m scripts.train_beats` made them."""
    with (
        (files("eigenbeat.data") / "beat_networks.npz").open("rb") as file,
        np.load(file) as stored,
    ):
        names = sorted(stored)
        return tuple(
            Network(
                tuple(stored[f"{stage}_inputs"].tolist()),
                tuple(stored[name] for name in names if name.startswith(f"{stage}_layer")),
            )
            for stage in dict.fromkeys(name.partition("_")[0] for name in names)
        )


def save_networks(networks: Sequence[Network], path: Path) -> None:
    arrays = {}
    for stage, network in enumerate(networks):
        arrays[f"stage{stage}_inputs"] = np.array(network.inputs)
        arrays |= {f"stage{stage}_layer{k}": layer for k, layer in enumerate(network.layers)}
    np.savez_compressed(path, allow_pickle=False, **arrays)
