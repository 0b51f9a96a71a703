"""Run the pipeline on one record, in memory."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa

from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.analysis import Analysis
from eigenbeat.ecg.registry import STEPS, steps_to_store
from eigenbeat.settings import Settings
from eigenbeat.store.models import load_model
from eigenbeat.store.tables import as_stored


def analyze(
    recording: Recording,
    *,
    steps: Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    model: str | os.PathLike[str] | None = None,
) -> dict[str, pa.Table]:
    """Run the pipeline on one recording, with no server and no result folder.

    Parameters
    ----------
    recording : Recording
    steps : sequence of str, optional
        As `--steps`. By default, detection, separation, spectral and quality.
    settings : mapping, optional
        Values by the keys of `--set`, such as ``{"rhythm.window_s": 300}``.
    model : path, optional
        A model file from `eigenbeat fit`, as `--model`.

    Returns
    -------
    dict of str to pyarrow.Table
        The tables that `eigenbeat run` stores for this record, by name, apart from `scores`.

    Raises
    ------
    UsageError
        If a step, a setting or the model file is wrong.
    """
    if not isinstance(recording, Recording):
        raise UsageError(
            f"analyze takes a Recording, not {type(recording).__name__}; "
            "use eigenbeat.read(path) or eigenbeat.Recording.from_array(signal, fs)"
        )
    flags = {"run.steps": steps, "run.model": model and os.fspath(model)}
    given = {key: value for key, value in flags.items() if value is not None}
    chosen = Settings().with_values(settings).with_values(given)
    analysis = Analysis(recording, chosen, load_model(chosen.run.model))
    stored = [step for step in steps_to_store(chosen.run.steps) if not STEPS[step].uses_labels]
    return as_stored(recording, map(analysis.tables, stored))
