"""The points of a sweep: their folders, what they can take over from each other, their ranking."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from eigenbeat.ecg.registry import STEPS
from eigenbeat.runtime.staleness import AnalysisSpec
from eigenbeat.runtime.summary import RunSummary
from eigenbeat.store.files import Files
from eigenbeat.store.fingerprints import UNKNOWN, digest
from eigenbeat.store.folder import ResultFolder
from eigenbeat.store.models import model_hash
from eigenbeat.store.parts import list_parts, part_name
from eigenbeat.store.records import RECORDS

_METRIC_BY_SECTION = {
    "detection": "beats/f1",
    "separation": "fetal_beats/mean_f1",
    "quality": "acceptable/accuracy",
}
_LESS_IS_BETTER = re.compile(r"^seconds|^records_failed|/false_|/timing_|/heart_rate_error")
_LONGEST_FOLDER_NAME = 80


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    summary: RunSummary


@dataclass(frozen=True)
class Ranking:
    """The best point first, with its value of `metric`. With no metric, in the grid's order."""

    metric: str | None
    points: list[tuple[Point, float | None]]


def point_name(values: Mapping[str, Any]) -> str:
    texts = {k: v if isinstance(v, str) else json.dumps(v) for k, v in values.items()}
    return " ".join(f"{key}={text}" for key, text in texts.items())


def point_folder(values: Mapping[str, Any]) -> str:
    """No equals signs: Parquet readers would take them for partitions."""
    readable = re.sub(r"[^A-Za-z0-9_.-]+", "-", point_name(values))[:_LONGEST_FOLDER_NAME]
    return f"runs/{readable}-{digest(values)[:6]}"


def copy_reusable_tables(files: Files, spec: AnalysisSpec, earlier: Sequence[Point]) -> None:
    """Start an empty folder with the tables that earlier points computed with the same settings.

    These are only candidates: the run checks each record's keys as it always does.
    """
    if not earlier or list_parts(files):
        return
    folders = [ResultFolder(point.summary.out) for point in earlier]
    wanted = spec.keys(UNKNOWN, {})
    donors = {RECORDS.name: folders[0]}
    for folder in folders:
        if folder.records == folders[0].records:  # each record in the same part
            keys = AnalysisSpec(folder.settings, model_hash(folder.settings.run.model)).keys(
                UNKNOWN, {}
            )
            steps = [step for step in spec.steps if keys[step] == wanted[step]]
            donors |= {schema.name: folder for step in steps for schema in STEPS[step].writes}
    for table, folder in donors.items():
        for key in list_parts(folder.files, f"tables/{table}"):
            files.write(part_name(*key), folder.files.read(part_name(*key)) or b"")


def rank(points: Sequence[Point], metric: str | None) -> Ranking:
    """By default on the score that the swept settings bear on."""
    measured = [point.summary.metrics() for point in points]
    sections = [key.partition(".")[0] for key in points[0].values] + list(_METRIC_BY_SECTION)
    candidates = [metric, *(_METRIC_BY_SECTION.get(section) for section in sections)]
    metric = next((name for name in candidates if any(name in m for m in measured)), None)
    scored = [(point, m.get(metric or "")) for point, m in zip(points, measured, strict=True)]

    def badness(entry: tuple[Point, float | None]) -> float:
        if entry[1] is None:
            return float("inf")
        return abs(entry[1]) if _LESS_IS_BETTER.search(metric or "") else -entry[1]

    return Ranking(metric, sorted(scored, key=badness))
