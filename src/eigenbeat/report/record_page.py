"""Draw the page of one record, section by section."""

import logging
import math
from collections.abc import Callable, Iterator

from eigenbeat.core.text import counted, length
from eigenbeat.ecg.spectral.tables import LATE_POTENTIALS
from eigenbeat.report.blocks import Block, Facts, NotShownError, number, render, sentence
from eigenbeat.report.cohort import MEASURES, Cohort
from eigenbeat.report.sections.quality import lead_quality
from eigenbeat.report.sections.rhythm import heart_rate
from eigenbeat.report.sections.scoring import disagreements
from eigenbeat.report.sections.separation import fetal_ecg, separated_sources
from eigenbeat.report.sections.shapes import beat_shapes
from eigenbeat.report.sections.spectral import averaged_waves
from eigenbeat.report.sections.strips import ecg_strips
from eigenbeat.report.sections.subspaces import noise_and_bases
from eigenbeat.report.stored import StoredRecord
from eigenbeat.store.tables import RECORDS

SECTIONS: dict[str, Callable[[StoredRecord], Iterator[Block]]] = {
    "ECG": ecg_strips,
    "Against the reference": disagreements,
    "Fetal ECG": fetal_ecg,
    "Heart rate": heart_rate,
    "Quality": lead_quality,
    "Beat shapes": beat_shapes,
    "Noise and bases": noise_and_bases,
    "Sources": separated_sources,
    "Averaged waves": averaged_waves,
}

logger = logging.getLogger("eigenbeat")


def record_page(record: StoredRecord, cohort: Cohort) -> bytes:
    position, facts = cohort.positions[record.id], record.facts
    was_read = facts["fs_hz"] is not None
    measured = {
        measure.heading: number(value, measure.decimals)
        for measure in MEASURES
        if measure.schema not in (RECORDS, LATE_POTENTIALS)  # these are shown elsewhere
        and math.isfinite(value := cohort[measure][position])
    }
    return render(
        "record.html",
        title=str(record.id),
        description=_description(record) if was_read else "",
        concerns=cohort.concerns[position],
        error=facts["error"],
        measured=Facts(measured),
        sections=_sections(record) if was_read else {},
    )


def _description(record: StoredRecord) -> str:
    leads = counted(record.facts["n_leads"], "lead")
    calibration = "" if record.facts["calibrated"] else ", not calibrated"
    return f"{length(record.duration_s)}, {leads} at {record.fs:g} Hz{calibration}"


def _sections(record: StoredRecord) -> dict[str, list[Block]]:
    """The ECG comes first, and the sections that do not apply come last."""
    first, *others = [(title, _blocks(title, record)) for title in SECTIONS]
    others.sort(key=lambda section: all(isinstance(block, str) for block in section[1]))
    return dict([first, *others])


def _blocks(title: str, record: StoredRecord) -> list[Block]:
    blocks: list[Block] = []
    try:
        blocks.extend(SECTIONS[title](record))
    except NotShownError as reason:
        blocks.append(sentence(str(reason)))
    except Exception as error:  # a fault in one section must not stop the report
        logger.warning("%s: the report's section %r failed: %r", record.id, title, error)
        blocks.append(f"This could not be drawn, by a fault of Eigenbeat's: {error!r}")
    return blocks
