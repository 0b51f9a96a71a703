"""The flow that runs a grid of settings."""

import logging
from typing import Any

from eigenbeat.flows.process import update_folder
from eigenbeat.runtime.artifacts import publish
from eigenbeat.runtime.executors import executor
from eigenbeat.runtime.failed_records import notifying_of_failed_records
from eigenbeat.runtime.flow_decorator import flow
from eigenbeat.runtime.flow_runs import (
    RecordsFailedError,
    log_report,
    log_summary,
    tracked_flow,
    tracked_point,
)
from eigenbeat.runtime.parameters import Location, Sources
from eigenbeat.runtime.sweeping import Point, Ranking, rank
from eigenbeat.runtime.sweeping.metrics import check_rank_by
from eigenbeat.runtime.sweeping.points import plan_points, point_folder, point_name, reuse_tables
from eigenbeat.runtime.sweeping.storing import store_ranking
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.models import keep_model
from eigenbeat.store.ownership import locked
from eigenbeat.tasks.common import unwalked
from eigenbeat.tasks.discover import discover

logger = logging.getLogger("eigenbeat")


@flow(name="eigenbeat-sweep")
def sweep(
    sources: Sources,
    out: Location,
    grid: dict[str, list[Any]],
    settings: dict[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    rank_by: str | None = None,
) -> Ranking:
    """Run each combination of the grid's values in a result folder of its own, and rank them.

    The ranking, with bootstrap intervals over the records, is stored as a table and a page.

    Args:
        sources: Folders, records, globs, `physionet:NAME` or fsspec URLs.
        out: The folder that the result folders lie below, as an absolute path or a URL.
        grid: The values of each key, such as `{"scoring.tolerance_ms": [50, 150]}`. The key
            `config` takes settings files, and "default" for none.
        settings: Values by key, such as `{"run.steps": ["detection"]}`.
        workers: Batches in work at once. By default, one for each core.
        scheduler: The address of a Dask scheduler to run the batches on.
        rank_by: An MLflow metric, such as "beats/f1". By default, the swept step's score.
    """
    base, files = Settings().with_values(settings), Files(out)
    plans = plan_points(base, grid)
    readings = dict.fromkeys([base.read, *(spec.settings.read for _, spec in plans)])
    found = {read: discover(unwalked(sources), read, files.location) for read in readings}
    if rank_by:
        check_rank_by(
            rank_by, [spec for _, spec in plans], [r for f in found.values() for r in f.records]
        )
    points: list[Point] = []
    with (
        locked(files),
        tracked_flow(files, "sweep", sources, base, found[base.read].records, list(grid)) as parent,
        executor(workers, scheduler) as pool,
    ):
        parent.log_parameters({"grid": grid})
        with notifying_of_failed_records(files, base.notify, [point_folder(v) for v, _ in plans]):
            for values, spec in plans:
                own, name = keep_model(spec.settings, files), point_name(values)
                folder = Files(files.locate(point_folder(values)))
                with locked(folder) as lock, tracked_point(parent, name, sources, own) as run:
                    reuse_tables(folder, spec, points)
                    summary = update_folder(found[own.read], own, lock, pool, label=name)
                    log_summary(run, summary, own)
                points.append(Point(values, spec, summary, summary.metrics()))
        ranking = store_ranking(rank(points, rank_by), files, parent)
        if rank_by and rank_by != ranking.metric:
            logger.warning("No point has a value of %s, so they are not ranked by it", rank_by)
        lines = [*ranking.conclusions(), *ranking.sentences()]
        log_report(parent, files.location, ranking.page, lines)
        publish("eigenbeat-sweep", lines)
        if failed := max(point.summary.n_failed for point in points):
            raise RecordsFailedError(failed, ranking)
    return ranking
