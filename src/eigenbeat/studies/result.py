"""The tables, figures and metrics that a study returns."""

from dataclasses import dataclass

import pyarrow as pa
from matplotlib.figure import Figure


@dataclass(frozen=True)
class StudyResult:
    """Keys become file and metric names: lower case letters, digits and underscores only.

    `headline` names the short tables that are printed, and `data` says in a sentence what the
    study ran on.
    """

    tables: dict[str, pa.Table]
    figures: dict[str, Figure]
    metrics: dict[str, float]
    headline: tuple[str, ...]
    data: str
