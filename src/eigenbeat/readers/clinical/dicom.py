"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import io
import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.checks import check_channel_count, check_complete, check_size
from eigenbeat.readers.clinical.libraries import import_clinical, silenced
from eigenbeat.readers.clinical.strips import Strip, join
from eigenbeat.readers.leads import TWELVE_LEADS, Kind, spell
from eigenbeat.readers.source import SourceFile

MIN_STRIP_S = 2.0  # a median beat lasts about 1.2 s, and a column of the printout 2 to 5 s
MIN_AVR_CORRELATION = 0.8  # with -(I + II), which it equals if they were recorded together

_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")  # in the schemes SCPECG and MDC
_LEAD_NAMES = dict(zip([1, 2, 61, 62, 63, 64, *range(3, 10)], [*TWELVE_LEADS, "V7"], strict=True))
_LINEAR_SAMPLES = ("SB", "UB", "SS", "US", "SL", "UL", "SV", "UV")  # the others are companded audio
_MEDIAN_LABEL = re.compile("median|repr|aver|avg|templ|typical|domin", re.IGNORECASE)
_DEFLATED_SYNTAX = b"1.2.840.10008.1.2.1.99"
_MAX_DEFLATED_BYTES = 2**20  # it is inflated in one piece, to up to 1,000 times its size
_META_BYTES = 1024
_STORAGE_CLASS = re.compile(rb"\x02\0\x02\0UI..(1\.2\.840\.10008\.[\d.]+)", re.DOTALL)
_WAVEFORM_CLASSES = "1.2.840.10008.5.1.4.1.1.9."
_DIRECTORY_CLASS = "1.2.840.10008.1.3.10"
_WAVEFORM_TAG = b"\0\x54\0\x01"
_NO_WAVEFORM = "a DICOM image or document; export the ECG as a waveform"

logger = logging.getLogger("eigenbeat")


class _Group(NamedTuple):
    """A multiplex group: channels that were sampled together."""

    strips: list[Strip]
    is_median: bool
    is_derived: bool

    @property
    def leads(self) -> frozenset[str]:
        return frozenset(spell(s.channel.name) for s in self.strips if s.channel.is_lead)

    @property
    def start_s(self) -> float:
        return self.strips[0].start_s

    @property
    def duration_s(self) -> float:
        return round(self.strips[0].duration_s, 3)

    @property
    def span(self) -> tuple[float, float]:
        return self.start_s, self.duration_s


def is_dicom(start: bytes) -> bool:
    return start[128:132] == b"DICM"


def why_no_waveform(_: SourceFile, start: bytes) -> str | None:
    """A disc from a PACS also holds an index, images and reports."""
    stated = _STORAGE_CLASS.search(start[:_META_BYTES])
    if not stated or _WAVEFORM_TAG in start or stated[1].decode().startswith(_WAVEFORM_CLASSES):
        return None
    return "the index of a DICOM disc" if stated[1].decode() == _DIRECTORY_CLASS else _NO_WAVEFORM


def open_dicom(path: Path) -> Signals:
    """The recorded groups of leads, each at its own time."""
    pydicom = import_clinical("pydicom")
    check_size(path.stat().st_size)
    content = path.read_bytes()
    if _DEFLATED_SYNTAX in content[:_META_BYTES]:
        check_size(len(content), _MAX_DEFLATED_BYTES)
    with silenced("pydicom"):
        dataset = pydicom.dcmread(io.BytesIO(content), force=True)
        if not dataset.get("WaveformSequence"):
            kind = str(dataset.get("SOPClassUID", ""))
            if kind.startswith("1.2.") and not kind.startswith(_WAVEFORM_CLASSES):
                raise NoEcgError(_NO_WAVEFORM)
            raise ReadError("no DICOM waveform in it, or cut short; copy or export it again")
        byte_order = ">" if dataset.original_encoding[1] is False else "<"
        items = [item for item in dataset.WaveformSequence if item.NumberOfWaveformSamples]
        groups = [_group(item, byte_order) for item in items]
    chosen = _rhythm_groups(groups, path)
    if _times_are_lost(chosen):
        logger.warning(
            "%s: its groups of leads state one time but were not recorded together; "
            "they are read one after another",
            path,
        )
        chosen = _one_after_another(chosen)
    spans = {group.span for group in chosen}
    others = [group for group in groups if not group.leads and group.span in spans]
    return join(group.strips for group in (*chosen, *others))


def _rhythm_groups(groups: list[_Group], path: Path) -> list[_Group]:
    """The groups with an ECG, without median beats and derived groups if there are others."""
    groups = [group for group in groups if group.leads] or groups
    if any(group.duration_s >= MIN_STRIP_S for group in groups):  # not every median is labelled
        groups = [g for g in groups if g.duration_s >= MIN_STRIP_S or g.start_s > 0]
    groups = [group for group in groups if not group.is_median] or groups
    recorded = [group for group in groups if not group.is_derived] or groups
    distinct: dict[object, _Group] = {}
    for group in recorded:
        names = frozenset(strip.channel.name for strip in group.strips)
        distinct.setdefault((group.span, names), group)
    if len(distinct) < len(recorded):
        logger.warning("%s: it holds several strips for one time, and the first is read", path)
    held = frozenset().union(*(group.leads for group in recorded))
    if any(group.leads - held for group in groups if group.duration_s >= MIN_STRIP_S):
        logger.warning("%s: the leads that it marks as derived are not read", path)
    return list(distinct.values())


def _times_are_lost(groups: list[_Group]) -> bool:
    """The time offset is optional, so Goldberger's equation tells whether the groups coincide."""
    if len({group.start_s for group in groups}) > 1:
        return False
    first = next((g for g in groups if {"I", "II"} <= g.leads and "aVR" not in g.leads), None)
    second = next((g for g in groups if "aVR" in g.leads), None)
    if not (first and second and len(first.strips[0].stored) == len(second.strips[0].stored)):
        return False
    strips = {spell(s.channel.name): s for s in (*first.strips, *second.strips)}
    i, ii, avr = (strips[name].stored * strips[name].gain for name in ("I", "II", "aVR"))
    return bool(
        np.ptp(avr) and np.ptp(i + ii) and np.corrcoef(avr, -i - ii)[0, 1] < MIN_AVR_CORRELATION
    )


def _one_after_another(groups: list[_Group]) -> list[_Group]:
    """The columns of the printout follow each other, and a longer rhythm strip runs beside them."""
    column_s, placed, start_s = min(group.duration_s for group in groups), [], groups[0].start_s
    for group in groups:
        if group.duration_s == column_s:
            group = group._replace(strips=[s._replace(start_s=start_s) for s in group.strips])
            start_s += column_s
        placed.append(group)
    return placed


def _group(item: Any, byte_order: str) -> _Group:
    n_samples, definitions = item.NumberOfWaveformSamples, item.ChannelDefinitionSequence
    check_channel_count(item.NumberOfWaveformChannels)
    if item.NumberOfWaveformChannels != len(definitions) or not definitions:
        raise ReadError("it does not describe each of its channels; export it again")
    if item.WaveformSampleInterpretation not in _LINEAR_SAMPLES:
        raise ReadError("its samples are not linear integers; export them as such")
    sign = "i" if item.WaveformSampleInterpretation.startswith("S") else "u"
    dtype = np.dtype(f"{byte_order}{sign}{item.WaveformBitsAllocated // 8}")
    n_values, fs = n_samples * len(definitions), float(item.SamplingFrequency)
    check_complete("its waveform", len(item.WaveformData), n_values * dtype.itemsize)
    if not fs > 0:
        raise ReadError("its waveform has no sampling rate; export it again")
    digital = np.frombuffer(item.WaveformData, dtype, n_values).reshape(n_samples, -1)
    # Some writers declare 0 as the padding, which is also the commonest true sample.
    declared = item.get("WaveformPaddingValue") or bytes(dtype.itemsize)
    padding = int(np.frombuffer(declared, dtype, 1)[0]) or np.nan
    start_s = float(item.get("MultiplexGroupTimeOffset") or 0) / 1000
    strips = []
    for definition, stored in zip(definitions, digital.T, strict=True):
        gain = float(definition.get("ChannelSensitivity") or 1)
        gain *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        offset = float(definition.get("ChannelBaseline") or 0)
        strips.append(Strip(_channel(definition, fs), stored, gain, offset, padding, start_s))
    is_median = bool(_MEDIAN_LABEL.search(str(item.get("MultiplexGroupLabel", ""))))
    return _Group(strips, is_median, item.get("WaveformOriginality") == "DERIVED")


def _channel(definition: Any, fs: float) -> Channel:
    source: Any = next(iter(definition.get("ChannelSourceSequence") or []), {})
    name, kind = str(definition.get("ChannelLabel") or source.get("CodeMeaning") or ""), None
    # The code comes first, as its meaning is spelled in the writer's language.
    if (code := _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))) and int(code[1]) < 256:
        name, kind = _LEAD_NAMES.get(int(code[1]), name), Kind.ECG
    units = definition.get("ChannelSensitivityUnitsSequence")
    is_calibrated = units and definition.get("ChannelSensitivity")
    unit = re.sub(r"[\[\]]", "", str(units[0].CodeValue)) if is_calibrated else ""
    return Channel(name, unit or ARBITRARY_UNIT, fs, kind=kind)
