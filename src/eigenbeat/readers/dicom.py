"""DICOM waveforms (PS3.3, C.10.9), through pydicom. A file holds groups of channels."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from eigenbeat.core.arrays import Matrix
from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers import limits
from eigenbeat.readers.channels import ARBITRARY_UNIT, Channel, Signals
from eigenbeat.readers.errors import load_library, silenced
from eigenbeat.readers.leads import Kind, kind_of

_LEAD_CODE = re.compile(r"(?:5\.6\.3-9-|2:)(\d+)")  # in the schemes SCPECG and MDC
_LEAD_NAMES = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {
    code: f"V{code - 2}" for code in range(3, 10)
}
_LINEAR_SAMPLES = ("SB", "UB", "SS", "US", "SL", "UL", "SV", "UV")  # the others are companded audio
_DEFLATED_SYNTAX = b"1.2.840.10008.1.2.1.99"
_MAX_DEFLATED_BYTES = 2**20  # it is inflated in one piece, to up to 1,000 times its size
_META_BYTES = 1024


def open_dicom(path: Path) -> Signals:
    """The longest recorded group with an ECG, and those that add leads to the same time."""
    pydicom = load_library("pydicom")
    limits.check_size(path.stat().st_size)
    content = path.read_bytes()
    if _DEFLATED_SYNTAX in content[:_META_BYTES]:
        limits.check_size(len(content), _MAX_DEFLATED_BYTES)
    with silenced("pydicom"):
        dataset = pydicom.dcmread(io.BytesIO(content), force=True)
        if not dataset.get("WaveformSequence"):
            raise _no_waveform_error(dataset)
        byte_order = ">" if dataset.original_encoding[1] is False else "<"
        groups = [_Group(item, byte_order) for item in dataset.WaveformSequence]
    first, *others = sorted(groups, key=lambda g: (not g.has_ecg, g.is_derived, -g.span[1]))
    places = [(first, k) for k in range(len(first.channels))]
    for group in others:
        names = {owner.channels[k].name for owner, k in places}
        if (group.span, group.is_derived) == (first.span, first.is_derived):
            places += [(group, k) for k, c in enumerate(group.channels) if c.name not in names]

    def load(indices: list[int], start: int, stop: int) -> Matrix:
        return np.hstack([places[i][0].load(places[i][1], start, stop) for i in indices])

    return Signals([group.channels[k] for group, k in places], load).in_standard_order()


def _no_waveform_error(dataset: Any) -> ReadError:
    kind = str(dataset.get("SOPClassUID", ""))
    if kind.startswith("1.2.") and not kind.startswith("1.2.840.10008.5.1.4.1.1.9."):
        return NoEcgError("a DICOM image or document; export the ECG as a waveform")
    return ReadError("no DICOM waveform in it, or cut short; copy or export it again")


class _Group:
    """Channels that were sampled together. `span` is their start in ms and their length in s."""

    def __init__(self, item: Any, byte_order: str) -> None:
        n_samples, definitions = item.NumberOfWaveformSamples, item.ChannelDefinitionSequence
        limits.check_channel_count(item.NumberOfWaveformChannels)
        if item.NumberOfWaveformChannels != len(definitions):
            raise ReadError("it does not describe each of its channels; export it again")
        if item.WaveformSampleInterpretation not in _LINEAR_SAMPLES:
            raise ReadError("its samples are not linear integers; export them as such")
        sign = "i" if item.WaveformSampleInterpretation.startswith("S") else "u"
        dtype = np.dtype(f"{byte_order}{sign}{item.WaveformBitsAllocated // 8}")
        n_values, fs = n_samples * len(definitions), float(item.SamplingFrequency)
        limits.check_complete("its waveform", len(item.WaveformData), n_values * dtype.itemsize)
        self._digital = np.frombuffer(item.WaveformData, dtype, n_values).reshape(n_samples, -1)
        # Some writers declare 0 as the padding, which is also the commonest true sample.
        padding = item.get("WaveformPaddingValue") or bytes(dtype.itemsize)
        self._padding = int(np.frombuffer(padding, dtype, 1)[0]) or None
        self._scales = [_scale_of(definition) for definition in definitions]
        self.channels = [_channel_of(definition, fs, n_samples) for definition in definitions]
        self.has_ecg = any((c.kind or kind_of(c.name, c.unit)) is Kind.ECG for c in self.channels)
        self.is_derived = item.get("WaveformOriginality") == "DERIVED"
        self.span = (float(item.get("MultiplexGroupTimeOffset") or 0), round(n_samples / fs, 3))

    def load(self, index: int, start: int, stop: int) -> Matrix:
        digital = self._digital[start:stop, [index]]
        gain, baseline = self._scales[index]
        return np.where(digital == self._padding, np.nan, digital * gain + baseline)


def _scale_of(definition: Any) -> tuple[float, float]:
    """The gain, and the baseline, which is in physical units."""
    gain = float(definition.get("ChannelSensitivity") or 1)
    correction = float(definition.get("ChannelSensitivityCorrectionFactor") or 1)
    return gain * correction, float(definition.get("ChannelBaseline") or 0)


def _channel_of(definition: Any, fs: float, n_samples: int) -> Channel:
    """The code comes first, as its meaning is spelled in the writer's language."""
    source: Any = next(iter(definition.get("ChannelSourceSequence") or []), {})
    name = str(definition.get("ChannelLabel") or source.get("CodeMeaning") or "")
    code = _LEAD_CODE.fullmatch(str(source.get("CodeValue", "")))
    is_lead = code is not None and int(code[1]) < 256
    if code:
        name = _LEAD_NAMES.get(int(code[1]), name)
    units = definition.get("ChannelSensitivityUnitsSequence")
    is_calibrated = units and definition.get("ChannelSensitivity")
    unit = str(units[0].CodeValue).replace("[", "").replace("]", "") if is_calibrated else ""
    return Channel(name, unit or ARBITRARY_UNIT, fs, n_samples, Kind.ECG if is_lead else None)
