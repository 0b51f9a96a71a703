"""The commands `fit`, `sweep` and `study`."""

from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter, validators

from eigenbeat.cli.options import (
    DEFAULT_CHOICES,
    DEFAULT_COMPUTE,
    Choices,
    Compute,
    Out,
    Sources,
    flow_arguments,
)

if TYPE_CHECKING:
    from eigenbeat.flows.fit import FitSummary
    from eigenbeat.runtime.sweeping import Ranking
    from eigenbeat.studies.result import StudyResult


def fit(
    sources: Sources,
    /,
    *,
    out: Annotated[str, Parameter(help="The model file to write, such as model.json.")],
    choices: Choices = DEFAULT_CHOICES,
    compute: Compute = DEFAULT_COMPUTE,
) -> int:
    """Learn population KLT bases and noise covariances, for use with run --model."""
    from eigenbeat.cli.launching import run_flow
    from eigenbeat.cli.terminal import Terminal
    from eigenbeat.readers.discovery import discover
    from eigenbeat.store.models import model_destination

    terminal, settings = Terminal(), choices.settings()
    files, _ = model_destination(out)
    terminal.records = discover(sources, settings.read)
    arguments = flow_arguments(sources, out, settings)
    summary: FitSummary = run_flow("fit", terminal, files, compute, **arguments)
    terminal.say(summary.sentence or "No record could be read, so no model was written")
    terminal.list_problems([f"failed: {cause}" for cause in summary.errors])
    terminal.places(Model=summary.model)
    return int(bool(summary.errors))


def sweep(
    sources: Sources,
    /,
    *,
    out: Out,
    grid: Annotated[list[str], Parameter(help="key=a,b,c. Repeat it for more dimensions.")],
    rank_by: Annotated[str | None, Parameter(help="An MLflow metric, such as beats/f1.")] = None,
    choices: Choices = DEFAULT_CHOICES,
    compute: Compute = DEFAULT_COMPUTE,
) -> int:
    """Run a grid of settings as nested MLflow runs, and rank them."""
    from eigenbeat.cli.launching import prepare, run_flow
    from eigenbeat.cli.terminal import Terminal
    from eigenbeat.settings.grid import grid_points, parse_grid

    terminal, settings, axes = Terminal(), choices.settings(), parse_grid(grid)
    grid_points(settings, axes)
    files = prepare(terminal, sources, out, settings)
    arguments = flow_arguments(sources, out, settings) | {"grid": axes, "rank_by": rank_by}
    ranking: Ranking = run_flow("sweep", terminal, files, compute, **arguments)
    if not ranking.metric:
        terminal.say("These records have no reference labels, so there is no score to rank by.")
    terminal.table(
        ["rank", *axes, ranking.metric or "score", "computed", "folder"],
        (
            [
                None if score is None else place,
                *point.values.values(),
                score,
                ", ".join(point.summary.effort.computed_steps()) or "nothing",
                point.summary.out.removeprefix(f"{files.location}/"),
            ]
            for place, (point, score) in enumerate(ranking.points, 1)
        ),
    )
    problems = {p for point, _ in ranking.points for p in point.summary.problem_sentences()}
    terminal.list_problems(sorted(problems))
    terminal.places(Results=files.location)
    return int(any(point.summary.n_failed for point, _ in ranking.points))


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
    choices: Choices = DEFAULT_CHOICES,
) -> int:
    """Repeat a paper's experiments, on the sources or else on simulated data."""
    from eigenbeat.cli.launching import prepare, run_flow
    from eigenbeat.cli.terminal import Terminal

    terminal, settings = Terminal(), choices.settings()
    files = prepare(terminal, sources or [], out, settings)
    arguments = flow_arguments(sources or [], out, settings) | {"seed": seed, "scale": scale}
    result: StudyResult = run_flow("study", terminal, files, None, name=name, **arguments)
    terminal.say(result.data)
    for key in result.headline:
        table = result.tables[key]
        terminal.say("", key.replace("_", " ").capitalize(), style="bold")
        terminal.table(table.column_names, (list(row.values()) for row in table.to_pylist()))
    terminal.places(Tables=files.locate("tables"), Figures=files.locate("figures"))
    return 0
