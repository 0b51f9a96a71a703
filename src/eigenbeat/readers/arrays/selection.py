"""Choose the variables that hold the ECG, or refuse with the setting that does."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.arrays.axes import MAX_USUAL_LEADS
from eigenbeat.readers.arrays.variables import (
    Variables,
    is_impersonal,
    leaf_of,
    numeric_fields,
    parent_of,
    without_names,
)
from eigenbeat.readers.channels import Channel, parse_heading
from eigenbeat.readers.leads import Kind, is_standard, spell
from eigenbeat.readers.stored import Array
from eigenbeat.readers.tables.table import HEAD_ROWS, MIN_SIGNAL_ROWS

NO_SIGNAL = (
    f"it holds no signal: no array of {MIN_SIGNAL_ROWS} or more numbers, but for times and labels"
)
_MAX_LISTED = 12
_RECORD = re.compile(
    r"(?:p|id|patient|subject)(?![a-z])[\s_-]*\d*", re.IGNORECASE
)  # "P01" is no electrode
_NUMBER = re.compile(r"\d+(?=/|$)|(?<![^/])\d{3,}(?=[_-])")  # "rec12", "00012_lr"
_MAX_CLASSES = 10  # whole numbers from 0 to below this are labels, not samples


class Candidate(NamedTuple):
    """A variable, or several that differ only in a number or a lead's name: "rec1", "rec2"."""

    names: list[str]
    kind: Kind


def is_vector(array: Array) -> bool:
    return not array.dtype.names and math.prod(array.shape) == max(array.shape, default=0)


def find_candidates(variables: Variables) -> list[Candidate]:
    """The arrays that may be signals, in the order of their names."""
    series: dict[str, list[str]] = defaultdict(list)
    for name in sorted(variables.arrays, key=_in_natural_order):
        array = variables.arrays[name]
        is_long = max(array.shape, default=0) >= MIN_SIGNAL_ROWS and min(array.shape) > 0
        if is_long and numeric_fields(array.dtype):
            is_lead = is_vector(array) and is_standard(parse_heading(leaf_of(name)).name)
            pattern = f"{parent_of(name)}/*" if is_lead else name
            series[_NUMBER.sub("#", pattern)].append(name)
    candidates = [c for names in series.values() for c in _by_kind(variables, names)]
    return [c for c in candidates if not _is_list(variables.arrays[c.names[-1]], c.kind)]


def choose(variables: Variables, candidates: list[Candidate], wanted: str) -> list[list[str]]:
    """The names in each record: one array, or a vector for each lead."""
    if not candidates:
        raise ReadError(f"{NO_SIGNAL}; save the ECG as an array of numbers")

    def listed(some: list[Candidate]) -> str:
        shown = some[:_MAX_LISTED]
        return "; ".join(f"{candidates.index(c) + 1}: {_describe(variables, c)}" for c in shown)

    among = _matching(candidates, wanted) if wanted else candidates
    if not among:
        raise ReadError(
            f"no such variable among its signals ({listed(candidates)}); change read.variable"
        )
    likely = _likeliest(variables, among) or (among if wanted else [])
    if not likely:
        cause = f"no ECG among its variables ({listed(candidates)})"
        raise NoEcgError(f"{cause}; name one in read.variable if it is")
    if len(likely) > 1 and _are_named_by_id(variables, likely):
        return [
            [name] for name in sorted((n for c in likely for n in c.names), key=_in_natural_order)
        ]
    if len(likely) > 1:
        shown = listed(candidates if wanted else likely)
        cause = f"several variables could be the ECG ({shown})"
        raise ReadError(f"{cause}; set read.variable to the name or the number of one")
    return _as_records(variables, likely[0].names)


def channel_of(variables: Variables, name: str) -> Channel:
    """A vector's channel, by a label that is saved with it, its own name, or its group's."""
    own, group = (
        Channel() if _RECORD.fullmatch(leaf) or leaf.isdecimal() else parse_heading(leaf)
        for leaf in (leaf_of(name), leaf_of(parent_of(name)))
    )
    if leaf_of(name) in ("v", "y") and f"{parent_of(name)}/z" not in variables.arrays:
        own = own if group.measures in (Kind.NAMELESS, Kind.UNKNOWN) else Channel()  # "ppg/v"
    if own.measures is not Kind.OTHER and not is_standard(own.name):
        labels = (parse_heading(n[0], own.unit) for n in variables.names(name) if len(n) == 1)
        # A title such as "Patient 12" says nothing of the channel.
        labels = (c for c in labels if c.is_lead or not (own.is_lead or _RECORD.match(c.name)))
        own = next(labels, own)
    if own.measures is Kind.NAMELESS and group.measures in (Kind.ECG, Kind.OTHER):  # "ECG/data"
        own = group._replace(unit=own.unit or group.unit)
    if is_impersonal(own.name):
        return own
    return Channel("ECG" if own.is_lead else "", own.unit, kind=own.measures)


def _by_kind(variables: Variables, names: list[str]) -> list[Candidate]:
    """Numbered channels are told apart by their labels. Numbered records stay together."""
    by_kind: dict[Kind, list[str]] = defaultdict(list)
    for name in names:
        by_kind[_kind(variables, name)].append(name)
    are_labelled = all(is_vector(variables.arrays[n]) and any(variables.names(n)) for n in names)
    if len(by_kind) == 1 or are_labelled:
        return [Candidate(some, kind) for kind, some in by_kind.items()]
    return [Candidate(names, Kind.UNKNOWN)]


def _kind(variables: Variables, name: str) -> Kind:
    array = variables.arrays[name]
    if not is_vector(array):
        fitting = (names for names in variables.names(name) if len(names) in array.shape)
        if names := array.dtype.names or next(fitting, None):
            return Kind.ECG if any(parse_heading(n).is_lead for n in names) else Kind.UNKNOWN
    return channel_of(variables, name).measures


def _is_list(array: Array, kind: Kind) -> bool:
    """Whether it holds times, beat positions or labels."""
    lengths = [length for length in array.shape if length > 1]
    if array.dtype.names or len(lengths) > 2:
        return False
    longest = array.shape.index(max(lengths))
    key = [slice(0, HEAD_ROWS if k == longest else 64) for k in range(len(array.shape))]
    values = array[tuple(key)].ravel()
    if values.min() == values.max():
        return False  # a record may begin with a flat line
    if len(lengths) == 1 and (values[1:] >= values[:-1]).all():
        return True
    return kind is not Kind.ECG and bool(np.isin(values, range(_MAX_CLASSES)).all())


def _likeliest(variables: Variables, candidates: list[Candidate]) -> list[Candidate]:
    def is_per_record(candidate: Candidate) -> bool:
        """Whether it has a row for each record of a stack, as ages or labels do."""
        shape = variables.arrays[candidate.names[0]].shape
        return len(shape) < 3 and max(shape) in n_stacked

    shapes = (variables.arrays[candidate.names[0]].shape for candidate in candidates)
    n_stacked = {shape[0] for shape in shapes if len(shape) > 2}
    signals = [c for c in candidates if c.kind is not Kind.OTHER and not is_per_record(c)]
    return [candidate for candidate in signals if candidate.kind is Kind.ECG] or signals


def _are_named_by_id(variables: Variables, candidates: list[Candidate]) -> bool:
    """Whether many names differ in one part only, with a digit, as "a01/ecg" and "x35/ecg" do."""
    names = [name for candidate in candidates for name in candidate.names]
    shapes = {variables.arrays[name].shape for name in names}
    widths = {math.prod(shape) // max(shape) for shape in shapes}
    paths = [name.split("/") for name in names]
    if len(names) <= MAX_USUAL_LEADS or len(widths) > 1 or len(set(map(len, paths))) > 1:
        return False
    ids, *others = (parts for parts in zip(*paths, strict=True) if len(set(parts)) > 1)
    if others or not all(re.search(r"\d", part) for part in ids):
        return False
    may_be_channels = widths == {1} and len(shapes) == 1 and ids[0] == paths[0][-1]
    return not may_be_channels


def _matching(candidates: list[Candidate], wanted: str) -> list[Candidate]:
    """By the whole name, by the number in the list, or by a part of the path."""
    path = f"/{wanted.strip('/').replace('.', '/')}/"

    def where(test: str) -> list[Candidate]:
        narrowed = (
            c._replace(names=[n for n in c.names if re.search(test, f"/{n.replace('.', '/')}/")])
            for c in candidates
        )
        return [candidate for candidate in narrowed if candidate.names]

    numbered = [c for k, c in enumerate(candidates, start=1) if str(k) == wanted]
    return where(f"^{re.escape(path)}$") or numbered or where(f"(?i){re.escape(path)}")


def _as_records(variables: Variables, names: list[str]) -> list[list[str]]:
    """Vectors of one length that are named as different channels make one record."""

    def are_channels(some: list[str]) -> bool:
        arrays = [variables.arrays[name] for name in some]
        if len(some) > MAX_USUAL_LEADS or not all(map(is_vector, arrays)):
            return False
        channels = [channel_of(variables, name) for name in some]
        named = {spell(c.name) for c in channels if c.is_lead or c.name.casefold()[:2] == "ch"}
        return len(named) == len(some) and len({max(array.shape) for array in arrays}) == 1

    if are_channels(names):
        return [names]
    by_group: dict[str, list[str]] = defaultdict(list)
    for name in names:
        by_group[parent_of(name)].append(name)
    if all(map(are_channels, by_group.values())):
        return list(by_group.values())
    return [[name] for name in names]


def _describe(variables: Variables, candidate: Candidate) -> str:
    first, *others = candidate.names
    shape = " x ".join(map(str, variables.arrays[first].shape))
    return f"{without_names(first)}, {shape}" + (f", and {len(others)} like it" if others else "")


def _in_natural_order(name: str) -> list[tuple[int, str]]:
    """So "rec2" comes before "rec10"."""
    parts = re.findall(r"\d{1,30}|\D+", name)
    return [(int(part), "") if part.isdecimal() else (-1, part) for part in parts]
