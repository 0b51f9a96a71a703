"""The places in a window that may be beats."""

from dataclasses import dataclass, replace

import numpy as np

from eigenbeat.core.arrays import Indices, Mask, Matrix, Vector

APART = 8  # samples: a candidate is the best within 64 ms
WORTH_KEEPING = -6.0  # log odds from which a candidate goes on to the next stage


@dataclass(frozen=True)
class Candidates:
    """`features` has a column for each position.

    `template` is the best-fitting one, from 0 for the commonest. `fits` says whether that is
    likelier than noise alone.
    """

    positions: Indices
    features: Matrix
    statistic: Vector
    template: Indices
    fits: Mask

    def __getitem__(self, chosen: Indices) -> "Candidates":
        return Candidates(*(values[..., chosen] for values in vars(self).values()))

    def joined(self, others: "Candidates") -> "Candidates":
        """Both sets in order of position, with the features that both have."""
        others = replace(others, features=others.features[: len(self.features)])
        pairs = zip(vars(self).values(), vars(others).values(), strict=True)
        both = Candidates(*(np.concatenate(pair, axis=-1) for pair in pairs))
        return both[np.argsort(both.positions)]

    @property
    def fitting_template(self) -> Indices:
        """`template`, or −1 where none fits."""
        return np.where(self.fits, self.template, -1)
