"""Find the first row of samples in a text file, describe its columns, and refuse misreadings."""

import re
from collections.abc import Sequence
from itertools import takewhile, zip_longest
from statistics import mode

from eigenbeat.core.errors import ReadError
from eigenbeat.readers.channels import COUNTS, Channel, parse_heading
from eigenbeat.readers.checks import MAX_CHANNELS, NO_SAMPLES, ONE_ROW_A_SAMPLE
from eigenbeat.readers.leads import Kind, is_standard, kind_of
from eigenbeat.readers.tables.table import refuse_long_form
from eigenbeat.readers.text.dialect import (
    PADDING,
    THOUSANDS,
    VALUES,
    Cell,
    bare,
    find_dialect,
    is_blank,
    is_lead_off,
)
from eigenbeat.readers.text.file import NoTableError
from eigenbeat.readers.text.rows import RowFormat
from eigenbeat.readers.text.titles import Titles, rates_in

_KIND_CELLS, _CHECKED_CELLS = 600, 800  # so many are probed
_MISTYPED = re.compile(r"[-+]?(?:[\dO]*[.,]+\d+[^\s\d]?|\d+[^\s\d])")
_MIN_RUN = 3  # so many rows of numbers in a row are samples, not an id in a title
_SPLIT_NUMBERS = re.compile(r"-?(?:0|[1-9]\d*),\d+(?:,-?(?:0|[1-9]\d*),\d+)+")
_ENCLOSED = re.compile(r"[\[({]+ *[-+\d.eE]+|[-+\d.eE]+ *[\])};,]+")
_SHOWS_SPLIT = re.compile(r"(?:^|,)(?:-0,|0\d)")


class Layout:
    """The table in the first `lines` of a file. A row has `width` cells, each of one of `kinds`.

    `columns` describes those that are read, by position. A device may know `n_columns`.
    """

    def __init__(self, lines: Sequence[str], n_columns: int | None = None) -> None:
        self.lines = lines
        filled = {k: line for k, line in enumerate(lines) if _is_filled(line)}
        if not (texts := list(filled.values())):
            raise NoTableError(NO_SAMPLES)
        self.dialect = dialect = find_dialect(texts, n_columns)
        body = texts[len(texts) // 2 :]
        self.width = width = mode(len(dialect.split(line)) for line in body[-200:])
        if width > MAX_CHANNELS:
            limit = f"the limit is {MAX_CHANNELS}"
            raise ReadError(f"it has {width} columns, and {limit}; save {ONE_ROW_A_SAMPLE}")
        self._rows = self._whole_rows(body[:: len(body) // max(_KIND_CELLS // width, 8) + 1])
        self.kinds = kinds = list(map(dialect.usual_kind, zip(*self._rows, strict=True)))
        if Cell.NUMBER not in kinds:
            raise NoTableError("no columns of numbers in it; save the samples as a table")
        is_pandas = len(texts) > 2 and _is_pandas_heading(*map(dialect.cells, texts[:3]))
        first = min(filled) + 1 if is_pandas else list(filled)[self._first_row(texts)]
        numeric = [kind in VALUES for kind in kinds]
        self.titles = Titles(lines[:first], dialect, numeric)
        described = self.titles.columns[:width]
        self.n_title_lines = self._first_sample(first, described)
        for k, column in enumerate(described):
            if column.is_time and kinds[k] is Cell.MISSING:  # given once in a packet, or never
                kinds[k] = dialect.usual_kind([row[k] for row in self._whole_rows(body)])
        last_numeric = max(k for k in range(width) if numeric[k])
        self.columns = {
            k: column._replace(is_clock=kinds[k] is Cell.CLOCK)
            for k, column in enumerate(described)
            if kinds[k] in VALUES
            or is_standard(column.name)
            or (kinds[k] is Cell.MISSING and column.is_lead)
            or (kinds[k] is Cell.MISSING and not column.name and 0 < k < last_numeric)
        }

    @property
    def row_format(self) -> RowFormat:
        """Rows below a repeated heading are read only if their times show where they belong."""
        has_times = any(column.is_time for column in self.columns.values())
        titles = frozenset(
            filter(_is_filled, self.lines[: self.n_title_lines] if has_times else ())
        )
        n_named = len(self.titles.columns)
        return RowFormat(
            self.dialect, self.n_title_lines, self.columns, self.width, n_named, titles
        )

    def is_list(self) -> bool:
        """Whether the rows are sentences, or begin with the name of a record or a patient."""
        kinds, columns = self.kinds, self.titles.columns[: self.width]
        firsts = [row[0] for row in self._rows]
        if kinds[1:2] == [Cell.TEXT] and all(re.fullmatch(r"\d+\.", cell) for cell in firsts):
            return True  # "1. Download"
        if 2 * kinds.count(Cell.TEXT) > len(kinds) and not any(c.is_lead for c in columns):
            return True
        is_time = columns[0].is_time or ":" in firsts[0]
        return kinds[0] is Cell.TEXT and len(set(firsts)) == len(firsts) and not is_time

    def refuse_misreadings(self) -> None:
        body = self._probe()
        if all(map(_SPLIT_NUMBERS.fullmatch, body)) and any(map(_SHOWS_SPLIT.search, body)):
            raise ReadError(
                "its commas stand both between the columns and within the numbers; "
                "save it with semicolons, or with decimal points"
            )
        has_times = any(column.is_time for column in self.columns.values())
        for k, cells in enumerate(zip(*self._whole_rows(body), strict=True)):
            if k in self.columns or len(self.lines) < self.width:  # a sideways table fails later
                continue
            words = {cell.strip(PADDING) for cell in cells}
            refuse_long_form(words, has_times)
            if len(words) > 1 and all(map(_ENCLOSED.fullmatch, words)):
                cause = f"the numbers in column {k + 1} have brackets or marks"
                raise ReadError(f"{cause}; remove those")

    def may_have_thousands(self) -> bool:
        """Whether "1,024" may mean 1024. "1.024" is suspect only between semicolons."""
        delimiter, decimal = self.dialect
        if decimal == "." and (delimiter != ";" or self.width == 1):
            return False
        rows = self._whole_rows(self._probe())
        cells = [row[k].strip(PADDING) for row in rows for k in self.columns]
        marked = [cell for cell in cells if decimal in cell and ":" not in cell]
        return bool(marked) and all(map(THOUSANDS.fullmatch, marked))

    def _probe(self) -> list[str]:
        """Pairs of neighbouring rows from all over, as leads may alternate or follow each other."""
        body = self.lines[self.n_title_lines : -1]
        stride = max(2 * len(body) * self.width // _CHECKED_CELLS, 2)
        return [line.strip() for line in (*body[::stride], *body[1::stride]) if not is_blank(line)]

    def _whole_rows(self, lines: Sequence[str]) -> list[list[str]]:
        return [row for row in map(self.dialect.split, lines) if len(row) == self.width]

    def _first_row(self, texts: Sequence[str]) -> int:
        """Which of the filled lines is the first row. A faulty row counts, to be reported."""

        def starts_run(k: int) -> bool:
            is_below_name = self.width == 1 and k and parse_heading(texts[k - 1]).is_lead
            return all(map(self._is_row, texts[k : k + (1 if is_below_name else _MIN_RUN)]))

        first = next(filter(starts_run, range(len(texts))), len(texts) // 2)
        while first and self._may_be_row(texts[first - 1], texts[first - 2] if first > 1 else ""):
            first -= 1
        return first

    def _is_row(self, line: str) -> bool:
        """Whether a line has a value or a missing sample in each column of values."""
        pairs = zip_longest(self.dialect.kinds(line), self.kinds)
        return all(own in (kind, Cell.MISSING) for own, kind in pairs if kind in VALUES)

    def _may_be_row(self, line: str, above: str) -> bool:
        """Whether a line just above the rows is one of them, even a faulty one."""
        if self.width == 1 and _is_bad_cell(line.strip(PADDING), above.strip(PADDING)):
            return True
        counted = VALUES if ":" in line else [Cell.NUMBER]  # "0.004 sec" may be a unit
        cells, values = self.dialect.cells(line), [k in counted for k in self.dialect.kinds(line)]
        is_numbering = cells[1:] == [str(k) for k in range(1, len(cells))]  # "time,1,2,3"
        is_single = sum(kind in VALUES for kind in self.kinds) == 1
        if is_single or not any(values) or rates_in(line) or is_numbering:
            return self._is_row(line)
        if len(cells) != self.width:
            return values[0] and sum(values) > 1
        is_below_names = sum(parse_heading(c).is_lead for c in self.dialect.cells(above)) > 1
        has_digit = bool(re.search(r"\d|^\s*$", self.dialect.split(line)[0]))
        return has_digit or is_below_names or 2 * sum(values) > len(cells) + 1

    def _first_sample(self, first: int, columns: Sequence[Channel]) -> int:
        """Missing samples may stand above the first row. Below names, dashes may be units."""
        lines, cells = self.lines, self.dialect.cells
        above = takewhile(lambda k: not _is_filled(lines[k]), reversed(range(first)))
        first = min((k for k in above if is_lead_off(lines[k])), default=first)
        if not any(column.name for column in columns):
            return first
        if set(cells(lines[first])) == {"-"} and not any(column.unit for column in columns):
            is_used_below = any("-" in cells(line) for line in lines[first + 1 :])
            return first if is_used_below else first + 1
        while first and not is_blank(lines[first - 1]) and set(cells(lines[first - 1])) == {""}:
            first -= 1
        return first


def _is_filled(line: str) -> bool:
    if line.lstrip(" -")[:1].isdigit():  # nearly all lines
        return True
    return bool(bare(line)) and not is_blank(line) and not is_lead_off(line)


def _is_bad_cell(cell: str, above: str) -> bool:
    """Whether a line of a single column is a mistyped number, or a stray word below the name."""
    is_word = cell.isalnum() and not parse_heading(cell).unit and not COUNTS.fullmatch(cell)
    is_stray = is_word and kind_of(cell) is Kind.UNKNOWN and parse_heading(above).is_lead
    return is_stray or bool(_MISTYPED.fullmatch(cell))


def _is_pandas_heading(names: list[str], *below: Sequence[str]) -> bool:
    """Whether this is what pandas writes above unnamed columns: "0,1,2" or ",0,1,2"."""
    counted = [str(k) for k in range(len(names))]
    is_first_row = [row[0] for row in below] == ["1", "2"]
    return len(names) > 1 and not is_first_row and names in (counted, ["", *counted[:-1]])
