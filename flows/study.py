"""The flow that runs a paper's experiments."""

from io import BytesIO
from typing import Any, Literal

from matplotlib.figure import Figure

from eigenbeat.readers.account import log_passed_over
from eigenbeat.runtime.artifacts import publish
from eigenbeat.runtime.flow_decorator import flow
from eigenbeat.runtime.flow_runs import tracked_flow
from eigenbeat.runtime.parameters import Location, Sources
from eigenbeat.settings import Settings
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import data_fingerprint, digest
from eigenbeat.store.ownership import locked
from eigenbeat.store.parts import parquet_bytes
from eigenbeat.studies.common import StudyResult
from eigenbeat.tasks.common import unwalked
from eigenbeat.tasks.discover import discover
from eigenbeat.tasks.run_study import run_study


@flow(name="eigenbeat-study")
def study(
    name: Literal["detectors", "annihilator", "separation", "late-potentials"],
    sources: Sources,
    out: Location,
    settings: dict[str, Any] | None = None,
    seed: int = 0,
    scale: float = 1.0,
) -> StudyResult:
    """Repeat a paper's experiments, and store their tables and figures.

    Args:
        name: Which paper.
        sources: As for `process`. With none, the data are simulated.
        out: The result folder, as an absolute path or a URL.
        settings: Values by key, such as `{"read.fs_hz": 500}`.
        seed: Seed of the random trials.
        scale: Multiplies the number of trials.
    """
    chosen, files, prefix = Settings().with_values(settings), Files(out), name.replace("-", "_")
    records, account = (
        discover(unwalked(sources), chosen.read, files.location) if sources else ([], [])
    )
    log_passed_over(account)
    with locked(files), tracked_flow(files, f"study {name}", sources, chosen, records) as run:
        run.log_parameters({"seed": seed, "scale": scale})
        run.log_dataset(data_fingerprint(records) if records else digest([name, seed, scale]))
        result = run_study(prefix, unwalked(records), chosen, seed, scale)
        pictures = {f"{prefix}_{key}.png": _png(figure) for key, figure in result.figures.items()}
        for key, table in result.tables.items():
            files.write(f"tables/{prefix}_{key}/study.parquet", parquet_bytes(table))
        for file, content in pictures.items():
            files.write(f"figures/{file}", content)
        run.tag("mlflow.note.content", result.data)
        run.log_metrics(result.metrics)
        run.log_files(pictures)
        for key in result.headline:
            run.log_table(key, result.tables[key])
    publish("eigenbeat-study", [result.data, *(f"{k}: {v:.4g}" for k, v in result.metrics.items())])
    return result


def _png(figure: Figure) -> bytes:
    figure.savefig(content := BytesIO(), format="png")
    return content.getvalue()
