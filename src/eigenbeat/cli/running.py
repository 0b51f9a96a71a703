"""The commands that run a flow: `run`, `demo`, `fit`, `sweep`, `study` and `schedule`."""

import os
import shlex
import time
from typing import Annotated, Literal

from cyclopts import Parameter
from cyclopts.validators import Number

from eigenbeat.cli.options import DEFAULTS, LOCAL, Choices, Compute, Out, Port, Prune, Sources
from eigenbeat.store.files import Files, absolute_location
from eigenbeat.store.ownership import claim_folder


def run(
    sources: Sources,
    /,
    *,
    out: Out,
    choices: Choices = DEFAULTS,
    compute: Compute = LOCAL,
    prune: Prune = False,
) -> int:
    """Analyse ECG records into Parquet tables, a report and an MLflow run.

    A second run computes only what has changed. The exit status is 1 if some records failed.
    """
    started = time.perf_counter()
    from eigenbeat.cli.launching import FlowCall
    from eigenbeat.cli.terminal import shortened

    call = FlowCall("process", sources, out, choices.settings(), compute)
    summary, terminal = call.run(prune=prune)
    terminal.say(*summary.sentences(), *summary.score_sentences())
    terminal.list_problems(summary.problems, "; see the records table")
    terminal.list_locations(Tables=f"{summary.out}/tables", Report=summary.report)
    browse = f"; to browse: eigenbeat ui {shlex.quote(shortened(summary.out))}"
    is_tracked_here = terminal.mlflow_run and not os.environ.get("MLFLOW_TRACKING_URI")
    seconds = time.perf_counter() - started
    terminal.say(f"Done in {seconds:.1f} s{browse if is_tracked_here else ''}")
    return int(summary.n_failed > 0)


def demo(*, out: Out = "demo") -> int:
    """Simulate a small database and run every step on it."""
    from eigenbeat.export.writers import write_demo_database

    files = Files(out)
    claim_folder(files)
    print("These ECGs are simulated, so their scores say nothing of real data.\n", flush=True)
    source = write_demo_database(files)
    status = run([source], out=out, choices=Choices(set=["run.settle_s=0"]))
    print("\nFor real data:  eigenbeat run physionet:mitdb --out results")
    return status


def fit(
    sources: Sources,
    /,
    *,
    out: Annotated[str, Parameter(help="The model file to write, such as model.json.")],
    choices: Choices = DEFAULTS,
    compute: Compute = LOCAL,
) -> int:
    """Learn population KLT bases and noise covariances, for use with run --model."""
    from eigenbeat.cli.launching import FlowCall

    summary, terminal = FlowCall("fit", sources, out, choices.settings(), compute).run()
    terminal.say(summary.sentence or "No record could be read, so no model was written")
    terminal.list_problems([f"failed: {cause}" for cause in summary.errors])
    terminal.list_locations(Model=summary.model)
    return int(bool(summary.errors))


def sweep(
    sources: Sources,
    /,
    *,
    out: Out,
    grid: Annotated[
        list[str],
        Parameter(help="key=a,b,c, or config=default,FILE.toml. Repeat it for more dimensions."),
    ],
    rank_by: Annotated[str | None, Parameter(help="An MLflow metric, such as beats/f1.")] = None,
    choices: Choices = DEFAULTS,
    compute: Compute = LOCAL,
) -> int:
    """Run a grid of settings as nested MLflow runs, and rank them."""
    from eigenbeat.cli.launching import FlowCall
    from eigenbeat.settings.loading import grid_points, parse_grid

    axes, out = parse_grid(grid), absolute_location(out)
    call = FlowCall("sweep", sources, out, choices.settings(), compute)
    grid_points(call.settings, axes)
    ranking, terminal = call.run(grid=axes, rank_by=rank_by)
    if not ranking.metric:
        terminal.say("These records have no reference labels, so there is no score to rank by.")
    rows = [
        [
            place if ranking.metric in point.metrics else None,
            *point.values.values(),
            *map(point.metrics.get, ranking.shown),
            ", ".join(s for s, t in point.summary.effort.steps.items() if t.computed) or "nothing",
            point.summary.out.removeprefix(f"{out}/"),
        ]
        for place, point in enumerate(ranking.points, 1)
    ]
    terminal.table(["rank", *axes, *ranking.shown, "computed", "folder"], rows)
    problems = {text for point in ranking.points for text in point.summary.problems}
    terminal.list_problems(sorted(problems))
    terminal.list_locations(Results=out)
    return int(any(point.summary.n_failed for point in ranking.points))


def study(
    name: Annotated[
        Literal["detectors", "annihilator", "separation", "late-potentials"],
        Parameter(help="The paper whose experiments to run."),
    ],
    sources: Sources | None = None,
    /,
    *,
    out: Out,
    seed: Annotated[int, Parameter(help="Seed of the random trials.", validator=Number(gte=0))] = 0,
    scale: Annotated[
        float, Parameter(help="Multiplies the number of trials.", validator=Number(gt=0))
    ] = 1.0,
    choices: Choices = DEFAULTS,
) -> int:
    """Repeat a paper's experiments, on the sources or else on simulated data."""
    from eigenbeat.cli.launching import FlowCall

    call = FlowCall("study", sources or [], absolute_location(out), choices.settings())
    result, terminal = call.run(name=name, seed=seed, scale=scale)
    terminal.say(result.data)
    for key in result.headline:
        table = result.tables[key]
        terminal.say("", key.replace("_", " ").capitalize(), style="bold")
        terminal.table(table.column_names, (list(row.values()) for row in table.to_pylist()))
    terminal.list_locations(Tables=f"{call.out}/tables", Figures=f"{call.out}/figures")
    return 0


def schedule(
    sources: Sources,
    /,
    *,
    out: Out,
    cron: Annotated[str, Parameter(help='When to run, such as "0 2 * * *".')],
    timezone: Annotated[str | None, Parameter(help="By default, this machine's.")] = None,
    prefect_port: Port = 4200,
    choices: Choices = DEFAULTS,
    compute: Compute = LOCAL,
    prune: Prune = False,
) -> int:
    """Keep a result folder up to date on a schedule, until Ctrl-C.

    A Prefect server is started too, unless PREFECT_API_URL names one.
    """
    from eigenbeat.cli.launching import FlowCall

    call = FlowCall("process", sources, out, choices.settings(), compute)
    call.serve(cron, timezone, prefect_port, prune=prune)
    return 0
