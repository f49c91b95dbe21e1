"""Reading a function's two columns, or a matrix, from a CSV file as spreadsheets, NumPy, pandas and R write one."""

from __future__ import annotations

import csv
import math
import re
from dataclasses import dataclass

from hilbert.errors import InputError

_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
_NOT_REAL = re.compile(r"NA|[-+]?(?i:nan|inf)|\(?[-+]?[\d.][-+\d.eE ]*[ij]\)?")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_SKIPPED = re.compile(r"\s*($|#(?![A-Z/0]+[!?]|N/A))")  # a comment, but not a spreadsheet's error such as #DIV/0!
_SEPARATORS = (";", "\t", "|", ",", " ")
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class _File:
    """`lines` are those that are no comment, each with its number."""

    name: str
    lines: list[tuple[int, str]]

    @classmethod
    def of(cls, text: str, name: str) -> _File:
        return cls(
            name, [(number, line) for number, line in enumerate(text.split("\n"), 1) if not _SKIPPED.match(line)]
        )

    def fail(self, number: int | None, message: str) -> InputError:
        error = InputError(message, dict(self.lines).get(number or 0))
        error.file, error.line = self.name, number
        return error

    def rows(self) -> list[Row]:
        """The separator is the one that makes most of the last lines rows of numbers."""
        last = self.lines[-50:]
        return _rows(
            self.lines, max(_SEPARATORS, key=lambda each: sum(_is_data(cells) for _, cells in _rows(last, each)))
        )

    def is_quoted(self, row: Row) -> bool:
        """Tell whether a row ends in quotes though the numbers do not, as R's names of columns do."""
        return self._line(row).endswith('"') and not self.lines[-1][1].rstrip().endswith('"')

    def is_labelled(self, row: Row) -> bool:
        """Tell whether a row has its name in quotes, as R writes it."""
        return self._line(row).startswith('"') and not self._line(row).endswith('"')

    def _line(self, row: Row) -> str:
        return dict(self.lines)[row[0]].strip()

    def numbers(self, rows: list[Row]) -> list[list[float]]:
        for number, cells in rows:
            for cell in cells:
                if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell.replace(",", "."))):
                    cure = "write plain numbers such as 1234.5, and remove other rows"
                    raise self.fail(number, f"'{cell}' is not a number: {cure}")
        commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
        number, cell = commas[0] if commas else (0, "")
        if commas and any("." in each for _, cells in rows for each in cells):
            raise self.fail(number, f"'{cell}' has a comma, but other numbers have a point: use one decimal sign")
        if commas and all(_GROUPED.fullmatch(each) for _, each in commas):
            raise self.fail(
                number, f"'{cell}' may have a decimal comma or a thousands separator: use a point, or neither"
            )
        return [[float(each.replace(",", ".")) for each in cells] for _, cells in rows]


def read_matrix(text: str, name: str, header: bool | None) -> list[list[float]]:
    """Return the rows. Names above the numbers are skipped, and so is a first column that they leave without one.

    A first row of 0, 1, 2, … may be names too, as pandas writes them, and then `header` has to say.
    """
    file = _File.of(text, name)
    rows = file.rows()
    first = next((at for at, row in enumerate(rows) if not _is_heading(row[1]) and not file.is_quoted(row)), None)
    if first is None:
        raise file.fail(None, "no row of numbers was found")
    if header is None and not first and rows[0][1][1:] and _counts(rows[0][1]):
        raise file.fail(rows[first][0], "this row may name the columns: add header = true, or header = false")
    first = 1 if header and not first else first
    names, rows = rows[first - 1][1] if first else [], rows[first:]
    if not rows:
        raise file.fail(None, "no row of numbers was found")
    width = len(rows[0][1])
    is_indexed = (len(names) == width and not names[0]) or file.is_labelled(rows[0])
    for number, cells in (row for row in rows if len(row[1]) != width):
        raise file.fail(number, f"this row has {len(cells)} values, and the first has {width}")
    return file.numbers([(number, cells[is_indexed:]) for number, cells in rows])


def read_columns(text: str, name: str, header: bool | None = None) -> tuple[list[float], list[float]]:
    """Return t and x(t). Titles and a header above the numbers are skipped, and so are empty rows and comments."""
    file = _File.of(text, name)
    rows = file.rows()
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells) or _is_broken(cells)), None)
    if first is None:
        raise file.fail(None, "no row of two numbers, t and x(t), was found")
    rows = rows[1 if header and not first and rows[1:] else first :]
    above = reversed(text.split("\n")[: rows[0][0] - 1])  # units and comments may follow the header
    is_labelled = file.is_labelled(rows[0])
    names = next(filter(None, (_names(line, len(rows[0][1]), is_labelled) for line in above)), [])
    named = [[names.index(name) for name in options if name in names] for options in (("t", "time"), ("x",))]
    if named[0] and len(names) == 2:
        named[1] = [1 - named[0][0]]
    if all(named):  # the header says which columns are meant
        rows = [(n, [cells[found[0]] for found in named] if len(cells) == len(names) else cells) for n, cells in rows]
    for number, cells in rows:
        if len(cells) != 2:
            cure = (
                ". Name those columns t and x in a header, or with decimal commas use semicolons" if cells[2:] else ""
            )
            raise file.fail(number, f"a row needs the two values t and x(t), and this one has {len(cells)}{cure}")
    t, values = map(list, zip(*file.numbers(rows), strict=True))
    return t, values


def _names(line: str, count: int, is_labelled: bool) -> list[str]:
    """Return the columns that a header names, perhaps in a comment such as "# x,t", which is how NumPy writes one."""
    for separator in _SEPARATORS:
        names = [_name(cell) for _, cells in _rows([(0, line.lstrip(" #%"))], separator) for cell in cells]
        has_index = is_labelled or line.removeprefix('""').startswith(separator.strip() or "\t")
        names = [""] * (has_index and len(names) == count - 1) + names
        if len(names) == count and {"t", "time"} & {*names} and (separator != " " or "x" in names or count == 2):
            return names
    return []


def _name(cell: str) -> str:
    """Return a column's name without its unit, as in t (s), or its argument, as in x(t)."""
    return re.sub(r"[(\[/].*|.*:|\s", "", cell.lower())


def _rows(lines: list[tuple[int, str]], separator: str) -> list[Row]:
    rows = []
    for number, line in lines:
        try:
            (cells,) = csv.reader([line.replace("−", "-")], delimiter=separator, skipinitialspace=True)
        except (csv.Error, ValueError):
            cells = [line]
        cells = [cell.strip().removeprefix("'") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    used = {index for _, cells in rows[-50:] for index, cell in enumerate(cells) if cell}
    return [(number, [cell for index, cell in enumerate(cells) if cell or index in used]) for number, cells in rows]


def _is_heading(cells: list[str]) -> bool:
    """Tell whether a row is a title or names. Over an index, pandas leaves a gap and then counts the columns."""
    return not any(_NUMBER.fullmatch(each) or _NOT_REAL.fullmatch(each) for each in cells) or (
        not cells[0] and _counts(cells[1:])
    )


def _counts(cells: list[str]) -> bool:
    return [each.removesuffix(".0") for each in cells] == list(map(str, range(len(cells))))


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _is_broken(cells: list[str]) -> bool:
    """Tell whether a row looks like data with a bad value, which must not be skipped as a title."""
    return len(cells) == 2 and any(_NUMBER.fullmatch(cell) for cell in cells) and not cells[0].endswith(":")
