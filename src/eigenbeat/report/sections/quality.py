"""Quality as leads by time, with the reasons."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from eigenbeat.report.blocks import Block, Figure, NotShownError, Table, number, percent, sentence
from eigenbeat.report.drawing.axes import Axis, clock
from eigenbeat.report.drawing.chart import FULL, Chart, tint
from eigenbeat.report.palette import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from eigenbeat.report.stored import StoredRecord
from eigenbeat.store.schemas.quality import QUALITY, RECORD_QUALITY

_CLEAN = "not flagged"
_COLOURS = {
    _CLEAN: "#e6ebef",
    "broadband noise": VERMILION,
    "motion": ORANGE,
    "baseline": SKY,
    "mains": PURPLE,
    "clipped": GREEN,
    "flat": BLUE,
    "missing": BLACK,
}
_MOST_COLUMNS = 300  # more windows than this are pooled
_FAINTEST = 0.35  # the tint of a pooled column in which one window is flagged
_LANE_HEIGHT = 17


def lead_quality(record: StoredRecord) -> Iterator[Block]:
    verdict = record.rows(RECORD_QUALITY)[0]
    words = "acceptable" if verdict["acceptable"] else f"unacceptable: {verdict['reason']}"
    yield f"{sentence(words)} {percent(verdict['usable_share'])} of the time is usable."
    table = record.table(QUALITY)
    if not table.num_rows:
        raise NotShownError("no window could be judged")
    reasons: dict[str, list[str]] = {}
    leads = table["lead"].to_pylist()
    for lead, reason in zip(leads, table["reason"].to_pylist(), strict=True):
        reasons.setdefault(lead, []).append(reason or _CLEAN)
    edges_s = [*np.unique(record.column(QUALITY, "start_s")).tolist(), record.duration_s]
    yield _map(reasons, edges_s)

    scores, owners = record.column(QUALITY, "score"), np.array(leads, object)
    rows = []
    for lead, own in reasons.items():
        counts = [(reason, n) for reason, n in Counter(own).most_common() if reason != _CLEAN]
        own_scores = scores[(owners == lead) & np.isfinite(scores)]
        if counts:
            shares = ", ".join(f"{reason} {percent(n / len(own), 1)}" for reason, n in counts)
            rows.append([lead, shares, number(own_scores.mean() if len(own_scores) else None, 2)])
    if rows:
        yield Table(["Lead", "Flagged for, with the share of the time", "Mean score"], rows, 2)


def _map(reasons: dict[str, list[str]], edges_s: list[float]) -> Figure:
    lanes = Axis.of_names("", list(reasons), downward=True)
    chart = Chart(Axis.of_time(0, edges_s[-1]), lanes, FULL, 50 + _LANE_HEIGHT * len(reasons))
    n_windows = len(edges_s) - 1
    size = -(-n_windows // _MOST_COLUMNS)
    for lane, (lead, own) in enumerate(reasons.items()):
        columns = [(k, _pooled(own[k : k + size])) for k in range(0, n_windows, size)]
        for (reason, strength), run in groupby(columns, key=lambda column: column[1]):
            firsts = [k for k, _ in run]
            span = edges_s[firsts[0]], edges_s[min(firsts[-1] + size, n_windows)]
            colour = _COLOURS.get(reason, GREY)
            tip = f"{lead}, {clock(span[0])} to {clock(span[1])}: {reason}"
            chart.box(span, (lane - 0.44, lane + 0.44), tint(colour, strength), tip=tip)
            chart.key[reason] = colour
    note = f"a column pools {size} windows, and is paler if fewer are flagged" if size > 1 else ""
    return Figure.of("Leads by time", chart, note)


def _pooled(reasons: Sequence[str]) -> tuple[str, float]:
    """The commonest flag among some windows, and how strongly to show it."""
    flags = [reason for reason in reasons if reason != _CLEAN]
    if not flags:
        return _CLEAN, 1.0
    share = len(flags) / len(reasons)
    return Counter(flags).most_common(1)[0][0], round(_FAINTEST + (1 - _FAINTEST) * share, 1)
