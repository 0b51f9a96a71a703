"""Export one stored record: its beats and rhythms, or a signal derived from it."""

import re
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

import numpy as np

from eigenbeat.core.arrays import Indices
from eigenbeat.core.errors import UsageError
from eigenbeat.core.recording import Recording
from eigenbeat.ecg.classification.stored import episode_spans, is_classified, is_paced
from eigenbeat.ecg.classification.tables import BEAT_LABELS, BURDEN, EPISODES, KINDS
from eigenbeat.ecg.detection.tables import BEATS
from eigenbeat.ecg.separation.fetal.signals import fetal_signal
from eigenbeat.ecg.separation.settings import SeparationSettings
from eigenbeat.ecg.separation.signals import cleaned_signal, separated_signal
from eigenbeat.ecg.separation.tables import FETAL_BEATS
from eigenbeat.ecg.step import Tables
from eigenbeat.export.annotations import with_rhythms
from eigenbeat.export.current import CurrentResults, Omissions
from eigenbeat.export.staging import staged
from eigenbeat.export.writers import write_annotations, write_parquet, write_wfdb
from eigenbeat.readers.exported import WFDB_MARK
from eigenbeat.store.folder import reopen, settings_of
from eigenbeat.store.parts import RecordId
from eigenbeat.store.tables import RECORDS

# Not atr or fqrs, or a later run would take our own beats for reference labels.
_ANNOTATORS = {"beats": "qrs", "fetal-beats": "fetal"}
_TABLES = {"beats": BEATS.name, "fetal-beats": FETAL_BEATS.name}
_SIGNALS: dict[str, Callable[[Recording, SeparationSettings], Recording]] = {
    "cleaned": lambda recording, _: cleaned_signal(recording),
    "sources": separated_signal,
    "fetal": fetal_signal,
}
_WRITERS: dict[str, Callable[[Recording, Path, str], None]] = {
    "parquet": write_parquet,
    "wfdb": partial(write_wfdb, comments=[WFDB_MARK]),
}
_ANY_BEAT = "N"  # what WFDB's own detectors write for a beat that they do not classify
_PACED_BEAT = "/"


def export_record(
    results: CurrentResults, record: RecordId, what: str, out: Path, format: str, overwrite: bool
) -> bool:
    """Write below `out/database`. False when the record has no such result that is current."""
    folder = results.folder
    target = _target(out, record).resolve()
    if not target.is_relative_to(out.resolve()):
        raise UsageError(f"{record} would be written outside {out}; export it to another folder")
    if results.facts[record]["status"] not in ("ok", "partial"):
        return False
    if what.startswith("fetal") and not (
        folder.current.of_table(FETAL_BEATS.name, record) and folder.rows(FETAL_BEATS, record)
    ):
        return False
    if what in _SIGNALS:
        note = folder.note(record)
        signal = _SIGNALS[what](reopen(note), settings_of(note).separation)
        safe_name = re.sub(r"[^-\w]", "_", target.name, flags=re.ASCII)
        name = safe_name if format == "wfdb" else target.name
        with staged(target.parent, overwrite) as staging:
            _WRITERS[format](signal, staging, f"{name}_{what}")
        return True
    beats, summary = results.rows(_TABLES[what], record), results.rows(RECORDS.name, record)
    if beats is None or summary is None:
        return False
    facts = summary.to_pylist()[0]
    samples, symbols, episodes = beats["sample"].to_numpy(), _ANY_BEAT * beats.num_rows, {}
    if what == "beats" and (tables := _classification(results, record, samples)):
        labels = np.array(tables[BEAT_LABELS.name]["label"].to_pylist(), str)
        symbols = "".join(np.where(is_paced(tables), _PACED_BEAT, labels))
        episodes = {kind: episode_spans(tables, [kind], facts["fs_hz"]) for kind in KINDS}
    at, marks, notes = with_rhythms(samples, symbols, episodes, facts["n_samples"])
    with staged(target.parent, overwrite) as staging:
        write_annotations(at, marks, facts["fs_hz"], staging, target.name, _ANNOTATORS[what], notes)
    return True


def _target(out: Path, record: RecordId) -> Path:
    """Among the sources, a zip archive or an array stands where its records' folder would."""
    *folders, name = Path(record.database, record.record).parts
    for folder in folders:
        out /= f"{folder}_exported" if (out / folder).is_file() else folder
    return out / name


def stale_results(results: CurrentResults, what: str, records: Collection[RecordId]) -> Omissions:
    """The records that `export_record` leaves out, although they had such a result."""
    if what in _ANNOTATORS:
        return results.omissions(_TABLES[what], records)
    # A signal is computed from the record's files, and fails by itself if they have changed.
    stale = results.folder.stale_records(FETAL_BEATS.name) if what == "fetal" else set()
    stale |= {r for r, f in results.facts.items() if f["status"] == "failed" and f["stale_steps"]}
    return {record: results.why_stale(record) for record in records if record in stale}


def _classification(results: CurrentResults, record: RecordId, samples: Indices) -> Tables | None:
    """The classification of these very beats. An earlier release's folder has none."""
    stored = {s.name: results.rows(s.name, record) for s in (BEAT_LABELS, EPISODES, BURDEN)}
    tables = {name: rows for name, rows in stored.items() if rows is not None}
    if len(tables) < len(stored) or not is_classified(tables):
        return None
    return tables if np.array_equal(tables[BEAT_LABELS.name]["sample"], samples) else None
