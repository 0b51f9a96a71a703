"""Extract the rate, the unit and the lead from the lines above the samples.

Nothing else is kept of them, as they may name the patient.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import is_standard, millivolts_per, spell
from eigenbeat.readers.tables.headings import Column, seconds_per
from eigenbeat.readers.text import devices
from eigenbeat.readers.text.cells import PADDING
from eigenbeat.readers.text.column_names import find_headings
from eigenbeat.readers.text.dialect import Dialect

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_HERTZ = r"(?:hz|herts?z?i?|hercios?|гц|герц|赫兹|赫茲|ヘルツ|헤르츠|sps|samples ?(?:/|per) ?s)"
_BETWEEN = r"""[\s:=,;|"')\]]*"""
_RATE_KEY = (
    r"(?:sampl(?:e|ing)[\s_-]*(?:rate|freq\w*)|sampled at|\b(?:fs|sfreq|srate)"
    r"|abtast(?:rate|frequenz)|messrate|[ée]chantillonnage|muestreo|campionamento|amostragem"
    r"|samplefrequentie|дискретизации|采样率|取樣率|サンプル?(?:リング)?(?:レート|周波数)"
    r"|^\W*(?:sampling|rate|freq|frequency)(?=.*hz))"
)
_RATE = re.compile(rf"{_RATE_KEY}(?:[\s_(\[]*(?:in )?(k?)hz)?{_BETWEEN}{_NUMBER}\s*(k(?=hz|s|\b))?")
_PERIOD = re.compile(
    rf"(?:sampl(?:e|ing)[\s_]*(?:interval|period)|^\W*(?:interval|dt))"
    rf"(?:[\s_(\[]+(\w+)[)\]]?)??{_BETWEEN}{_NUMBER}\s*([^\W\d]*)"
)
_OTHER_RATE = re.compile(  # of another signal, or of this one before it was resampled
    r"(?:(?!e[ck]g)\D)*?\b(?:orig\w*|\w*sampled from|acc|accel\w*|gyro\w*|imu|ppg|resp|e[em]g)"
    rf"[\s_]+{_RATE_KEY}(?!.*{_RATE_KEY})"
)
_ANY_RATE = re.compile(rf'[^,;]+[,;]"?{_NUMBER}\s*{_HERTZ}')
_UNIT_KEY = re.compile(r"\b(?:units?|einheit|unit[éà]|unidade?|eenheid|enhe[dt])\b", re.IGNORECASE)
_PAIR = re.compile(r"([^,;:=\t]+)[,;:=\t](.*?)[,;\t]*")


@dataclass(frozen=True)
class Preamble:
    """`columns` has one entry for each cell of a row. `unit` is stated for the whole file."""

    columns: tuple[Column, ...]
    n_named: int
    fs: float | None
    unit: str
    is_watch: bool = False


def parse_preamble(lines: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> Preamble:
    """`numeric` tells for each cell of a row whether samples stand in it."""
    lines = [normalize("NFKC", line) for line in lines if re.search(r"\w", line)]
    if header := devices.find_watch_header(lines):
        columns = find_headings(lines[header.n_lines :], dialect, numeric)
        fs = header.fs or _stated_rate(lines, may_be_watch=True)
        return Preamble(tuple(columns[: len(numeric)]), len(columns), fs, header.unit, True)
    unit = next(filter(None, (_unit_in(line, sum(numeric)) for line in lines)), "")
    fs = _stated_rate(lines, may_be_watch=sum(numeric) == 1 and bool(unit))
    rest = [s for s in lines if not rates_in(s) and not _unit_in(s, sum(numeric))]
    rest = [line for line in rest if sum(numeric) > 1 or not _lead_in(line)]
    columns = find_headings(rest, dialect, numeric)
    if sum(numeric) == 1 and not columns[0].name and numeric[0]:
        columns[0] = replace(columns[0], name=next(filter(None, map(_lead_in, lines)), ""))
    return Preamble(tuple(columns[: len(numeric)]), len(columns), fs, unit)


def _stated_rate(lines: Sequence[str], may_be_watch: bool) -> float | None:
    """The rate that a line states. A frequency under another key may be a filter's."""
    lines = [line for line in lines if not _OTHER_RATE.match(line[:500].casefold())]
    rates = {rate for line in lines for rate in rates_in(line)}
    if not rates and may_be_watch:  # its keys come in some forty languages
        found = filter(None, (_ANY_RATE.match(line.casefold()) for line in lines))
        rates = {_to_float(match[1]) for match in found}
        rates = {
            rate for rate in rates if devices.WATCH_RATES_HZ[0] < rate < devices.WATCH_RATES_HZ[1]
        }
    if rates and max(rates) > 1.01 * min(rates):
        raise ReadError(f"it states two rates, {min(rates):g} and {max(rates):g} Hz; delete one")
    return min(rates, key=lambda rate: len(str(rate)), default=None)


def rates_in(line: str) -> list[float]:
    line = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3}\b)", "", line[:500].casefold())
    line = re.sub(r"(?<!\d)([1-9]),(?=000\b)", r"\1", line)
    line = re.sub(r"(?<![\d.,])([1-9])[.,](?=\d{3} ?hz)", r"\1", line)
    rates = [_to_float(m[2]) * (1000 if m[1] or m[3] else 1) for m in _RATE.finditer(line)]
    for match in _PERIOD.finditer(line):
        if period_s := _to_float(match[2]) * (seconds_per(match[3] or match[1] or "") or 0):
            rates.append(round(1 / period_s, 9))
    return [rate for rate in rates if rate]


def _to_float(number: str) -> float:
    return float(number.replace(",", "."))


def _value_in(line: str) -> str:
    pair = _PAIR.fullmatch(line.strip()[:200])
    return pair[2].strip(PADDING) if pair else ""


def _unit_in(line: str, n_numeric: int) -> str:
    """The unit in "Unit,µV". Above a single column, the key may be in any language."""
    if millivolts_per(value := _value_in(line)):
        is_keyed = _UNIT_KEY.search(line) or (n_numeric == 1 and value != "V")
        return value if is_keyed else ""
    said = re.search(r"(?:\bin|units?\s*[:=]?) ?(\w+)\W*(?:$|[,;])", line[:500], re.IGNORECASE)
    is_remark = line.lstrip().startswith("#") or _UNIT_KEY.search(line)
    return said[1] if said and is_remark and millivolts_per(said[1]) else ""


def _lead_in(line: str) -> str:
    """The lead in "Lead,Lead I" or "Derivación,Derivación I"."""
    key, words = line.strip(PADDING)[:4].casefold(), _value_in(line).split()
    if words and (key == "lead" or (len(words) == 2 and words[0].casefold().startswith(key))):
        return spell(words[-1]) if is_standard(words[-1]) else ""
    return ""
