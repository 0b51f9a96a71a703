"""BIDS physiological recordings: bare rows, with the rate and the columns in JSON files."""

import json
import re
from typing import Any

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, Signals
from eigenbeat.readers.leads import Kind
from eigenbeat.readers.text import described
from eigenbeat.readers.text.file import TextFile
from eigenbeat.readers.text.sidecars import json_locations, read_sidecars

NAME = "BIDS physio"
_FILE_NAME = re.compile(r"sub-.*_(?:physio|stim)\.tsv(?:\.gz)?")
_RECORDING = re.compile(r"_recording-([^_]+)")
_SAYS_ECG = re.compile(r"\be[ck]g\b|electrocardio", re.IGNORECASE)
_SAYS_PULSE = re.compile(r"\bppg\b|pleth|oxim", re.IGNORECASE)


def describes(file: TextFile) -> bool:
    """By its name, if it has no heading, or by the two keys, which other tables borrow too."""
    if _FILE_NAME.fullmatch(file.path.name) and re.match(r"[-\d]|n/a", file.lines[0]):
        return True
    text = "".join(read_sidecars(json_locations(file.path.as_posix())))
    return '"Columns"' in text and '"SamplingFrequency"' in text


def read(file: TextFile) -> Signals:
    if not (texts := read_sidecars(json_locations(file.path.as_posix()))):
        raise ReadError("the JSON file that names its columns is missing; put it beside this file")
    label = "".join(_RECORDING.findall(file.path.name))
    try:
        keys = {key: value for text in texts for key, value in json.loads(text).items()}
        fs = float(keys["SamplingFrequency"])
        channels = [_channel(name.strip(), keys.get(name), label) for name in keys["Columns"]]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        cause = "its JSON file is damaged, or lacks SamplingFrequency or Columns"
        raise ReadError(f"{cause}; mend it") from None
    # The standard forbids a line of names, and some files have one all the same.
    has_names = all(channel.name in file.lines[0] for channel in channels)
    rows = described.rows_below(file.lines, int(has_names), channels)
    return described.read_channels(file, rows, fs)


def _channel(name: str, about: Any, recording: str) -> Channel:
    """ "cardiac" is a pulse signal by the standard, unless JSON or `recording` says ECG."""
    about = about if isinstance(about, dict) else {}
    channel = Channel(name, str(about.get("Units", "")).replace("n/a", ""))
    said = " ".join(str(about.get(key, "")) for key in ("MeasureType", "LongName", "Description"))
    if name.casefold() == "cardiac":
        said += f" {recording}"
    is_ecg = channel.is_lead or (
        (name.casefold() == "cardiac" or channel.measures is not Kind.OTHER)
        and _SAYS_ECG.search(said)
        and not _SAYS_PULSE.search(said)
    )
    if not is_ecg and channel.measures is Kind.NAMELESS:
        return channel
    return channel._replace(kind=Kind.ECG if is_ecg else Kind.OTHER)
