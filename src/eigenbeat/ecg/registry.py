"""Find the steps: each folder of this package that has a `step` module is one."""

from collections.abc import Iterable
from importlib import import_module, resources
from typing import Any

from eigenbeat.ecg.step import Step


def _find_steps() -> dict[str, Step[Any]]:
    """Each comes after the steps that it reads, and scoring comes last."""
    folders = resources.files("eigenbeat.ecg").iterdir()
    names = [folder.name for folder in folders if (folder / "step.py").is_file()]
    found = {name: import_module(f"eigenbeat.ecg.{name}.step").STEP for name in names}
    ordered: dict[str, Step[Any]] = {}

    def add(name: str) -> None:
        for earlier in found[name].reads + found[name].reads_if_present:
            add(earlier)
        ordered.setdefault(name, found[name])

    for name in sorted(names, key=lambda name: (found[name].uses_labels, name)):
        add(name)
    return ordered


STEPS = _find_steps()


def steps_to_store(asked_for: Iterable[str]) -> tuple[str, ...]:
    """The steps that were asked for, those that come with them, and scoring."""
    names = {*asked_for, "scoring"}
    return tuple(name for name, step in STEPS.items() if {name, step.comes_with} & names)
