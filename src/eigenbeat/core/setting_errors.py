"""Say what is wrong with a setting in a user's words, where pydantic speaks of Python's types."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from eigenbeat.core.text import counted

Problem = Mapping[str, Any]

_CAUSES = {  # by the start of pydantic's error type
    "tuple_type": "should be a list, in square brackets",
    "list_type": "should be a list, in square brackets",
    "dict_type": "is a group of settings; name one of them after a dot",
    "model_type": "is a group of settings; name one of them after a dot",
    "string_type": "should be text, in quotes",
    "string_too_short": "should not be empty",
    "string_pattern": "is empty, or has a character that is not allowed there",
    "float_": "should be a number",
    "int_": "should be a whole number",
    "bool_": "should be true or false",
    "invalid-json": "should be a number, a text, true, false or a list",
}


def problems_of(error: ValidationError) -> Iterator[Problem]:
    """A list is not also called too short because its items were refused."""
    problems = error.errors()
    with_bad_items = {problem["loc"][:-1] for problem in problems}
    return (p for p in problems if p["type"] != "too_short" or p["loc"] not in with_bad_items)


def key_of(problem: Problem) -> str:
    """The dotted key, without the position in a list."""
    return ".".join(name for name in problem["loc"] if isinstance(name, str))


def cause_of(problem: Problem) -> str:
    kind, limits = problem["type"], problem.get("ctx", {})
    if kind == "too_short":
        return f"should list at least {counted(limits['min_length'], 'value')}"
    if kind == "too_long":
        return f"should list at most {counted(limits['max_length'], 'value')}"
    if kind == "missing":
        return "lists too few values" if isinstance(problem["loc"][-1], int) else "is needed"
    own = problem["msg"].removeprefix("Value error, ").replace("Input should", "should")
    return next((cause for start, cause in _CAUSES.items() if kind.startswith(start)), str(own))
