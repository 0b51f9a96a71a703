"""Parse a column's heading: its name, its unit, and whether it counts time or rows."""

import re
from dataclasses import dataclass

from eigenbeat.readers.leads import Kind, is_unit, kind_of, spell

_SECONDS_PER = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden", "seg"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
_MULTIPLE = re.compile(r"(\d*\.?\d+(?:e-?\d+)?)?\s*(\w+)")
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[{]\s*(?:in )?([^()\[\]]*?)\s*[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:[\s_]in[\s_]|[\s_/,.-]+|(?<=[a-z])(?=Ms$|Sec))([^\s_/,.-]+)")
_TIME = re.compile(
    r"^t$|time|elapsed|^ts$|^clock|zeit|temps|tiempo|tempo|tijd|^tid$|czas|время|时间|時間|時刻"
)
_COUNTER = re.compile(
    r"(?:sample|row|frame|seq|sequence)s?[\s_.]*(?:#|no\.?|nr\.?|num|number|id|idx|index|count)?"
    r"|#|n|no\.?|nr\.?|idx|index|nseq|counter|unnamed: 0|__index_level_0__"
)
COUNTS = re.compile(r"adu|adc|a\.?u\.?|counts?|lsb|bits?|digits?|units?|raw", re.IGNORECASE)
RATE_NAME = re.compile(r"(?:fs|sfreq|srate|sampl(?:e|ing)[\s_]*(?:rate|freq|frequency))(?:_hz)?")


@dataclass(frozen=True, slots=True)
class Column:
    """`is_clock` marks times that are already in seconds. `kind` overrules the name."""

    name: str = ""
    unit: str = ""
    is_clock: bool = False
    kind: Kind | None = None

    @classmethod
    def from_heading(cls, heading: str, unit: str = "") -> "Column":
        """Split "ECG (mV)", "ecg_uV" or "time/s" into a name and a unit."""
        heading = heading.strip()
        if spell(heading) == "V" or _TIME.fullmatch(heading.casefold()):  # "Lead V" is no voltage
            return cls(heading, unit)
        if is_any_unit(heading):
            return cls("", unit or heading)
        for pattern in (_BRACKETED, _SUFFIXED):
            if (parts := pattern.fullmatch(heading)) and is_any_unit(parts[2]):
                return cls(parts[1], parts[2])
        if (parts := _BRACKETED.fullmatch(heading)) and COUNTS.fullmatch(parts[2]):
            return cls(parts[1], unit)
        return cls(heading, unit)

    @property
    def measures(self) -> Kind:
        return self.kind or kind_of(self.name, self.unit)

    @property
    def is_lead(self) -> bool:
        return self.measures is Kind.ECG

    @property
    def is_time(self) -> bool:
        return self.is_clock or bool(_TIME.search(self.name.casefold()))

    @property
    def is_demographic(self) -> bool:
        return self.name.casefold() in ("age", "sex", "gender")

    @property
    def is_counter(self) -> bool:
        return bool(_COUNTER.fullmatch(self.name.casefold()))

    @property
    def seconds_per_unit(self) -> float | None:
        return 1.0 if self.is_clock else seconds_per(self.unit)


def seconds_per(unit: str) -> float | None:
    """The length of a unit of time. PhysioNet's exports have such units as "0.004 sec"."""
    parts = _MULTIPLE.fullmatch(unit.strip().casefold())
    if not parts or parts[2] not in _SECONDS_PER:
        return None
    return float(parts[1] or 1) * _SECONDS_PER[parts[2]] or None


def is_any_unit(text: str) -> bool:
    return is_unit(text) or seconds_per(text) is not None
