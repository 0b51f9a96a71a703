"""The first task of the pipeline."""

import os
from collections.abc import Mapping
from typing import Any

from eigenbeat.core.recording import Recording
from eigenbeat.runtime.batch_run import BatchRun
from eigenbeat.runtime.record_run import RecordRun
from eigenbeat.tasks.common import StepResult, task


@task()
def ingest(
    source: str | os.PathLike[str] | Recording | BatchRun,
    settings: Mapping[str, Any] | None = None,
) -> StepResult:
    """Open an ECG record, with its reference labels if it has any.

    Parameters
    ----------
    source : path, URL or Recording
        One record, whose results stay in memory. The `process` flow passes a whole batch.
    settings : dict, optional
        For this and all later steps, by key, such as ``{"detection.method": "glrt"}``.

    Returns
    -------
    StepResult
        With the table `records`: sampling rate, leads and length.
    """
    if isinstance(source, BatchRun):
        source.read()
        return StepResult(source)
    return StepResult(RecordRun.open(source, settings))
