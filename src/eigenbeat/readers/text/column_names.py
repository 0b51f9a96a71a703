"""Find the lines of column names and units, among titles that may name a person."""

import re
from collections.abc import Sequence

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.leads import Kind, is_standard, kind_of, millivolts_per
from eigenbeat.readers.tables.headings import Column, is_any_unit
from eigenbeat.readers.text.cells import PADDING, Cell, classify
from eigenbeat.readers.text.dialect import SPACES, Dialect

_PERSONAL = re.compile(
    r"\W*(?:(?:\w+ )?(?:sur)?name|nom|nome|nombre|naam|pa[tzc]ient|subject|participant|id|mrn|dob)"
    r"(?![a-z])|.*(?:birth|geburt|naissance)|.*:\s*$",
    re.IGNORECASE,
)
_JOINED = re.compile(
    r"""(?i)"[^"]*"|'[^']*'|"""
    r"""(?:elapsed time|date time|sample #|(?:lead|e[ck]g) (?:[iv]+|av[rlf]|v?\d+)\b|\S+)"""
    r"(?: ?[(\[][^)\]]*[)\]])?"
)
_ONE_WORD = re.compile(r"[^\W\d_]*(?:[\s_]?\d{0,2}|[\s_](?:raw|signal|data))", re.IGNORECASE)
_SHORT_ID = re.compile(r"[A-Za-z]\d+")  # "P01", which could also be an EEG electrode
_YEAR_OR_ID = re.compile(r"\d{4}")


def find_headings(lines: Sequence[str], dialect: Dialect, numeric: Sequence[bool]) -> list[Column]:
    """A column for each cell of a row, and for each further one that is named.

    `numeric` tells for each cell of a row whether samples stand in it.
    """
    rows = [(row, line) for line in lines if (row := _cells_of(line, dialect, numeric))]
    units: list[str] = []
    found: list[list[str]] = []
    while rows:
        row, line = rows.pop()
        bare = [cell.strip("()[] ") for cell in row]
        is_delimited = dialect.delimiter != SPACES and dialect.delimiter in line
        if not units and _are_units(bare, rows[-1][0] if rows else []):
            units = [unit.strip("-") for unit in bare]
        elif _are_names(row[: len(numeric)], is_delimited, numeric):
            found.append(row)
    # The last such line, unless it only remarks on the leads that an earlier one names.
    names = next(filter(_has_lead, found), None) or next(iter(found), [""] * len(numeric))
    units += [""] * len(names)
    columns = [Column.from_heading(name, unit) for name, unit in zip(names, units, strict=False)]
    is_any_known = any(_is_known(column) for column in columns if not column.name.isdecimal())
    if not is_any_known and any(map(_may_be_a_person, names)):
        return [Column(unit=column.unit, kind=Kind.UNKNOWN) for column in columns]
    return columns


def _may_be_a_person(cell: str) -> bool:
    return any(len(w) > 2 and w.isalpha() and w[0].isupper() for w in re.split(r"[\s^'-]", cell))


def _has_lead(cells: Sequence[str]) -> bool:
    return any(Column.from_heading(cell).is_lead for cell in cells)


def _cells_of(line: str, dialect: Dialect, numeric: Sequence[bool]) -> list[str]:
    """The line's cells, if it has one for each column of samples."""
    width = len(numeric)
    needed = max(k + 1 for k in range(width) if numeric[k])
    rows = _candidate_splits(line, dialect, width)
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
    if width > 1 and any(sum(map(is_standard, row)) > 1 for row in rows[: 1 if row[1:] else None]):
        raise ReadError(
            f"its line of names does not fit its {width} columns of samples; give each one name"
        )
    return []


def _candidate_splits(line: str, dialect: Dialect, width: int) -> list[list[str]]:
    """Names may have spaces in them, and a heading in a comment may have its own separator."""
    line = re.sub(r"^\s*(?:[#%]+|//) ?(?=[^,;\t])", "", line)
    line = re.sub(r"(?i)^\s*(?:leads|channels|columns|signals) ?: *(?=\w)", "", line)
    splits = [dialect.split(line) if width > 1 else [line.rstrip(",;")]]
    if width > 1 and (dialect.delimiter == SPACES or len(splits[0]) == 1):
        splits += [_JOINED.findall(line), *(re.split(s, line.strip()) for s in (r"\s\s+|\t", ","))]
    return [[cell.strip(PADDING) for cell in cells] for cells in splits]


def _are_units(cells: Sequence[str], above: Sequence[str]) -> bool:
    """Whether a row gives units. V is ambiguous, as it also names a lead."""
    units = [cell for cell in cells if is_any_unit(cell)]
    if not units or any(cell != "V" and kind_of(cell) is Kind.ECG for cell in cells):
        return False
    if len(units) >= sum(cell not in ("", "-") and ":" not in cell for cell in cells):
        return bool(above) or units != ["V"]
    voltages = {unit for unit in units if millivolts_per(unit)}
    if not above or not voltages or any(Column(cell).is_time for cell in cells):
        return False
    return voltages != {"V"} or _has_lead(above)


def _are_names(cells: Sequence[str], is_delimited: bool, numeric: Sequence[bool]) -> bool:
    """Whether a row names the columns, as opposed to a title such as "Name,Jane Doe"."""
    columns = [Column.from_heading(cell) for cell in cells]
    known = [_is_known(column) for column in columns]
    if any(len(cell) > 3 and classify(cell, ".") is Cell.NUMBER for cell in cells):
        return False
    if len(cells) == 1:
        name = columns[0].name
        is_signal = millivolts_per(columns[0].unit) or (known[0] and _ONE_WORD.fullmatch(name))
        return is_standard(name) or bool(is_signal and not _PERSONAL.match(name))
    if not all(cell for cell, needed in zip(cells[1:], numeric[1:], strict=True) if needed):
        return any(map(is_standard, cells))
    has_year = any(map(_YEAR_OR_ID.search, cells))
    if len(cells) > 2 and is_delimited and not cells[0].endswith(":"):
        is_about_someone = has_year or (_PERSONAL.match(cells[0]) and cells[1].istitle())
        return 2 * sum(known[1:]) >= len(known) - 1 or not is_about_someone
    if _PERSONAL.match(cells[0]):
        return all(known[1:]) and (columns[1].is_lead or not _SHORT_ID.fullmatch(cells[1]))
    is_prose = any(cell.istitle() and not ok for cell, ok in zip(cells, known, strict=True))
    is_plain = columns[0].is_time or (is_delimited and columns[0].is_lead and not numeric[-1])
    is_mostly_known = 2 * sum(known) > len(known) + (not is_delimited)
    return not has_year and (not is_prose or is_plain or is_mostly_known)


def _is_known(column: Column) -> bool:
    is_axis = column.is_time or column.is_counter or column.name.casefold() in ("date", "datum")
    return is_axis or bool(millivolts_per(column.unit)) or kind_of(column.name) is not Kind.UNKNOWN
