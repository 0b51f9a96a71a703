"""The commands that run a flow: `run`, `demo`, `fit`, `sweep` and `study`."""

import os
import shlex
import time
from typing import Annotated, Literal

from cyclopts import Parameter, validators

from eigenbeat.cli.options import DEFAULTS, LOCAL, Choices, Compute, Out, Prune, Sources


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
    from eigenbeat.cli.launching import run_flow
    from eigenbeat.cli.terminal import shortened

    summary, terminal = run_flow("process", sources, out, choices.settings(), compute, prune=prune)
    terminal.say(*summary.sentences(), *summary.score_sentences())
    terminal.list_problems(summary.problem_sentences(), "; see the records table")
    terminal.list_locations(Tables=f"{summary.out}/tables", Report=summary.report)
    browse = f"; to browse: eigenbeat ui {shlex.quote(shortened(summary.out))}"
    is_tracked_here = terminal.tracked and not os.environ.get("MLFLOW_TRACKING_URI")
    seconds = time.perf_counter() - started
    terminal.say(f"Done in {seconds:.1f} s{browse if is_tracked_here else ''}")
    return int(summary.n_failed > 0)


def demo(*, out: Out = "demo") -> int:
    """Simulate a small database and run every step on it."""
    from eigenbeat.export.writers import write_demo_database
    from eigenbeat.store.files import Files
    from eigenbeat.store.marker import claim_folder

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
    from eigenbeat.cli.launching import run_flow

    summary, terminal = run_flow("fit", sources, out, choices.settings(), compute)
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
    from eigenbeat.cli.launching import run_flow
    from eigenbeat.settings.loading import grid_points, parse_grid
    from eigenbeat.store.files import absolute_location

    settings, axes, out = choices.settings(), parse_grid(grid), absolute_location(out)
    grid_points(settings, axes)
    ranking, terminal = run_flow(
        "sweep", sources, out, settings, compute, grid=axes, rank_by=rank_by
    )
    if not ranking.metric:
        terminal.say("These records have no reference labels, so there is no score to rank by.")
    rows = [
        [
            place if ranking.metric in point.metrics else None,
            *point.values.values(),
            *map(point.metrics.get, ranking.shown),
            ", ".join(point.summary.effort.computed_steps()) or "nothing",
            point.summary.out.removeprefix(f"{out}/"),
        ]
        for place, point in enumerate(ranking.points, 1)
    ]
    terminal.table(["rank", *axes, *ranking.shown, "computed", "folder"], rows)
    problems = {text for point in ranking.points for text in point.summary.problem_sentences()}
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
    seed: Annotated[
        int, Parameter(help="Seed of the random trials.", validator=validators.Number(gte=0))
    ] = 0,
    scale: Annotated[
        float,
        Parameter(help="Multiplies the number of trials.", validator=validators.Number(gt=0)),
    ] = 1.0,
    choices: Choices = DEFAULTS,
) -> int:
    """Repeat a paper's experiments, on the sources or else on simulated data."""
    from eigenbeat.cli.launching import run_flow
    from eigenbeat.store.files import absolute_location

    options, out = {"name": name, "seed": seed, "scale": scale}, absolute_location(out)
    result, terminal = run_flow("study", sources or [], out, choices.settings(), None, **options)
    terminal.say(result.data)
    for key in result.headline:
        table = result.tables[key]
        terminal.say("", key.replace("_", " ").capitalize(), style="bold")
        terminal.table(table.column_names, (list(row.values()) for row in table.to_pylist()))
    terminal.list_locations(Tables=f"{out}/tables", Figures=f"{out}/figures")
    return 0
