"""HL7 annotated ECG (aECG), through ECGDataKit."""

import logging
import re
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Signals, seconds_per
from eigenbeat.readers.checks import MAX_WHOLE_FILE_BYTES
from eigenbeat.readers.clinical.documents import (
    nested,
    number,
    parse_excerpt,
    read_document,
    root_name,
)
from eigenbeat.readers.clinical.libraries import strip_of
from eigenbeat.readers.clinical.strips import join

_TIMESTAMP = re.compile(r"(\d{14})(\.\d+)?")

logger = logging.getLogger("eigenbeat")


def is_aecg(start: bytes) -> bool:
    return root_name(start) == "AnnotatedECG"


def open_aecg(path: Path) -> Signals:
    """Of several sets of leads, ECGDataKit reads only the first, so it gets each alone."""
    every = read_document(path, MAX_WHOLE_FILE_BYTES).findall("component/series")
    rhythms = [series for series in every if _code(series) != "REPRESENTATIVE_BEAT"]
    if len(rhythms) > 1:
        logger.warning("%s: it holds several rhythm strips, and only the first is read", path)
    records = [
        parse_excerpt(
            "hl7_aecg.HL7aECGParser", nested("AnnotatedECG/component/series/component", leads)
        )
        for series in rhythms[:1]
        for leads in series.findall("component/sequenceSet")
        if any("_ECG_LEAD_" in _code(lead) for lead in leads.findall("component/sequence"))
    ]
    if not records:
        raise ReadError("it holds no rhythm strip; export it again, with its waveform")
    times = [record.raw_metadata["rhythm_time"] for record in records]
    starts_s = _starts_s(times) if len(times) > 1 else [0.0]
    return join(
        [strip_of(lead, _rate(time), start_s) for lead in record.leads]
        for record, time, start_s in zip(records, times, starts_s, strict=True)
    )


def _code(element: Element) -> str:
    return next((code.get("code", "") for code in element.findall("code")), "").upper()


def _rate(time: dict[str, Any]) -> float:
    rate: float = time["sampling_rate_exact"]
    return round(rate) if abs(rate - round(rate)) < 1e-4 * rate else rate


def _starts_s(times: list[dict[str, Any]]) -> list[float]:
    """When each set of leads begins. A relative time counts from the first absolute one."""
    clocks = [_clock(time["head"]) if "ABSOLUTE" in time["code"] else None for time in times]
    origin = min(filter(None, clocks), default=datetime.min)
    return [
        (clock - origin).total_seconds()
        if clock
        else number(time["head"]) * (seconds_per(time["head_unit"]) or 1.0)
        for clock, time in zip(clocks, times, strict=True)
    ]


def _clock(timestamp: str) -> datetime:
    parts = _TIMESTAMP.match(timestamp)
    try:
        text = f"{parts[1]}{(parts[2] or '.0')[:7]}" if parts else ""
        return datetime.strptime(text, "%Y%m%d%H%M%S.%f")
    except ValueError:
        raise ReadError("a set of its leads has no valid start time; export it again") from None
