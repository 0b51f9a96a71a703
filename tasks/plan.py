"""The task that decides what a run has to compute."""

from eigenbeat.runtime.planning import make_plan
from eigenbeat.tasks.common import task

plan = task("plan")(make_plan)
