"""The lines above the samples: headings, units, a rate, and titles.

Titles may name the patient. So a line is kept only for what it says of the signal.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

from eigenbeat.errors import ReadError
from eigenbeat.readers.leads import Kind, is_standard, kind_of, millivolts_per, spell
from eigenbeat.readers.tables.headings import Column, names_unit, seconds_per
from eigenbeat.readers.text.cells import PADDING, Cell, classify
from eigenbeat.readers.text.dialect import SPACES, Dialect

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_HERTZ = r"(?:hz|herts?z?i?|hercios?|гц|герц|赫兹|赫茲|ヘルツ|헤르츠|sps|samples ?(?:/|per) ?s)"
_BETWEEN = r"""[\s:=,;|"')\]]*"""
_RATE_KEY = (
    r"(?:sampl(?:e|ing)[\s_-]*(?:rate|freq\w*)|sampl(?:ed at|ing)|\b(?:fs|sfreq|srate)"
    r"|abtast(?:rate|frequenz)|messrate|[ée]chantillonnage|muestreo|campionamento|amostragem"
    r"|samplefrequentie|дискретизации|采样率|取樣率|サンプル?(?:リング)?(?:レート|周波数)"
    r"|^\W*(?:rate|freq|frequency)(?=.*hz))"
)
_RATE = re.compile(rf"{_RATE_KEY}(?:[\s_(\[]*(?:in )?(k?)hz)?{_BETWEEN}{_NUMBER}\s*(k?)")
_PERIOD = re.compile(
    rf"(?:sampl(?:e|ing)[\s_]*(?:interval|period)|^\W*(?:interval|dt))"
    rf"(?:[\s_(\[]+(\w+)[)\]]?)??{_BETWEEN}{_NUMBER}\s*([^\W\d]*)"
)
_ANY_RATE = re.compile(rf'[^,;]+[,;]"?{_NUMBER}\s*{_HERTZ}')
_WATCH_RATES_HZ = (490, 530)  # an Apple Watch samples at about 512 Hz
_UNIT_KEY = re.compile(r"\b(?:units?|einheit|unit[éà]|unidade?|eenheid|enhe[dt])\b", re.IGNORECASE)
_PAIR = re.compile(r"([^,;:=\t]+)[,;:=\t](.*?)[,;\t]*")
_PERSONAL = re.compile(
    r"\W*(?:(?:\w+ )?(?:sur)?name|nom|nome|nombre|naam|pa[tzc]ient|subject|participant|id|mrn|dob)"
    r"(?![a-z])|.*(?:birth|geburt|naissance)|.*:\s*$",
    re.IGNORECASE,
)
_JOINED = re.compile(
    r"""(?i)"[^"]*"|'[^']*'|"""
    r"""(?:elapsed time|sample #|(?:lead|e[ck]g) (?:[iv]+|av[rlf]|v?\d+)\b|\S+)"""
    r"(?: ?[(\[][^)\]]*[)\]])?"
)


@dataclass(frozen=True)
class Preamble:
    """`columns` has one entry for each cell of a row. `unit` is stated for the whole file."""

    columns: tuple[Column, ...]
    fs: float | None
    unit: str = ""


def parse_preamble(lines: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> Preamble:
    """`numeric` tells for each cell of a row whether samples stand in it."""
    lines = [normalize("NFKC", line) for line in lines if re.search(r"\w", line)]
    unit = next(filter(None, (_unit_in(line, sum(numeric)) for line in lines)), "")
    fs = _stated_rate(lines, may_be_watch=sum(numeric) == 1 and bool(unit))
    rest = [s for s in lines if not rates_in(s) and not _unit_in(s, sum(numeric))]
    rest = [line for line in rest if sum(numeric) > 1 or not _lead_in(line)]
    columns = _find_headings(rest, dialect, numeric)
    if sum(numeric) == 1 and not columns[0].name and numeric[0]:
        columns[0] = replace(columns[0], name=next(filter(None, map(_lead_in, lines)), ""))
    return Preamble(tuple(columns), fs, unit)


def _stated_rate(lines: Sequence[str], may_be_watch: bool) -> float | None:
    """The rate that a line states. A frequency under another key may be a filter's."""
    rates = {rate for line in lines for rate in rates_in(line)}
    if not rates and may_be_watch:  # its keys come in some forty languages
        found = filter(None, (_ANY_RATE.match(line.casefold()) for line in lines))
        rates = {_to_float(match[1]) for match in found}
        rates = {rate for rate in rates if _WATCH_RATES_HZ[0] < rate < _WATCH_RATES_HZ[1]}
    if rates and max(rates) > 1.01 * min(rates):
        raise ReadError(f"it states two rates, {min(rates):g} and {max(rates):g} Hz; delete one")
    return min(rates, key=lambda rate: len(str(rate)), default=None)


def rates_in(line: str) -> list[float]:
    line = re.sub(r"(?<=\d)[ \xa0\u202f'](?=\d{3}\b)", "", line[:500].casefold())
    line = re.sub(r"(?<!\d)([1-9]),(?=000\b)", r"\1", line)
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


def _find_headings(lines: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> list[Column]:
    """The line that names the columns, with the units from a line below it."""
    rows = [(row, line) for line in lines if (row := _cells_of(line, dialect, numeric))]
    units = [""] * len(numeric)
    found: list[list[str]] = []
    for back, (row, line) in enumerate(reversed(rows), start=1):
        bare = [cell.strip("()[] ") for cell in row]
        is_delimited = dialect.delimiter != SPACES and dialect.delimiter in line
        if not any(units) and _are_units(bare, has_row_above=back < len(rows)):
            units = [unit.strip("-") for unit in bare]
        elif _are_names(row, is_delimited, numeric):
            found.append(row)
    # The last such line, unless it only remarks on the leads that an earlier one names.
    names = next((row for row in found if any(Column.from_heading(c).is_lead for c in row)), None)
    names = names or next(iter(found), [""] * len(numeric))
    return [Column.from_heading(name, unit) for name, unit in zip(names, units, strict=True)]


def _cells_of(line: str, dialect: Dialect, numeric: Sequence[bool]) -> list[str]:
    """The line's cells, if it has one for each column of samples."""
    width = len(numeric)
    needed = max((k + 1 for k in range(width) if numeric[k]), default=width)
    line = re.sub(r"^\s*(?:[#%]+|//) ?(?=[^,;\t])", "", line)
    splits = [dialect.split(line)]
    if width > 1 and (dialect.delimiter == SPACES or len(splits[0]) == 1):
        splits += [_JOINED.findall(line), *(re.split(s, line.strip()) for s in (r"\s\s+|\t", ","))]
    elif width == 1:
        splits = [[line.rstrip(",;")]]
    rows = [[cell.strip(PADDING) for cell in cells] for cells in splits]
    for row in rows:
        if len(row) >= needed and not any(row[width:]):
            return (row + [""] * width)[:width]
    if len(rows[0]) == width - 1 > 0 and (line.startswith('"') or all(map(is_standard, rows[0]))):
        return ["index", *rows[0]]  # R gives the column of row numbers no heading
    if any(sum(map(is_standard, row)) > 1 for row in rows) and width > 1:
        raise ReadError(
            f"its line of names does not fit its {width} columns of samples; give each one name"
        )
    return []


def _are_units(cells: Sequence[str], has_row_above: bool) -> bool:
    units = [cell for cell in cells if names_unit(cell)]
    if not units or any(cell != "V" and kind_of(cell) is Kind.ECG for cell in cells):
        return False
    n_given = sum(bool(cell) and ":" not in cell and cell != "-" for cell in cells)
    if len(units) >= n_given:
        return has_row_above or units != ["V"]
    is_named = any(Column(cell).says_time for cell in cells)
    return has_row_above and not is_named and any(millivolts_per(u) for u in units if u != "V")


def _are_names(cells: Sequence[str], is_delimited: bool, numeric: Sequence[bool]) -> bool:
    columns = [Column.from_heading(cell) for cell in cells]
    known = [c.says_time or c.says_counter or kind_of(c.name) is not Kind.UNKNOWN for c in columns]
    if any(Cell.NUMBER is classify(cell, ".") and len(cell) > 3 for cell in cells):
        return False
    if len(cells) == 1:
        name = columns[0].name
        is_word = re.fullmatch(r"[^\W\d_]*(?:[\s_]?\d{0,2}|_raw|_signal)", name) and known[0]
        return is_standard(name) or bool(is_word and not _PERSONAL.match(name))
    if not all(cell for cell, needed in zip(cells[1:], numeric[1:], strict=True) if needed):
        return any(is_standard(cell) for cell in cells)
    if len(cells) > 2 and is_delimited and not cells[0].endswith(":"):
        is_about_someone = _PERSONAL.match(cells[0]) and cells[1].istitle()
        has_date = any(re.search(r"\d{4}", cell) for cell in cells)
        return 2 * sum(known[1:]) >= len(known) - 1 or not (is_about_someone or has_date)
    # "Name,Jane Doe" and "ECG of Jane Doe" have as many parts as some tables have columns.
    if _PERSONAL.match(cells[0]):
        return all(known[1:])
    if any(re.search(r"\d{4}", cell) for cell in cells):
        return False
    is_prose = any(cell.istitle() and not ok for cell, ok in zip(cells, known, strict=True))
    is_plain = columns[0].says_time or (is_delimited and columns[0].is_lead and not numeric[-1])
    return not is_prose or is_plain or 2 * sum(known) > len(known) + (not is_delimited)
