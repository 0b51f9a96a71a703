"""The commands `run` and `demo`."""

import os
import shlex
import time
from typing import TYPE_CHECKING

from eigenbeat.cli.options import (
    DEFAULT_CHOICES,
    DEFAULT_COMPUTE,
    Choices,
    Compute,
    Out,
    Prune,
    Sources,
    flow_arguments,
)

if TYPE_CHECKING:
    from eigenbeat.runtime.summary import RunSummary


def run(
    sources: Sources,
    /,
    *,
    out: Out,
    choices: Choices = DEFAULT_CHOICES,
    compute: Compute = DEFAULT_COMPUTE,
    prune: Prune = False,
) -> int:
    """Analyse ECG records into Parquet tables, a report and an MLflow run.

    A second run computes only what has changed. The exit status is 1 if some records failed.
    """
    started = time.perf_counter()
    from eigenbeat.cli.launching import prepare, run_flow
    from eigenbeat.cli.terminal import Terminal, shortened

    terminal, settings = Terminal(), choices.settings()
    files = prepare(terminal, sources, out, settings)
    arguments = flow_arguments(sources, out, settings)
    summary: RunSummary = run_flow("process", terminal, files, compute, **arguments, prune=prune)
    terminal.say(*summary.sentences(), *summary.score_sentences())
    terminal.list_problems(summary.problem_sentences(), "; see the records table")
    terminal.places(Tables=files.locate("tables"), Report=summary.report)
    browse = f"; to browse: eigenbeat ui {shlex.quote(shortened(files.location))}"
    is_tracked_here = terminal.tracked and not os.environ.get("MLFLOW_TRACKING_URI")
    terminal.say(
        f"Done in {time.perf_counter() - started:.1f} s{browse if is_tracked_here else ''}"
    )
    return int(summary.n_failed > 0)


def demo(*, out: Out = "demo") -> int:
    """Simulate a small database and run every step on it."""
    from eigenbeat.export.demo import write_demo_database
    from eigenbeat.store.files import Files
    from eigenbeat.store.marker import claim_folder

    files = Files(out)
    claim_folder(files)
    print("These ECGs are simulated, so their scores say nothing of real data.\n", flush=True)
    source = write_demo_database(files)
    status = run([source], out=out, choices=Choices(set=["run.settle_s=0"]))
    print("\nFor real data:  eigenbeat run physionet:mitdb --out results")
    return status
