"""Say how a record would be read, without analysing it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from eigenbeat.core.credentials import without_location
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.core.text import counted
from eigenbeat.readers.labels import read_labels
from eigenbeat.readers.opening import open_selection
from eigenbeat.readers.reader_log import collected_warnings, without_path
from eigenbeat.readers.selection import Selection
from eigenbeat.readers.settings import ReadSettings
from eigenbeat.readers.source import Labels, SourceRecord


@dataclass
class Inspection:
    """What a run would make of a record. With an `error`, only `warnings` are known beside it."""

    format: str = ""  # where the reader has a more exact name than the file type's
    fs: float = 0.0
    is_rate_given: bool = False
    overrules_rate: bool = False  # the file states another rate than the one given
    n_samples: int = 0
    unit: str = ""
    taken: tuple[str, ...] = ()
    left: tuple[str, ...] = ()
    labels: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    holds_ecg: bool = True


def inspect_record(source: SourceRecord, settings: ReadSettings) -> Inspection:
    """Open the record, and read its first and last samples and its labels."""
    with collected_warnings() as logged:
        try:
            found = _described(open_selection(source, settings), settings)
        except ReadError as error:
            cause = without_location(str(error), source.location)
            found = Inspection(error=cause, holds_ecg=not isinstance(error, NoEcgError))
        if not found.error:
            try:
                found.labels = list(_described_labels(read_labels(source, found.fs)))
            except ReadError as error:
                found.warnings.append(f"it cannot be scored: {error}")
        found.warnings[:0] = map(without_path, logged.buffer)
    return found


def _described(selection: Selection, settings: ReadSettings) -> Inspection:
    recording, signals, names, chosen, _ = selection
    for start in (0, recording.n_samples - 1):  # some damage shows only when samples are read
        recording.excerpt(start, start + 1)
    return Inspection(
        format=signals.format,
        fs=recording.fs,
        is_rate_given=signals.channels[chosen[0]].fs is None,
        overrules_rate=settings.fs_hz not in (None, recording.fs),
        n_samples=recording.n_samples,
        unit=" and ".join(dict.fromkeys(_units(selection, settings))),
        taken=recording.leads,
        left=tuple(
            name if signals.channels[k].name else f"channel {k + 1}"
            for k, name in enumerate(names)
            if k not in chosen
        ),
    )


def _units(selection: Selection, settings: ReadSettings) -> Iterator[str]:
    """Each lead's unit in the file, or the setting that stands in for it."""
    for k, scale in zip(selection.chosen, selection.scales, strict=True):
        stated = selection.signals.channels[k].unit
        if not scale.factor:
            yield f"{stated or 'no unit'} (not calibrated)"
        elif scale.is_stated:
            yield f"{stated} (not calibrated)" if selection.recording.unit_problem else stated
        elif settings.gain:
            yield f"{settings.gain:g} counts per {settings.unit or 'mV'} (read.gain)"
        else:
            yield f"{settings.unit} (read.unit)"


def _described_labels(labels: Labels) -> Iterator[str]:
    if beats := labels.beats:
        yield counted(len(beats.samples), "beat") + " with classes" * beats.has_classes
    if labels.fetal_beats:
        yield counted(len(labels.fetal_beats.samples), "fetal beat")
    if labels.rhythms:
        yield "rhythms"
    if labels.acceptable is not None:
        yield "acceptable" if labels.acceptable else "unacceptable"
    if labels.record_class:
        yield f"class {labels.record_class}"
