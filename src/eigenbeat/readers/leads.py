"""Recognise ECG leads by name and unit, and normalise the spelling of their names."""

import re
from enum import Enum, auto
from functools import lru_cache

VOLTAGES = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}  # in mV
_PREFIXES = {
    "": 1e3,
    **dict.fromkeys(["m", "milli", "м"], 1.0),
    **dict.fromkeys(["u", "μ", "micro", "mikro", "mc", "мк"], 1e-3),
    # The µ of DOS, of Shift JIS, of GBK and of UTF-8, each read as Windows-1252.
    **dict.fromkeys(["æ", "ƒê", "¦ì", "âμ"], 1e-3),
    **dict.fromkeys(["n", "nano"], 1e-6),
}
_VOLTS = re.compile(rf"({'|'.join(_PREFIXES)})(?:v|volts?|в)")
OTHER_UNITS = re.compile(
    r"mmhg|cmh2o|k?pa|%|bpm|(?:1|beats|b)?/min|ohms?|°c|deg_?c|l/min|ml|g|m/s.*|[uμ]s|ms|s"
    r"|m?sec|seconds|microsiemens"
)

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_STANDARD = [
    *TWELVE_LEADS,
    *("-aVR", "V", "Vx", "Vy", "Vz", "MLI", "MLII", "MLIII"),
    *(f"V{k}{side}" for k in range(1, 10) for side in ("", "R")),
    *(f"{name}{k}" for name in ("MCL", "MV", "CM", "CC", "CS") for k in range(1, 7)),
]
_ALIASES = {"di": "I", "dii": "II", "diii": "III", "ml2": "MLII"}
_SPELLINGS = {name.casefold(): name for name in _STANDARD} | _ALIASES
_ORTHOGONAL = {"x": "Vx", "y": "Vy", "z": "Vz"}
_DECORATION = re.compile(
    r"^(?:mdc|e[ck]g|lead|ableitung|d[ée]rivation|[\s_.:]|-(?!avr))+|[\s_-]*(?:e[ck]g|ref)$"
    r"|\s*\((?:einthoven|goldberger|wilson|frank)\)$"
)


def _words(words: str) -> re.Pattern[str]:
    """Match any of these, unless it is part of a longer word. A * stands for any letters."""
    choices = "|".join(word.replace("*", r"\w*") for word in words.split())
    return re.compile(rf"(?<![^\W\d_])(?:{choices})(?![^\W\d_])")


_ECG = re.compile(
    r"e[ck]g|экг|心电|心電|electrocardio|^(?:lead|ableitung)|^(?:abdomen|thorax|direct)_\d"
    r"|^(?:mcl|ml\d|mod\.?v\d|v\d-v\d|[ae]-?s|a-?i|d[123]|rv[3-6])$"
)
_QUALIFIED = re.compile(r"(?!v\b)(\w+?)(?:[\s_](?:raw|filt|filtered|clean)|\s*[(\[].*[)\]])")
_BRAIN = _words("s?eeg ieeg ecog meg (?:fp|af|f|fc|ft|c|cp|t|tp|p|po|o)(?:z|\\d\\d?)")
# Electrograms from within the heart. RA and LA alone are the arms' electrodes, and CS5 is a lead.
_CATHETER = re.compile(
    _words(
        "(?:his|hbe?|hra|rva?|rvot|lv|lvot|abl|map|halo|lasso|pv|svc)(?:d|m|p|dist|mid|prox)? "
        "ablat* duodeca* pentaray i?egm intracardiac"
    ).pattern
    + r"|\b(?:(?:cs|ra|la)[ _]?(?:d|m|p|ds|px|dist\w*|mid|prox\w*|os|\d+ ?[-,_] ?\d+|\d\d+)|cs)$"
)
# These are no ECG by themselves, but "ECG red" is named for its electrode.
_NO_ECG_ALONE = _words(
    "[hv]?eog emg loc roc chin red ir infrared nir green blue leds? "
    "(?:red|ir|green)(?:led|val*|raw) ambient photo* optical "
    "icg dz dzdt z0 impedance microphone force digital.?(?:in|out)(?:put)?"
)
_OTHER = _words(
    "abp art bp nbp nibp pap cvp icp lap rap uap press* *pleth* *ppg* bvp puls* spo sao co etco "
    "sp02 oxim* heartrate* hrm rri rrs rrint* nni? interval* ppi herzfrequenz* fr[eé]quen* "
    "frecuencia чсс пульс 心率 心拍* 脈* 脉* rsp edr skt egg bcg sqi stim* photic ttl sync "
    "resp* breath* flow airflow nasal snor* thor chest abdo? effort eda gs[rc] pcg scg temp* "
    "acc* gyr* mag pos position light sound hr bpm rate rr ibi hrv uc toco fhr battery "
    "status mark* event* trig* annot* label* class* target quality flag* peaks? beats? symbol "
    "onsets? offsets? phase r-r valid connected off ld?off leads?off leads?.?on "
    "lo[-+] lo.?(?:plus|minus) atmung "
    "id age sex gender height weight bmi patient* subject* diagnos* fold fs sampling"
)
_WORD_START = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")  # as in "avgHeartRate"
_NAMELESS = re.compile(
    r"(?:|ch|chan|channel|kanal|canal|sig|signal|col|column|value|val|wert|valeur|data|raw|adc"
    r"|amplitude|volts?|voltage|samples?|[mu]v|noise|record .*, signal|potential|a0"
    r"|(?:sensor|analog|adc|raw)[\s_]?(?:value|data)|(?:\w+_)?bio)[\s_#-]*\d*"
)


class Kind(Enum):
    """What a channel's name says that it measures."""

    ECG = auto()
    NAMELESS = auto()  # "ch1", "value"
    UNKNOWN = auto()
    OTHER = auto()


@lru_cache(maxsize=256)
def millivolts_per(unit: str) -> float | None:
    """The factor that brings a voltage to mV; None for any other unit."""
    match = _VOLTS.fullmatch(unit.strip().casefold())
    return _PREFIXES[match[1]] if match else None


def is_standard(name: str) -> bool:
    return spell(name) in _STANDARD


@lru_cache(maxsize=4096)
def spell(name: str) -> str:
    """One spelling for each lead: "ECG avr" and "Lead AVR" are "aVR". Other names are kept."""
    name = " ".join(name.split())
    folded = name.casefold()
    bare = _DECORATION.sub("", folded)
    if bare != folded and bare in _ORTHOGONAL:
        return _ORTHOGONAL[bare]
    if numbered := re.fullmatch(r"e[ck]g[ _-]?(\d*)", folded):
        return f"ECG{numbered[1]}"
    return _SPELLINGS.get(bare.replace(" ", ""), name)


@lru_cache(maxsize=4096)
def kind_of(name: str, unit: str = "") -> Kind:
    folded = name.strip().casefold()
    words = _WORD_START.sub(" ", name.strip()).casefold()
    if OTHER_UNITS.fullmatch(unit.casefold()):
        return Kind.OTHER
    if is_standard(name) or (folded in _ORTHOGONAL and millivolts_per(unit)):
        return Kind.ECG
    qualified = _QUALIFIED.fullmatch(folded)
    if _ECG.search(folded) or (qualified and is_standard(qualified[1])):
        # "ECG_rate" is derived from a lead, "ECG chest" and "Patient ECG" are one.
        is_derived = _OTHER.search(re.sub("chest|thor|abdo?|patient|subject", "", words))
        is_within = _CATHETER.search(re.sub(r"rv[3-6]$", "", folded))
        return Kind.OTHER if is_derived or is_within else Kind.ECG
    patterns = (_OTHER, _BRAIN, _CATHETER, _NO_ECG_ALONE)
    if any(pattern.search(text) for pattern in patterns for text in {folded, words}):
        return Kind.OTHER
    return Kind.NAMELESS if _NAMELESS.fullmatch(folded) else Kind.UNKNOWN


def is_brain(name: str) -> bool:
    return bool(_BRAIN.search(name.casefold())) and kind_of(name) is Kind.OTHER


def is_catheter(name: str) -> bool:
    return bool(_CATHETER.search(name.casefold())) and kind_of(name) is Kind.OTHER


def find_ecg(kinds: list[Kind]) -> list[int]:
    """The channels to take for the ECG: those named as leads, or else the likeliest."""
    # Among other signals, a name that we do not know is more likely one more of those.
    fallback = {Kind.NAMELESS} if Kind.OTHER in kinds else {Kind.NAMELESS, Kind.UNKNOWN}
    wanted = {Kind.ECG} if Kind.ECG in kinds else fallback
    return [k for k, kind in enumerate(kinds) if kind in wanted]


def distinct_names(names: list[str]) -> list[str]:
    """Spell the names, and number the blank and the repeated ones."""
    distinct: dict[str, None] = {}
    for position, name in enumerate(names, start=1):
        first_choice = choice = spell(name) or f"ECG{position}"
        repeat = 1
        while choice in distinct:
            repeat += 1
            choice = f"{first_choice}_{repeat}"
        distinct[choice] = None
    return list(distinct)
