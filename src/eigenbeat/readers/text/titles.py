"""Extract the names, units and rate from the lines above the samples.

Nothing else is kept of them, as they may name the patient.
"""

import re
from collections.abc import Sequence
from itertools import compress
from unicodedata import normalize

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import Channel, is_unit, parse_heading, seconds_per
from eigenbeat.readers.leads import Kind, is_standard, kind_of, millivolts_per, spell
from eigenbeat.readers.text.channel_lists import without_channel_list
from eigenbeat.readers.text.dialect import PADDING, SPACES, Cell, Dialect, classify

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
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
_UNIT_KEY = re.compile(r"\b(?:units?|einheit|unit[éà]|unidade?|eenheid|enhe[dt])\b", re.IGNORECASE)
_PAIR = re.compile(r"([^,;:=\t]+)[,;:=\t](.*?)[,;\t]*")

_PERSONAL = re.compile(
    r"\W*(?:(?:\w+ )?(?:sur)?name|nom|nome|nombre|naam|pa[tzc]ient|subject|participant|id|mrn|dob)"
    r"(?![a-z])|.*(?:birth|geburt|naissance)|.*:\s*$",
    re.IGNORECASE,
)
_HEADING_KEY = re.compile(r"(?i)^\s*(?:leads|channels|columns|signals|labels|units) ?:=? *(?=\w)")
_JOINED = re.compile(
    r"""(?i)"[^"]*"|'[^']*'|"""
    r"""(?:elapsed time|date time|sample #|(?:phone|sensor) timestamp"""
    r"""|(?:lead|e[ck]g) (?:[iv]+|av[rlf]|v?\d+)\b|\S+)"""
    r"(?: ?[(\[][^)\]]*[)\]])?"
)
_ONE_WORD = re.compile(r"[^\W\d_]*(?:[\s_]?\d{0,2}|[\s_](?:raw|signal|data))", re.IGNORECASE)
_SHORT_ID = re.compile(r"[A-Za-z]\d+")  # "P01", which could also be an EEG electrode
_YEAR_OR_ID = re.compile(r"\d{4}")


class Titles:
    """The rate `fs`, the `unit` of the whole file, and the `columns`.

    `numeric` tells for each cell of a row whether samples stand in it. There is a column for each
    cell, and for each further one that is named.
    """

    def __init__(self, lines: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> None:
        self._dialect, self._numeric, self._width = dialect, numeric, len(numeric)
        lines = [normalize("NFKC", line) for line in lines if re.search(r"\w", line)]
        is_single = sum(numeric) == 1
        self.unit = next(filter(None, (_unit_in(line, is_single) for line in lines)), "")
        self.fs = stated_rate(lines)
        rest = lines if is_single else without_channel_list(lines)
        rest = [line for line in rest if not rates_in(line) and not _unit_in(line, is_single)]
        self.columns = self._find_headings([s for s in rest if not (is_single and _lead_in(s))])
        if is_single and numeric[0] and not (first := self.columns[0]).name:
            self.columns[0] = first._replace(name=next(filter(None, map(_lead_in, lines)), ""))

    def _find_headings(self, lines: Sequence[str]) -> list[Channel]:
        """The columns, from the lines of names and units among titles that may name a person."""
        rows = [(row, line) for line in lines if (row := self._cells_of(line))]
        units: list[str] = []
        found: list[list[str]] = []
        while rows:
            row, line = rows.pop()
            bare = [cell.strip("()[] ") for cell in row]
            if not units and _are_units(bare, rows[-1][0] if rows else []):
                units = [unit.strip("-") for unit in bare]
            elif self._are_names(row[: self._width], line):
                found.append(row)
        # The last such line, unless it only remarks on the leads that an earlier one names.
        names = next(filter(_has_lead, found), None) or next(iter(found), [""] * self._width)
        units += [""] * len(names)
        columns = [parse_heading(name, unit) for name, unit in zip(names, units, strict=False)]
        is_any_known = any(_is_known(column) for column in columns if not column.name.isdecimal())
        words = (word for name in names for word in re.split(r"[\s^'-]", name))
        may_be_a_person = any(len(w) > 2 and w.isalpha() and w[0].isupper() for w in words)
        if may_be_a_person and not is_any_known:
            return [Channel(unit=column.unit, kind=Kind.UNKNOWN) for column in columns]
        return columns

    def _cells_of(self, line: str) -> list[str]:
        """The line's cells, if it has one for each column of samples."""
        width, rows = self._width, self._candidate_splits(line)
        needed = max(k + 1 for k in range(width) if self._numeric[k])
        for row in rows:
            if len(row) >= needed and not any(row[width:]):
                return (row + [""] * width)[:width]
        row = rows[0]
        if len(row) == width + 1 and row[0].endswith("="):
            return row[1:]  # LabChart's "ChannelTitle="
        if len(row) == width - 1 > 0 and (line.startswith('"') or all(map(is_standard, row))):
            return ["index", *row]  # R gives the column of row numbers no heading
        if _has_lead(row[1:width]) and {kind_of(name) for name in row[width:]} == {Kind.OTHER}:
            return row
        if width > 1 and any(sum(map(is_standard, r)) > 1 for r in ([row] if row[1:] else rows)):
            cause = f"its line of names does not fit its {width} columns of samples"
            raise ReadError(f"{cause}; give each one name")
        return []

    def _candidate_splits(self, line: str) -> list[list[str]]:
        """Names may have spaces in them, and a heading in a comment may have its own separator."""
        line = re.sub(r"^\s*(?:[#%]+|//) ?(?=[^,;\t])", "", line)
        line = _HEADING_KEY.sub("", line)
        splits = [self._dialect.split(line) if self._width > 1 else [line.rstrip(",;")]]
        if self._width > 1 and (self._dialect.delimiter == SPACES or len(splits[0]) == 1):
            bare = line.strip()
            splits += [_JOINED.findall(line), re.split(r"\s\s+|\t", bare), bare.split(",")]
        return [[cell.strip(PADDING) for cell in cells] for cells in splits]

    def _are_names(self, cells: Sequence[str], line: str) -> bool:
        """Whether a row names the columns, as opposed to a title such as "Name,Jane Doe"."""
        columns = [parse_heading(cell) for cell in cells]
        first, known = columns[0], [_is_known(column) for column in columns]
        if any(len(cell) > 3 and classify(cell, ".") is Cell.NUMBER for cell in cells):
            return False
        if len(cells) == 1:
            is_signal = millivolts_per(first.unit) or (known[0] and _ONE_WORD.fullmatch(first.name))
            return is_standard(first.name) or bool(is_signal and not _PERSONAL.match(first.name))
        if not all(compress(cells[1:], self._numeric[1:])):
            return any(map(is_standard, cells))
        is_delimited = self._dialect.delimiter != SPACES and self._dialect.delimiter in line
        has_year = any(map(_YEAR_OR_ID.search, cells))
        if len(cells) > 2 and is_delimited and not cells[0].endswith(":"):
            is_about_someone = has_year or (_PERSONAL.match(cells[0]) and cells[1].istitle())
            return 2 * sum(known[1:]) >= len(known) - 1 or not is_about_someone
        if _PERSONAL.match(cells[0]):
            return all(known[1:]) and (columns[1].is_lead or not _SHORT_ID.fullmatch(cells[1]))
        is_prose = any(cell.istitle() and not ok for cell, ok in zip(cells, known, strict=True))
        is_plain = first.is_time or (is_delimited and first.is_lead and not self._numeric[-1])
        is_mostly_known = 2 * sum(known) > len(known) + (not is_delimited)
        return not has_year and (not is_prose or is_plain or is_mostly_known)


def stated_rate(lines: Sequence[str]) -> float | None:
    """The rate that a line states. A frequency under another key may be a filter's."""
    lines = [line for line in lines if not _OTHER_RATE.match(line[:500].casefold())]
    rates = {rate for line in lines for rate in rates_in(line)}
    if rates and max(rates) > 1.01 * min(rates):
        raise ReadError(f"it states two rates, {min(rates):g} and {max(rates):g} Hz; delete one")
    return min(rates, key=lambda rate: len(str(rate)), default=None)


def rates_in(line: str) -> list[float]:
    line = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3}\b)", "", line[:500].casefold())
    line = re.sub(r"(?<!\d)([1-9]),(?=000\b)", r"\1", line)
    line = re.sub(r"(?<![\d.,])([1-9])[.,](?=\d{3} ?hz)", r"\1", line)
    rates = [to_float(m[2]) * (1000 if m[1] or m[3] else 1) for m in _RATE.finditer(line)]
    for match in _PERIOD.finditer(line):
        if period_s := to_float(match[2]) * (seconds_per(match[3] or match[1] or "") or 0):
            rates.append(round(1 / period_s, 9))
    return [rate for rate in rates if rate]


def to_float(number: str) -> float:
    return float(number.replace(",", "."))


def _value_in(line: str) -> str:
    pair = _PAIR.fullmatch(line.strip()[:200])
    return pair[2].strip(PADDING) if pair else ""


def _unit_in(line: str, is_single: bool) -> str:
    """The unit in "Unit,µV". Above a single column, the key may be in any language."""
    if millivolts_per(value := _value_in(line)):
        is_keyed = _UNIT_KEY.search(line) or (is_single and value != "V")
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


def _has_lead(cells: Sequence[str]) -> bool:
    return any(parse_heading(cell).is_lead for cell in cells)


def _are_units(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row gives units. V is ambiguous, as it also names a lead."""
    units = [cell for cell in cells if is_unit(cell)]
    if not units or any(cell != "V" and kind_of(cell) is Kind.ECG for cell in cells):
        return False
    if len(units) >= sum(cell not in ("", "-") and ":" not in cell for cell in cells):
        return bool(above) or units != ["V"]
    voltages = {unit for unit in units if millivolts_per(unit)}
    if not above or not voltages or any(Channel(cell).is_time for cell in cells):
        return False
    return voltages != {"V"} or _has_lead(above)


def _is_known(column: Channel) -> bool:
    is_axis = column.is_time or column.is_counter or column.name.casefold() in ("date", "datum")
    return is_axis or bool(millivolts_per(column.unit)) or kind_of(column.name) is not Kind.UNKNOWN
