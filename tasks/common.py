"""The decorator of our tasks, and the value that passes from one step's task to the next."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import pyarrow as pa
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from eigenbeat.core.errors import ReadError, UsageError
from eigenbeat.runtime.batch_run import BatchRun
from eigenbeat.runtime.record_run import RecordRun
from eigenbeat.runtime.workers import RunStoppedError

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

_RETRY_DELAYS_S = [1.0, 3.0]  # long enough to replace a lost worker, or for a remote store's hiccup
_PERMANENT_ERRORS = (ReadError, RunStoppedError, UsageError)


class StepResult:
    """What `ingest` and each step return. Pass it to the next step, or read its tables."""

    def __init__(self, run: BatchRun | RecordRun) -> None:
        self._run = run
        self.label = run.label

    def table(self, name: str) -> pa.Table:
        """The rows of one table of this step or of a step before it, as a run would store them."""
        assert isinstance(self._run, RecordRun)  # a batch's results never leave its task
        return self._run.table(name)

    def __repr__(self) -> str:
        return f"<StepResult of {self.label}>"


def task(
    name: str | None = None, *, retry: bool = True
) -> Callable[[Callable[Parameters, Value]], Task[Parameters, Value]]:
    """A task that Prefect never caches: the result folder alone knows what is up to date.

    A run is named after the task and the `label` of its first argument, if that has one. A step
    that will be skipped says so instead, as Prefect's graph colours it like a completed one.
    """

    def decorate(function: Callable[Parameters, Value]) -> Task[Parameters, Value]:
        task_name = name or function.__name__

        def run_name(parameters: dict[str, Any]) -> str:
            first = next(iter(parameters.values()))
            run = first._run if isinstance(first, StepResult) else None
            is_skipped = isinstance(run, BatchRun) and run.why_skipped(task_name)
            label = "(skipped)" if is_skipped else getattr(first, "label", "")
            return f"{task_name} {label}".strip()

        return Task(
            function,
            name=task_name,
            task_run_name=cast(Any, run_name),  # Prefect's own type refuses a plain function
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=len(_RETRY_DELAYS_S) if retry else 0,
            retry_delay_seconds=_RETRY_DELAYS_S if retry else None,
            retry_condition_fn=lambda _, __, state: not isinstance(state.data, _PERMANENT_ERRORS),
        )

    return decorate


def run_step(step: str, *inputs: StepResult) -> StepResult:
    """Compute a step. The result is a new object, by which Prefect draws the next edge."""
    for given in inputs:
        if not isinstance(given, StepResult):
            raise UsageError(
                f"{step} takes what an earlier task returned, not {type(given).__name__}; "
                "begin with ingest(path), as in detection(subspaces(ingest(path)))"
            )
    run = inputs[0]._run
    if isinstance(run, RecordRun):
        return StepResult(run.after(step, [cast(RecordRun, other._run) for other in inputs[1:]]))
    if reason := run.why_skipped(step):  # Prefect hands the state's data to the next task
        return cast(StepResult, Completed(name="Skipped", message=reason, data=StepResult(run)))
    run.run_step(step)
    return StepResult(run)
