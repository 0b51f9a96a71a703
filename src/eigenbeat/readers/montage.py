"""Choose a file's ECG leads. A name such as D1, C1 or CS5 depends on the names beside it."""

import re
from collections import defaultdict
from collections.abc import Sequence, Set

from eigenbeat.core.errors import NoEcgError, ReadError
from eigenbeat.readers.channels import Channel
from eigenbeat.readers.leads import Kind, find_ecg, is_brain, is_standard, millivolts_per, spell

MAX_NAMES_IN_MESSAGE = 20
MIN_CAP_ELECTRODES = 16  # with one letter, as BioSemi's A1 to A32 or EGI's E1 to E256
MIN_SHAFT_CONTACTS = 4  # of a depth electrode or a catheter
MIN_SHAFTS = 3
MAX_UNNAMED_LEADS = 7  # more than these, beside a channel that is singled out as "ECG", are none
_NUMBERED = re.compile(r"([A-Z]{1,4}'?) ?(\d{1,3})")
_SPARE_INPUT = re.compile(r"analog in|aux", re.IGNORECASE)
_COPY = re.compile(r"(.+?)[\s_]+(?:raw|adc|counts?|data|filt|filtered)\b.*")
_LIMB_LEADS = ({"I", "II"}, {"D1", "D2", "aVF"})
# A catheter's pair of electrodes, or its distal or proximal one.
_ON_A_CATHETER = re.compile(r"\d ?[-,] ?\d+$|[ _](?:d|p|dist|prox)$", re.IGNORECASE)


def choose_leads(channels: Sequence[Channel], names: list[str], wanted: Sequence[str]) -> list[int]:
    """The wanted channels, or else the ECG leads."""
    positions = {name.casefold(): k for k, name in enumerate(names)}
    missing = [name for name in wanted if spell(name).casefold() not in positions]
    if wanted and not missing:
        return list(dict.fromkeys(positions[spell(name).casefold()] for name in wanted))
    kinds = kinds_in_montage(channels, names)
    if not (ecg := find_ecg(kinds)):
        listed = _listed(names, kinds)
        raise NoEcgError(f"no ECG among its channels ({listed}); name one in read.leads if it is")
    if missing:
        listed = _listed(names, kinds)
        raise ReadError(f"no lead {', '.join(missing)} among {listed}; change read.leads")
    return ecg


def kinds_in_montage(channels: Sequence[Channel], names: list[str]) -> list[Kind]:
    """What each channel measures, given the others. What a format says of a channel holds."""
    kinds = [channel.measures for channel in channels]
    if all(kind is Kind.ECG for kind in kinds) and "II" in names:  # the common case
        return kinds
    settled = _settled_names(names, kinds) | dict.fromkeys(_copies(channels, names), Kind.OTHER)
    kinds = [
        c.kind or settled.get(n, own) for c, n, own in zip(channels, names, kinds, strict=True)
    ]
    if Kind.ECG not in kinds or Kind.OTHER in kinds:
        return kinds
    # With leads and no other signals, further voltages in their unit are further leads.
    units = {millivolts_per(c.unit) for k, c in enumerate(channels) if kinds[k] is Kind.ECG}
    further = [
        k for k, c in enumerate(channels) if kinds[k] is not Kind.ECG and _may_be_lead(c, units)
    ]
    if len(further) > MAX_UNNAMED_LEADS * kinds.count(Kind.ECG) and not any(
        map(is_standard, names)
    ):
        return kinds
    return [Kind.ECG if k in further else kind for k, kind in enumerate(kinds)]


def _settled_names(names: list[str], kinds: list[Kind]) -> dict[str, Kind]:
    """The names whose meaning the montage changes."""
    series: dict[str, dict[int, str]] = defaultdict(dict)
    for name, kind in zip(names, kinds, strict=True):
        if kind is not Kind.NAMELESS and (parts := _NUMBERED.fullmatch(name.upper())):
            series[parts[1]][int(parts[2])] = name
    series = {key: own for key, own in series.items() if not re.search("E[CK]G|LEAD", key)}
    has_limb_leads = any(limbs <= set(names) for limbs in _LIMB_LEADS)
    chest = [name for number, name in series.get("C", {}).items() if number <= 6]
    has_eeg = any(is_brain(name) for name in names if name not in chest)
    settled: dict[str, Kind] = {}
    for letters in _electrode_series(series):
        if not (letters == "V" and has_limb_leads):
            settled |= dict.fromkeys(series[letters].values(), Kind.OTHER)
    if has_eeg:  # spare inputs of the amplifier, and not Frank's leads
        settled |= {name: Kind.OTHER for name in names if name.upper() in ("X", "Y", "Z")}
        if any(name.startswith("ECG") for name in names):  # then D1 to D3 are electrodes too
            settled |= dict.fromkeys(series.get("D", {}).values(), Kind.OTHER)
    elif has_limb_leads and {"C1", "C2"} <= set(chest):  # the European chest electrodes
        settled |= dict.fromkeys(chest, Kind.ECG)
    return settled


def _electrode_series(series: dict[str, dict[int, str]]) -> set[str]:
    """The letters that number the electrodes of a cap, of depth electrodes or of a catheter."""
    long = {letters for letters, own in series.items() if len(own) >= MIN_SHAFT_CONTACTS}
    caps = {key for key in long & set("ABCDEFGH") if len(series[key]) >= MIN_CAP_ELECTRODES}
    found = long if len(long) >= MIN_SHAFTS else caps | (long & {"CS"})
    # The limb leads end at D3, and some Holter records have a D4.
    beyond = series.get("D", {}).keys() - {1, 2, 3, 4}
    if "D" in series and (beyond or caps or {"A", "B"} <= series.keys()):
        found.add("D")
    return found


def _copies(channels: Sequence[Channel], names: list[str]) -> list[str]:
    """Loggers write a lead's counts beside its voltage: "ecg_raw" beside "ecg (mV)"."""
    in_volts = {c.name.casefold() for c in channels if c.is_lead and millivolts_per(c.unit)}
    return [
        name
        for channel, name in zip(channels, names, strict=True)
        if not (channel.unit or is_standard(name))
        and (copy := _COPY.fullmatch(channel.name.casefold()))
        and copy[1] in in_volts
    ]


def _may_be_lead(channel: Channel, units_of_leads: Set[float | None]) -> bool:
    """An acquisition system has its ECG amplifier in mV, and its spare inputs in V."""
    unit = millivolts_per(channel.unit)
    fits = unit in units_of_leads or None in units_of_leads
    is_other = _ON_A_CATHETER.search(channel.name) or _SPARE_INPUT.match(channel.name)
    return bool(unit) and fits and not is_other


def _listed(names: list[str], kinds: list[Kind]) -> str:
    """Of a long list, those that are likeliest to be an ECG."""
    likeliest = sorted(range(len(names)), key=lambda k: kinds[k] is Kind.OTHER)
    shown = [names[k] for k in sorted(likeliest[:MAX_NAMES_IN_MESSAGE])]
    return ", ".join(shown + ["..."] * (len(shown) < len(names))) or "none"
