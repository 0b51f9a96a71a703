"""What all of our tasks have in common."""

from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from eigenbeat.core.errors import UsageError
from eigenbeat.runtime.workers import RunStoppedError

Parameters = ParamSpec("Parameters")
Value = TypeVar("Value")

_RETRY_DELAYS_S = [1.0, 3.0]  # rides out a lost worker or a hiccup of a remote store


class Sealed(Generic[Value]):
    """Prefect walks through and copies the arguments and results that it can open."""

    def __init__(self, value: Value) -> None:
        self.value = value


def named_task(
    name: str, run_name: str | None = None, retried: bool = True
) -> Callable[[Callable[Parameters, Value]], Task[Parameters, Value]]:
    """Never cached: the result folder alone knows what is up to date."""
    return lambda function: Task(
        function,
        name=name,
        task_run_name=run_name or name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_DELAYS_S) if retried else 0,
        retry_delay_seconds=_RETRY_DELAYS_S if retried else None,
        retry_condition_fn=_may_pass,
    )


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    return not isinstance(state.data, RunStoppedError | UsageError)
