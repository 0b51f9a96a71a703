"""Name the columns from a list of channels in a header or a sidecar of no known layout.

Only what stands under a key such as "Channel" or "Label" is kept, as the rest may name a person.
"""

import logging
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from eigenbeat.readers.channels import Channel, is_unit, parse_heading
from eigenbeat.readers.leads import Kind, is_brain, is_catheter, is_standard, kind_of
from eigenbeat.readers.tables.table import Table
from eigenbeat.readers.text.dialect import bare
from eigenbeat.readers.text.sidecars import inf_locations, json_locations, read_sidecars

_MAX_LINES, _MAX_LINE_CHARACTERS = 4096, 2000
_CHANNEL = r"(?:channel|chan|ch|kanal|canal|signal|sensor|column|col|lead|input|trace)"
_NAME = r"(?:name|label|title|type|description)"
_IS = r"[\s\"']*[:=,;\t][\s:=\"']*"
_NUMBERED = re.compile(
    rf"(?:{_CHANNEL}|{_NAME})[\s_#\[.]*(\d+)\]?(?:[\s_.]*{_NAME})?(?:{_IS}|\s+(?:- )?)(.+)", re.I
)
_LABEL = re.compile(rf"(?:{_CHANNEL}(?:[\s_]*{_NAME})?|label|name){_IS}(.+)", re.I)
_UNIT = re.compile(rf"(?:{_CHANNEL}[\s_#\d]*)?units?[\s_\d]*{_IS}(.+)", re.I)
_LIST_KEY = rf"(?:{_CHANNEL}s|labels?|(?:{_CHANNEL}|sig)[\s_]*(?:{_NAME}s?|order|list))"
_LIST = re.compile(rf"{_LIST_KEY}{_IS}(.+)", re.I)
_BRACKETED_LIST = re.compile(rf"\b({_LIST_KEY}|units)[\"']?\s*[:=]\s*\[([^\[\]{{}}]*)\]", re.I)
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(?:resp(?:iration|iratory)?|rsp|ppg|pleth|abp|eda|gsr|e[emo]g)(?![a-z])", re.I
)
_PULSE = re.compile(r"pulse|pressure", re.I)  # in other lines than a list, these are vital signs

logger = logging.getLogger("eigenbeat")


def with_listed_names(table: Table, titles: Sequence[str], path: Path) -> Table:
    """The table with the names of the list that fits its columns, if these have none.

    Where channels are named and no list fits, a warning says so.
    """
    signals = [k for k in range(len(table.columns)) if k not in table.axes]
    if not signals or not all(_is_nameless(table.columns[k]) for k in signals):
        return table
    location = path.as_posix()
    sidecars = read_sidecars(json_locations(location) + inf_locations(location))
    lines = _lines_of("\n".join([*titles, *sidecars]))
    lists = [found for found in _lists_in(lines) if _names_signals(found)]
    for channels in lists:
        for positions in (signals, range(len(table.columns))):
            if len(channels) == len(positions):
                return _renamed(
                    table, dict(zip(positions, _with_units(channels, lines), strict=True))
                )
    if len(signals) > 1 and (lists or any(map(_OTHER_SIGNAL.search, lines))):
        logger.warning(
            "%s: its header names channels that cannot be matched to its %d columns, so all are "
            "taken for leads; choose among them with read.leads, or add a line of names",
            path,
            len(signals),
        )
    return table


def without_channel_list(titles: Sequence[str]) -> list[str]:
    """Leave out lines such as "Channel 1,ECG" and "Channel 2,Resp", lest one pass for a heading."""

    def key(line: str) -> str:
        if _NUMBERED.fullmatch(line) or _LABEL.fullmatch(line):
            return _key_of(line)
        return "a bare name" if _is_signal_name(line) or line == "V" else ""

    keys = [key(_uncommented(line)) for line in titles]
    counts = Counter(keys)
    return [line for line, own in zip(titles, keys, strict=True) if not own or counts[own] == 1]


def _key_of(line: str) -> str:
    """What stands before the value, where "Channel 1" and "Channel 2" have one key."""
    return re.sub(r"\d+", "0", re.split(r"[:=,;\t]|(?<=\d) ", line)[0]).strip('"').casefold()


def _uncommented(line: str) -> str:
    return bare(line[:_MAX_LINE_CHARACTERS].lstrip("#%/*;- \t"))


def _lines_of(text: str) -> list[str]:
    """Without comment marks, and with a list in brackets, as JSON has it, on a line of its own."""
    text = _BRACKETED_LIST.sub(lambda m: f"\n{m[1]}: {' '.join(m[2].split())}\n", text)
    return list(filter(None, map(_uncommented, text.splitlines()[:_MAX_LINES])))


def _lists_in(lines: Sequence[str]) -> Iterator[list[Channel]]:
    """Each reading of the lines as a list of channels."""
    for match in filter(None, map(_LIST.fullmatch, lines)):  # "Channels: ECG, Resp"
        yield _channels(_split(match[1]))
        if all(map(_is_known, words := _channels(match[1].split()))):
            yield words
    numbered: dict[int, str] = {}
    for match in filter(None, map(_NUMBERED.fullmatch, lines)):  # "Channel 1: ECG"
        if not _UNIT.fullmatch(match[0]):
            numbered.setdefault(int(match[1]), match[2])
    yield [_with_remarks(numbered[number]) for number in sorted(numbered)]
    labelled = [(_key_of(line), m[1]) for line in lines if (m := _LABEL.fullmatch(line))]
    for key in dict(labelled):  # "Label: ECG", once for each channel
        channels = [_with_remarks(label) for own, label in labelled if own == key]
        if key != "name" or (len(channels) > 1 and all(map(_is_known, channels))):
            yield channels
    names = (re.sub(r"^\d+[\s.:,;)]+", "", line) for line in lines if not is_unit(line))
    for is_run, run in groupby(names, _is_signal_name):  # "ECG" or "1 ECG", on a line for each
        if is_run and len(channels := _channels(list(run))) > 1:
            yield channels


def _with_units(channels: list[Channel], lines: Sequence[str]) -> list[Channel]:
    """Units stand in one list, on a line for each channel, or below each name."""
    units = [unit for line in lines if (m := _UNIT.fullmatch(line)) for unit in _split(m[1])]
    units = units or list(filter(is_unit, lines))
    if len(units) != len(channels):
        return channels
    pairs = zip(channels, units, strict=True)
    return [c._replace(unit=unit) if is_unit(unit) and not c.unit else c for c, unit in pairs]


def _with_remarks(text: str) -> Channel:
    """ "ECG, mV, gain 1000" is the channel ECG in mV."""
    name, *remarks = _split(text)
    return parse_heading(name, next(filter(is_unit, remarks), ""))


def _split(text: str) -> list[str]:
    return [bare(cell) for cell in re.split(r"[,;\t|]", bare(text))]


def _channels(headings: Sequence[str]) -> list[Channel]:
    return [parse_heading(heading) for heading in headings]


def _renamed(table: Table, channels: dict[int, Channel]) -> Table:
    columns = list(table.columns)
    for k, channel in channels.items():
        unit = channel.unit or columns[k].unit
        columns[k] = channel._replace(unit=unit, is_clock=columns[k].is_clock)
    return replace(table, columns=columns)


def _is_nameless(column: Channel) -> bool:
    return not column.name or column.measures is Kind.NAMELESS


def _names_signals(channels: Sequence[Channel]) -> bool:
    """As opposed to "Sensor: chest strap", "Label: ECG of Jane Doe" or "Labels: N, V"."""
    names = [channel.name for channel in channels if channel.name != "V"]
    if len(channels) == 1:
        return any(map(_is_signal_name, names))
    if any(kind_of(name) is Kind.ECG or _OTHER_SIGNAL.search(name) for name in names):
        return True
    return bool(names) and all(is_catheter(n) or is_brain(n) or _PULSE.search(n) for n in names)


def _is_known(channel: Channel) -> bool:
    return channel.measures in (Kind.ECG, Kind.OTHER)


def _is_signal_name(line: str) -> bool:
    name = parse_heading(line).name
    is_signal = is_standard(name) or _OTHER_SIGNAL.match(name) or re.match(r"E[CK]G|Pulse$", name)
    return bool(is_signal) and name.isalnum()
