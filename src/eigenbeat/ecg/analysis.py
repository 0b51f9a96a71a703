"""Running steps on one record."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from eigenbeat.core.recording import Recording
from eigenbeat.ecg.registry import STEPS, Steps
from eigenbeat.ecg.step import StepInput, Tables
from eigenbeat.ecg.subspaces.population import PopulationModel
from eigenbeat.ecg.wrong_unit import without_amplitudes
from eigenbeat.readers.source import Labels

if TYPE_CHECKING:  # it is made of the steps' own sections
    from eigenbeat.settings import Settings


@dataclass
class Analysis:
    """Computes each step at most once. `stored` gives a step's tables if they are current.

    `outdated` gives those kept from other settings or versions. Only `reads_if_present` takes them.
    """

    recording: Recording
    settings: "Settings"
    model: PopulationModel | None = None
    labels: Callable[[], Labels] = Labels
    stored: Callable[[str], Tables | None] = lambda step: None
    computed: dict[str, Tables] = field(default_factory=dict)
    outdated: Callable[[str], Tables | None] = lambda step: None
    steps: Steps = field(default_factory=STEPS.copy)  # `steps_of` adds the outside ones
    _unstored: dict[str, Tables] = field(default_factory=dict)

    def tables(self, name: str) -> Tables:
        """The tables of one step, after those of the steps that it reads."""
        if (tables := self.computed.get(name) or self.stored(name)) is not None:
            return tables
        if problem := self.recording.unit_problem:
            self.computed[name] = without_amplitudes(self._with_amplitudes(name), problem)
        else:
            self.computed[name] = self._run(name)
        return self.computed[name]

    def _with_amplitudes(self, name: str) -> Tables:
        """Later steps need the amplitudes that are not stored when their unit is wrong."""
        if not self.recording.unit_problem:
            return self.tables(name)
        if name not in self._unstored:
            self._unstored[name] = self._run(name)
        return self._unstored[name]

    def _run(self, name: str) -> Tables:
        step = self.steps[name]
        given: StepInput[Any] = StepInput(
            self.recording,
            getattr(self.settings, step.section),
            self.inputs(name),
            self.model if step.uses_model else None,
            self.labels() if step.uses_labels else None,
        )
        if step.module:
            step.module.load()
        return step.run(given)

    def inputs(self, name: str) -> Tables:
        """The tables of the steps that one step reads."""
        inputs: Tables = {}
        for earlier in self.steps[name].reads:
            inputs |= self._with_amplitudes(earlier)
        for earlier in self.steps[name].reads_if_present:
            inputs |= self.stored(earlier) or self.outdated(earlier) or {}
        return inputs
