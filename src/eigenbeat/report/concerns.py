"""Why a record needs a look, and which records need one most."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from eigenbeat.core.text import counted
from eigenbeat.ecg.detection.settings import SPEEDS
from eigenbeat.ecg.quality.tables import RECORD_QUALITY
from eigenbeat.ecg.scoring.tables import SCORES
from eigenbeat.ecg.separation.tables import FETAL
from eigenbeat.report.blocks import percent
from eigenbeat.report.cohort import (
    BEAT_F1,
    HEART_RATE,
    N_BEATS,
    PR,
    QRS,
    QTC,
    QUALITY_SCORE,
    Cohort,
)

# What a sound record is expected to keep to.
LEAST_F1 = {"beats": 0.99, "fetal_beats": 0.95}
LEAST_USABLE_SHARE = 0.9
LEAST_FETAL_COVERAGE = 0.8
MOST_NOISY_SHARE = 0.5  # of the leads; nearly every hurried 12-lead ECG has one or two
PLAUSIBLE_RATE_BPM = (35.0, 180.0)  # as the mean of an adult's whole record
# Beyond these, an adult's interval is as likely a wrong boundary as a rare heart.
PLAUSIBLE_MS = {PR: (80, 300), QRS: (50, 200), QTC: (300, 550)}

# A record ranks by its gravest concern. Within a grade, it ranks by the share that is wrong.
FAILED, WRONG, UNFIT, DOUBTFUL, MINOR = 10.0, 8.0, 6.0, 4.0, 2.0

_Found: TypeAlias = Iterator[tuple[int, float, str]]  # a record's position, the gravity, the words


@dataclass(frozen=True)
class Triage:
    """`concerns` has each record's, gravest first. `order` lists the records, neediest first."""

    concerns: list[list[str]]
    order: list[int]


def triage(cohort: Cohort) -> Triage:
    concerns: list[list[str]] = [[] for _ in cohort.records]
    gravest = np.zeros(len(concerns))
    found = [concern for find in (_run, _scores, _quality, _hearts) for concern in find(cohort)]
    for k, gravity, words in sorted(found, key=lambda concern: -concern[1]):
        concerns[k].append(words)
        gravest[k] = max(gravest[k], gravity)
    f1, quality = (np.nan_to_num(cohort[m], nan=np.inf).tolist() for m in (BEAT_F1, QUALITY_SCORE))
    ranks = list(zip((-gravest).tolist(), f1, quality, cohort.records, strict=True))
    return Triage(concerns, sorted(range(len(ranks)), key=ranks.__getitem__))


def _run(cohort: Cohort) -> _Found:
    for k, facts in enumerate(cohort.facts):
        if facts["status"] == "failed":
            yield k, FAILED + 1, "failed"
        elif facts["status"] == "partial":
            yield k, FAILED, "a step failed"
        elif facts["status"] == "skipped":
            yield k, MINOR - 1, "skipped: no ECG"
        if facts["warning"]:
            yield k, MINOR, facts["warning"]
        if facts["stale_steps"]:
            yield k, MINOR, f"out of date: {facts['stale_steps'].replace(',', ', ')}"


def _scores(cohort: Cohort) -> _Found:
    for k, row in cohort.rows(SCORES):
        target, missed, extra = row["target"], row["false_negatives"], row["false_positives"]
        if target == "acceptable" and (missed or extra):
            yield k, WRONG, f"reference says {'acceptable' if missed else 'unacceptable'}"
        elif row["f1"] is not None and row["f1"] < LEAST_F1.get(target, 0):
            thing = target.replace("_", " ")
            yield k, WRONG + 1 - row["f1"], f"{thing}: {missed:,} missed, {extra:,} extra"


def _quality(cohort: Cohort) -> _Found:
    for k, row in cohort.rows(RECORD_QUALITY):
        usable = row["usable_share"]
        n_leads = cohort.facts[k]["n_leads"] or np.inf  # unknown if it can no longer be read
        if row["acceptable"] is False:
            yield k, UNFIT, f"unacceptable: {row['reason']}"
        elif usable is not None and usable < LEAST_USABLE_SHARE:
            yield k, DOUBTFUL + 1 - usable, f"{percent(usable)} usable"
        elif (row["n_noisy_leads"] or 0) >= MOST_NOISY_SHARE * n_leads:
            yield k, MINOR, counted(row["n_noisy_leads"], "noisy lead")


def _hearts(cohort: Cohort) -> _Found:
    presets = [cohort.notes[record].settings.get("detection.preset") for record in cohort.records]
    speeds = np.array([SPEEDS[name or "human"] for name in presets])
    slowest, fastest = np.outer(PLAUSIBLE_RATE_BPM, speeds)
    rates = cohort[HEART_RATE]
    for k in np.flatnonzero(cohort[N_BEATS] == 0).tolist():
        yield k, UNFIT, "no beats"
    for k in np.flatnonzero((rates < slowest) | (rates > fastest)).tolist():
        yield k, DOUBTFUL, f"heart rate {rates[k]:.0f} bpm"
    for measure, (shortest, longest) in PLAUSIBLE_MS.items():
        ms = cohort[measure]
        for k in np.flatnonzero(((ms < shortest) | (ms > longest)) & (speeds == 1)).tolist():
            yield k, MINOR + 1, f"{measure.title} {ms[k]:.0f} ms"
    for k, row in cohort.rows(FETAL):
        if row["n_beats"] and (coverage := row["coverage"] or 0) < LEAST_FETAL_COVERAGE:
            yield k, DOUBTFUL + 1 - coverage, f"fetus followed {percent(coverage)} of the time"
