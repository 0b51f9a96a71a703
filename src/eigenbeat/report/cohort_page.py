"""Draw the cohort page: scores, failures, histograms and the table of records."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eigenbeat.core.arrays import Vector
from eigenbeat.core.text import length
from eigenbeat.ecg.scoring.summary import summarise_scores
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.report.blocks import Facts, Figure, Table, number, percent, render
from eigenbeat.report.cohort import DURATION, MEASURES, N_BEATS, Cohort, Measure
from eigenbeat.report.drawing.chart import QUARTER, Axis, Chart, round_step
from eigenbeat.report.sections.scoring import score_tables
from eigenbeat.report.style import BLUE
from eigenbeat.settings import Settings
from eigenbeat.store.parts import RecordId

_MAX_FAILURES = 25  # listed with their causes; the table of records has them all
_MAX_BINS = 30
_MIN_HISTOGRAM_VALUES = 3
_MAX_DATABASES_IN_TITLE = 3


def cohort_page(cohort: Cohort, links: Mapping[RecordId, str]) -> bytes:
    """`links` lead to the records that have pages."""
    databases = sorted({record.database for record in cohort.records})
    measures = [measure for measure in MEASURES if np.isfinite(cohort[measure]).any()]
    failures = [
        [str(cohort.records[k]), facts["status"], facts["error"] or ""]
        for k in cohort.order
        if (facts := cohort.facts[k])["status"] != "ok"
    ]
    settings = [[key, _setting(value)] for key, value in cohort.settings.by_key().items()]
    is_short = 0 < len(databases) <= _MAX_DATABASES_IN_TITLE
    return render(
        "cohort.html",
        title=", ".join(databases) if is_short else f"{len(databases)} databases",
        totals=_totals(cohort),
        scores=list(score_tables(summarise_scores(cohort.tables[SCORES.name]).to_pylist())),
        failures=Table(["Record", "Status", "Cause"], failures[:_MAX_FAILURES], n_text=3),
        n_failures=len(failures),
        histograms=list(_histograms(cohort, measures)),
        databases=databases,
        measures=measures,
        n_records=len(cohort.records),
        n_pages=len(links),
        records=_table_data(cohort, measures, links),
        contents=_databases_table(cohort, databases),
        steps=cohort.settings.run.steps,
        changed_settings=_changed_settings(cohort),
        settings=Table(["Setting", "Value"], settings, n_text=2),
    )


def _totals(cohort: Cohort) -> Facts:
    statuses = Counter(facts["status"] for facts in cohort.facts)
    n_beats = cohort[N_BEATS][np.isfinite(cohort[N_BEATS])]
    return Facts(
        {
            "Records": number(len(cohort.records)),
            "ECG": length(float(np.nansum(cohort[DURATION]))),
            "Beats": number(float(n_beats.sum()) if len(n_beats) else None),
            "Need a look": number(sum(map(bool, cohort.concerns))),
            "Failed": number(statuses["failed"]),
            **{name.title(): number(n) for name in ("partial", "skipped") if (n := statuses[name])},
        }
    )


def _databases_table(cohort: Cohort, databases: list[str]) -> Table:
    groups: dict[str, list[dict[str, Any]]] = {database: [] for database in databases}
    for facts in cohort.facts:
        groups[facts["database"]].append(facts)
    rows = [
        [
            database,
            number(len(group)),
            percent(sum(facts["status"] == "ok" for facts in group) / len(group)),
            length(sum(facts["duration_s"] or 0 for facts in group)),
            _range_text(group, "n_leads"),
            _range_text(group, "fs_hz"),
        ]
        for database, group in groups.items()
    ]
    return Table(["Database", "Records", "Ok", "ECG", "Leads", "Sampling rate (Hz)"], rows)


def _range_text(group: list[dict[str, Any]], column: str) -> str:
    values = sorted({facts[column] for facts in group} - {None})
    return " to ".join(f"{value:g}" for value in sorted({*values[:1], *values[-1:]})) or "–"


def _changed_settings(cohort: Cohort) -> Table:
    """By record, as a folder may hold several runs, and a known database brings its own."""
    defaults = Settings().by_key()
    counts = Counter(
        (key, _setting(value))
        for note in cohort.notes.values()
        for key, value in note.settings.items()
    )
    rows = [
        [key, value, _setting(defaults.get(key)), number(n_records)]
        for (key, value), n_records in sorted(counts.items())
    ]
    return Table(["Changed setting", "Value", "Default", "Records"], rows, n_text=3)


def _setting(value: object) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)


def _table_data(
    cohort: Cohort, measures: list[Measure], links: Mapping[RecordId, str]
) -> dict[str, Any]:
    """The columns of the table of records, as JSON for the page's script."""
    records = [cohort.records[k] for k in cohort.order]
    return {
        "record": [record.record for record in records],
        "database": [record.database for record in records],
        "link": [links.get(record, "") for record in records],
        "concerns": [cohort.concerns[k] for k in cohort.order],
        "error": [cohort.facts[k]["error"] or "" for k in cohort.order],
        "decimals": [measure.decimals for measure in measures],
        "values": [
            [None if math.isnan(x) else x for x in _rounded(cohort, measure)[cohort.order].tolist()]
            for measure in measures
        ],
    }


def _rounded(cohort: Cohort, measure: Measure) -> Vector:
    """Rounded as in the table, so that a bin's count matches the rows that it selects."""
    return np.round(cohort[measure], measure.decimals)


def _histograms(cohort: Cohort, measures: list[Measure]) -> Iterator[Figure]:
    for column, measure in enumerate(measures):
        values = _rounded(cohort, measure)
        values = values[np.isfinite(values)]
        if len(values) >= _MIN_HISTOGRAM_VALUES and np.ptp(values) > 0 and measure != N_BEATS:
            yield _histogram(values, measure, column)


def _histogram(values: Vector, measure: Measure, column: int) -> Figure:
    """Each bin says which values it holds, so that a click on it can filter the table."""
    last_digit = 10.0**-measure.decimals
    step = round_step(max(float(np.ptp(values)) / _MAX_BINS, last_digit))
    bins, counts = np.unique(np.floor((values + last_digit / 2) / step), return_counts=True)
    shift = last_digit / 2  # edges lie between values that can occur
    x = Axis.around(measure.heading, [bins[0] * step - shift, (bins[-1] + 1) * step - shift])
    chart = Chart(x, Axis("Records", 0, max(counts.max(), 4) * 1.05), QUARTER, 140)
    for k, count in zip(bins.tolist(), counts.tolist(), strict=True):
        ends = [number(end, measure.decimals) for end in (k * step, (k + 1) * step - last_digit)]
        words = f"{measure.heading} {' to '.join(dict.fromkeys(ends))}"
        low, high = k * step - shift, (k + 1) * step - shift
        bar = (low + step * 0.06, high - step * 0.06)
        chart.box(bar, (0, count), "#c9d3dc")
        chart.box(bar, (0, count), BLUE)
        bounds = json.dumps([column, high, count, words])
        chart.box((low, high), None, "transparent", tip=f"{words}: {count:,}", data_bin=bounds)
    quartiles = [number(q, measure.decimals) for q in np.percentile(values, [25, 50, 75])]
    note = f"median {quartiles[1]}, IQR {quartiles[0]} to {quartiles[2]}, n = {len(values):,}"
    return Figure.of("", chart, note)
