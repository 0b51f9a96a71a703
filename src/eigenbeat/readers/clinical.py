"""The formats of ECG carts: DICOM through pydicom, SCP-ECG and HL7 aECG through ECGDataKit.

Only the rhythm strip is kept. The libraries' own messages are withheld, as they may quote a header.
"""

import io
import logging
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.checks import INSTALL_EXTRA, check_channel_count, check_complete, check_size
from eigenbeat.readers.files import decode, read_start
from eigenbeat.readers.leads import TWELVE_LEADS, Kind, spell
from eigenbeat.readers.source import SourceFile

_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")  # in the schemes SCPECG and MDC
_LEAD_NAMES = dict(zip([1, 2, 61, 62, 63, 64, *range(3, 10)], [*TWELVE_LEADS, "V7"], strict=True))
_LINEAR_SAMPLES = ("SB", "UB", "SS", "US", "SL", "UL", "SV", "UV")  # the others are companded audio
_DEFLATED_SYNTAX = b"1.2.840.10008.1.2.1.99"
_MAX_DEFLATED_BYTES = 2**20  # it is inflated in one piece, to up to 1,000 times its size
_DICOM_META_BYTES = 1024
_MAX_SCP_BYTES = 2**25  # the format holds at most 255 leads of 64 kB, twice
_XML_ROOT_BYTES = 2**15  # comments may stand before the root element
_AECG_ROOT = re.compile(r"<(?:[\w.-]+:)?AnnotatedECG\b")
_VENDOR_ROOT = re.compile(r"<(?:RestingECG|restingecgdata|CardiologyXML|sapphire|ECG)[\s>]")

logger = logging.getLogger("eigenbeat")


class _Lead(NamedTuple):
    """A stored number d stands for d × gain + offset, unless it is the padding."""

    channel: Channel
    stored: np.ndarray[Any, Any]
    gain: float
    offset: float
    padding: float = np.nan


class _Group(NamedTuple):
    """DICOM channels that were sampled together."""

    leads: list[_Lead]
    is_derived: bool
    span: tuple[float, float]  # the start in ms, and the length in s


def open_dicom(path: Path) -> Signals:
    """The longest recorded group with an ECG, and those that add leads to the same time."""
    pydicom = _import("pydicom")
    check_size(path.stat().st_size)
    content = path.read_bytes()
    if _DEFLATED_SYNTAX in content[:_DICOM_META_BYTES]:
        check_size(len(content), _MAX_DEFLATED_BYTES)
    with _silenced("pydicom"):
        dataset = pydicom.dcmread(io.BytesIO(content), force=True)
        if not dataset.get("WaveformSequence"):
            kind = str(dataset.get("SOPClassUID", ""))
            if kind.startswith("1.2.") and not kind.startswith("1.2.840.10008.5.1.4.1.1.9."):
                raise NoEcgError("a DICOM image or document; export the ECG as a waveform")
            raise ReadError("no DICOM waveform in it, or cut short; copy or export it again")
        byte_order = ">" if dataset.original_encoding[1] is False else "<"
        groups = [_dicom_group(item, byte_order) for item in dataset.WaveformSequence]
    groups.sort(key=lambda g: (not any(c.is_lead for c, *_ in g.leads), g.is_derived, -g.span[1]))
    leads: list[_Lead] = []
    for group in groups:
        if (group.span, group.is_derived) == (groups[0].span, groups[0].is_derived):
            names = {lead.channel.name for lead in leads}
            leads += [lead for lead in group.leads if lead.channel.name not in names]
    return _in_standard_order(leads)


def _dicom_group(item: Any, byte_order: str) -> _Group:
    """One item of the waveform sequence (PS3.3, C.10.9)."""
    n_samples, definitions = item.NumberOfWaveformSamples, item.ChannelDefinitionSequence
    check_channel_count(item.NumberOfWaveformChannels)
    if item.NumberOfWaveformChannels != len(definitions):
        raise ReadError("it does not describe each of its channels; export it again")
    if item.WaveformSampleInterpretation not in _LINEAR_SAMPLES:
        raise ReadError("its samples are not linear integers; export them as such")
    sign = "i" if item.WaveformSampleInterpretation.startswith("S") else "u"
    dtype = np.dtype(f"{byte_order}{sign}{item.WaveformBitsAllocated // 8}")
    n_values, fs = n_samples * len(definitions), float(item.SamplingFrequency)
    check_complete("its waveform", len(item.WaveformData), n_values * dtype.itemsize)
    digital = np.frombuffer(item.WaveformData, dtype, n_values).reshape(n_samples, -1)
    # Some writers declare 0 as the padding, which is also the commonest true sample.
    declared = item.get("WaveformPaddingValue") or bytes(dtype.itemsize)
    padding = int(np.frombuffer(declared, dtype, 1)[0]) or np.nan
    leads = []
    for definition, stored in zip(definitions, digital.T, strict=True):
        gain = float(definition.get("ChannelSensitivity") or 1)
        gain *= float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
        offset = float(definition.get("ChannelBaseline") or 0)
        channel = _dicom_channel(definition, fs, n_samples)
        leads.append(_Lead(channel, stored, gain, offset, padding))
    span = (float(item.get("MultiplexGroupTimeOffset") or 0), round(n_samples / fs, 3))
    return _Group(leads, item.get("WaveformOriginality") == "DERIVED", span)


def _dicom_channel(definition: Any, fs: float, n_samples: int) -> Channel:
    source: Any = next(iter(definition.get("ChannelSourceSequence") or []), {})
    name, kind = str(definition.get("ChannelLabel") or source.get("CodeMeaning") or ""), None
    # The code comes first, as its meaning is spelled in the writer's language.
    if (code := _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))) and int(code[1]) < 256:
        name, kind = _LEAD_NAMES.get(int(code[1]), name), Kind.ECG
    units = definition.get("ChannelSensitivityUnitsSequence")
    is_calibrated = units and definition.get("ChannelSensitivity")
    unit = re.sub(r"[\[\]]", "", str(units[0].CodeValue)) if is_calibrated else ""
    return Channel(name, unit or ARBITRARY_UNIT, fs, n_samples, kind)


def open_scp(path: Path) -> Signals:
    library = _import("ecgdatakit")
    parser = _import("ecgdatakit.parsing.parsers.scp_ecg").SCPECGParser()
    size, start = path.stat().st_size, read_start(path, 32)
    if not parser.can_parse(path, start):
        raise ReadError("it does not begin as an SCP-ECG file does; copy or export it again")
    check_size(size, _MAX_SCP_BYTES)
    check_complete("the file", size, int.from_bytes(start[2:6], "little"))
    try:
        with _silenced("ecgdatakit"):
            record = parser.parse(path)
    except library.UnsupportedFormatError:
        raise ReadError(
            "it uses bimodal compression or long-term storage, which are not read; "
            "export it without compression, or as DICOM"
        ) from None
    if not record.raw_metadata["checksum_valid"]:
        raise ReadError("its checksum is wrong, so it is damaged; copy or export it again")
    period_us, fs = record.raw_metadata["rhythm_sample_interval_us"], record.leads[0].sampling_rate
    is_rounded = round(1e6 / fs) == period_us  # 3333 µs stand for 300 Hz
    return _aligned(record.leads, fs if is_rounded else 1e6 / period_us)


def open_aecg(path: Path) -> Signals:
    if not _AECG_ROOT.search(decode(read_start(path, _XML_ROOT_BYTES))):
        raise ReadError("this XML is not HL7 aECG; export the ECG as aECG, DICOM or SCP-ECG")
    parser = _import("ecgdatakit.parsing.parsers.hl7_aecg").HL7aECGParser()
    check_size(path.stat().st_size)
    with _silenced("ecgdatakit") as remarks:
        record = parser.parse(path)
    if any(re.search("rhythm series.*only the first", str(r.message)) for r in remarks):
        logger.warning("%s: it holds several rhythm strips, and only the first is read", path)
    rate = record.raw_metadata["rhythm_time"]["sampling_rate_exact"]
    return _aligned(record.leads, round(rate) if abs(rate - round(rate)) < 1e-4 * rate else rate)


def xml_holds_signal(_: SourceFile, start: bytes) -> bool:
    """A vendor's own ECG format counts too, so that the user is told how to convert it."""
    return any(root.search(decode(start)) for root in (_AECG_ROOT, _VENDOR_ROOT))


def _aligned(parsed: Sequence[Any], fs: float) -> Signals:
    """Older carts record groups of leads one after another; each is missing outside its time."""
    starts = np.array([int(lead.annotations.get("start_sample", 1)) for lead in parsed])
    starts -= starts.min()
    lengths = np.array([len(lead.samples) for lead in parsed])
    n_samples = int(max(starts + lengths))
    check_channel_count(len(parsed))
    if n_samples > 2 * lengths.sum() or n_samples * len(parsed) > 32 * lengths.sum():
        raise ReadError("its leads lie too far apart in time to be one ECG; export it again")
    leads = []
    for lead, start in zip(parsed, starts, strict=True):
        stored, unit = np.full(n_samples, np.nan), lead.resolution_unit or ARBITRARY_UNIT
        stored[start : start + len(lead.samples)] = lead.samples
        channel = Channel(lead.label, unit, fs, n_samples, Kind.ECG)
        leads.append(_Lead(channel, stored, lead.resolution, lead.offset))
    return _in_standard_order(leads)


def _in_standard_order(leads: Sequence[_Lead]) -> Signals:
    """I, II, III, aVR, aVL, aVF and V1 to V6 first, however a cart stored them."""
    ranks = {name: rank for rank, name in enumerate(TWELVE_LEADS)}
    leads = sorted(leads, key=lambda lead: ranks.get(spell(lead.channel.name), len(ranks)))

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        samples = np.empty((stop - start, len(indices)))
        for out, k in zip(samples.T, indices, strict=True):
            lead, stored = leads[k], leads[k].stored[start:stop]
            out[:] = np.where(stored == lead.padding, np.nan, stored * lead.gain + lead.offset)
        return samples

    return Signals([lead.channel for lead in leads], load)


def _import(module: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        hint = INSTALL_EXTRA.format("clinical")
        raise ReadError(f"this format needs the clinical extra; {hint}") from None


@contextmanager
def _silenced(library: str) -> Iterator[list[warnings.WarningMessage]]:
    """Collect the library's warnings, and drop its log records."""
    theirs = logging.getLogger(library)
    was_disabled, theirs.disabled = theirs.disabled, True
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        theirs.disabled = was_disabled
