"""Machines or contingencies, as CSV or xlsx. Each row is used, or refused by its place."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.grid.io import workbook
from sosroa.grid.network import listed
from sosroa.kernel.expr.names import suggestion
from sosroa.model.numeric import Array
from sosroa.records.column import MISSING, Column, spelling
from sosroa.records.table import Cells, name_and_unit, read_cells
from sosroa.runtime.files import FilePath, label

PER_UNIT = {"": 1, "pu": 1, "perunit": 1, "%": 0.01}

_MOST_BYTES = 2**26
_ERROR = re.compile(r"(?i)#[\w/]+[!?]|#N/?A|#NV|#{3,}|Err:\d+")  # a spreadsheet's, in any language
_REMEDIES = {
    workbook.DATE: "is a date, as a spreadsheet makes of 5-7; format it as text and type it again",
    workbook.UNCALCULATED: "is a formula with no stored result; open the workbook and save it",
}
_COMMENT = re.compile(r"[#%]|//")
_RULE = re.compile(r"[-=|:+ ]*|```.*")
_TOTAL = re.compile(r"(?i)(grand |sub)?(totals?|sum|mean|average):?")
_NUMBER = re.compile(r"\W*\d")
# What a row of units holds for a column that has none.
_NO_UNIT = re.compile(r"(?i)|-+|#|n[or]\.?|number|id|int(eger)?|text|bus|[(\[]\D*[)\]]")


@dataclass(frozen=True)
class Heading:
    """A column that a table may have. Case, spaces and underscores do not count in names."""

    name: str
    aliases: tuple[str, ...] = ()
    is_needed: bool = False
    units: Mapping[str, float] | None = None  # without any, a remark in the heading means nothing


@dataclass(frozen=True)
class _Column(Column):
    letter: str = ""  # in a workbook

    def fail(self, row: int, cause: str) -> NoReturn:
        if not self.letter:
            Column.fail(self, row, cause)
        text = self.cells[row]
        value = "the value" if text in _REMEDIES else f'"{plain(text, 40)}"'
        place = f"{self.path}, cell {self.letter}{self.lines[row]}"
        raise InputError(f"{place}: {value} in column {plain(self.name)} {cause}")


class Table:
    """It iterates over its rows of data. `notes` name all else that it holds, but for comments."""

    def __init__(self, path: FilePath, headings: Sequence[Heading]) -> None:
        self.headings = {heading.name: heading for heading in headings}
        self.is_workbook = workbook.is_workbook(path)
        if self.is_workbook:
            self.source, cells = _sheet(path, headings)
        else:
            names = [name for heading in headings for name in (heading.name, *heading.aliases)]
            self.source, cells = label(path), read_cells(path, names, _MOST_BYTES)
        self.header = self.place(cells.header)
        self._names = [spelling(name) for name in dict(cells.rows)[cells.header]]
        self._places = self._find_columns(cells.advice)
        self._units = {key: name_and_unit(self._names[i])[1] for key, i in self._places.items()}
        self.notes: list[str] = []
        self._rows = list(self._data(cells))
        if not self._rows:
            raise InputError(f"{self.source}: no rows below the header; add some")
        self._check_widths(cells.is_spaced)
        self._columns = {name: self._column(name, cells.decimal) for name in self._places}
        self._numbers: dict[str, Array] = {}
        self.unknown = [
            plain(name, 40) or f"number {i + 1}"
            for i, name in enumerate(self._names)
            if i not in self._places.values() and any(_at(row, i) for _, row in self._rows)
        ]
        if self.unknown:
            self.notes.append(
                f"Ignored in {self.source}: the column{'s' * (len(self.unknown) > 1)} "
                f"{listed(self.unknown, 20)}. Those read are {', '.join(self.headings)}."
            )

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, k, self.place(line)) for k, (line, _) in enumerate(self._rows))

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def place(self, line: int) -> str:
        return f"{self.source}, {'row' if self.is_workbook else 'line'} {line}"

    def text(self, name: str, k: int) -> str:
        text = self._columns[name].cells[k] if name in self else ""
        return "" if text.lower() in MISSING - {"na"} else text  # NA is a legal ID

    def is_cut_before(self, name: str, k: int) -> bool:
        """Whether the row ends before this column, as the last one of a broken file may."""
        return not self.is_workbook and self._places.get(name, -1) >= len(self._rows[k][1])

    def number(self, name: str, k: int) -> float:
        if name not in self._numbers:
            column = self._columns[name]
            cells = ["" if "@" in cell else cell for cell in column.cells]  # a point on a line
            values, unit = replace(column, cells=cells).quantities()
            self._numbers[name] = values * self.scale(name, unit)
        return float(self._numbers[name][k])

    def scale(self, name: str, unit: str | None = None) -> float:
        """Of the column's unit, or of one that its cells state."""
        column = self._columns[name]
        unit = column.unit if unit is None else unit
        units = self.headings[name].units or {"": 1, _spelled(column.unit): 1}
        if _spelled(unit) not in units:
            usual = next(filter(None, units), "whole numbers")
            first = next((k for k, cell in enumerate(column.cells) if cell), 0)
            column.fail(first, f"is in {plain(unit)}; give it in {usual}")
        return units[_spelled(unit)]

    def _find_columns(self, advice: str) -> dict[str, int]:
        places = {}
        for key, heading in self.headings.items():
            found = _matches(heading, self._names)
            if found[1:]:
                both = " and ".join(f'"{plain(self._names[i])}"' for i in found[:2])
                raise InputError(
                    f'{self.header}: two columns are named "{key}" ({both}); rename one'
                )
            if found:
                places[key] = found[0]
            elif heading.is_needed:
                rename = f"add it, or rename one of {plain(', '.join(self._names), 120)}"
                remedy = suggestion(key, set(self._names) - set(self.headings), rename)
                raise InputError(f'{self.header}: no column is named "{key}"; {remedy}{advice}')
        return places

    def _data(self, cells: Cells) -> Iterator[tuple[int, list[str]]]:
        needed = [i for key, i in self._places.items() if self.headings[key].is_needed]
        has_begun = False
        for line, raw in cells.rows:
            row = [spelling(cell) for cell in raw]
            known = [_at(row, i) for i in self._places.values()]
            numbers = sum(bool(_NUMBER.match(cell)) for cell in known)
            if line < cells.header:
                is_whole = numbers > 1 and all(_NUMBER.match(_at(row, i)) for i in needed)
                if is_whole and len(row) >= len(self._names) and not _COMMENT.match(row[0]):
                    self.notes.append(f"Ignored, as it is above the header: {self.place(line)}.")
            elif line == cells.header or _RULE.fullmatch("".join(row)) or self._is_header(row):
                continue
            elif self._is_comment(row, numbers):
                if numbers > 1:
                    self.notes.append(f"Ignored, as it is commented out: {self.place(line)}.")
            elif any(map(_TOTAL.fullmatch, row)) and self._is_total(row, needed[0]):
                self.notes.append(f"Ignored, as it is a total: {self.place(line)}.")
            elif not has_begun and not numbers and self._is_units(row):
                for key, i in self._places.items():
                    self._units[key] = self._units[key] or _at(row, i).strip("()[] -")
            else:
                has_begun = True
                yield line, row

    def _is_header(self, row: list[str]) -> bool:
        """Again, as where files were joined."""
        return all(_at(row, i).lstrip("\ufeff") == name for i, name in enumerate(self._names))

    def _is_comment(self, row: list[str], numbers: int) -> bool:
        """A name may start with any mark, so in a column of names the rest of the row decides."""
        if not _COMMENT.match(row[0]) or (_ERROR.fullmatch(row[0]) and any(row[1:])):
            return False
        if 0 in self._places.values():
            # "#7" may be a way to write bus 7.
            return not numbers or not any(row[1:]) or not re.match(r"[#%]\d", row[0])
        is_filled = all(_at(row, i) for i in self._places.values())
        return not numbers and (len(row) != len(self._names) or not is_filled)

    def _is_total(self, row: list[str], bus: int) -> bool:
        """It has no bus. A contingency without one is a slip, so it must have no branch either."""
        if _TOTAL.fullmatch(_at(row, bus)):
            return True
        labels = (i for key, i in self._places.items() if not self.headings[key].units)
        return not any(_NUMBER.match(_at(row, i)) for i in labels)

    def _is_units(self, row: list[str]) -> bool:
        cells = [(self.headings[key].units, _at(row, i)) for key, i in self._places.items()]
        if not any(cell for _, cell in cells) or any(_ERROR.fullmatch(cell) for _, cell in cells):
            return False
        return all(units or _NO_UNIT.fullmatch(cell) for units, cell in cells)

    def _check_widths(self, is_spaced: bool) -> None:
        """A cell must never be read in another's column."""
        if self.is_workbook:
            self._names += [""] * (max(len(row) for _, row in self._rows) - len(self._names))
            return
        width = max(i + 1 for i, name in enumerate(self._names) if name)
        others = set(range(width)) - set(self._places.values())
        numeric = {i for i in others if any(_NUMBER.match(_at(row, i)) for _, row in self._rows)}
        # If all rows are short, a name that holds the delimiter may have been cut in two.
        is_cut = all(len(row) < width for _, row in self._rows)
        is_cut = is_cut and min(others, default=width) < max(self._places.values())
        for line, row in self._rows:
            if any(row[width:]):
                remedy = "if the decimal mark is a comma, separate the cells with semicolons"
                remedy = "separate the cells with commas or tabs" if is_spaced else remedy
                raise InputError(f"{self.place(line)}: more cells than the header has; {remedy}")
            if len(row) < width and (is_spaced or is_cut or len(row) <= max(numeric, default=-1)):
                raise InputError(
                    f"{self.place(line)}: fewer cells than the header has, so the columns cannot "
                    "be told apart; give each row all its cells, with commas between them"
                )

    def _column(self, name: str, decimal: str) -> Column:
        from openpyxl.utils import get_column_letter

        i = self._places[name]
        cells = [_at(row, i) for _, row in self._rows]
        lines = np.array([line for line, _ in self._rows])
        letter = get_column_letter(i + 1) if self.is_workbook else ""
        heading = self._names[i], self._units[name]
        column = _Column(self.source, *heading, cells, lines, decimal, letter)
        for k, cell in enumerate(cells):
            if _ERROR.fullmatch(cell):
                column.fail(k, _REMEDIES.get(cell, "is a spreadsheet's error; correct it"))
        return column


@dataclass(frozen=True)
class Row:
    table: Table
    index: int
    place: str  # for messages

    def text(self, name: str) -> str:
        """Empty if the cell is, or if there is no such column."""
        return self.table.text(name, self.index)

    def number(self, name: str) -> float:
        value = self.table.number(name, self.index)
        if math.isnan(value):
            cause = "not a number" if "@" in self.text(name) else "empty, or the row lacks a cell"
            raise InputError(f"{self.place}: {name} is {cause}; fill it in")
        return value

    def bus(self, name: str) -> int:
        if not self.number(name).is_integer():
            raise InputError(f"{self.place}: {name} is not a whole number; give a bus's number")
        return int(self.number(name))


def _sheet(path: FilePath, headings: Sequence[Heading]) -> tuple[str, Cells]:
    """The one sheet that has the needed columns, so a workbook may hold tables of both kinds."""
    found = []
    for title, rows in workbook.read_sheets(path).items():
        scores = []
        for line, row in rows[:200]:
            named = [h for h in headings if _matches(h, list(map(spelling, row)))]
            scores.append((all(h in named for h in headings if h.is_needed), len(named), -line))
        if scores:
            is_whole, count, line = max(scores)
            found.append((is_whole, count, plain(title), Cells(rows, -line, ".")))
    if not found:
        raise InputError(f"{label(path)}: the workbook is empty; check that it is the right file")
    if len(titles := [title for is_whole, _, title, _ in found if is_whole]) > 1:
        raise InputError(
            f"{label(path)}: the sheets {listed(titles)} each hold such a table; "
            "join them, or keep one"
        )
    *_, title, cells = max(found, key=lambda sheet: sheet[:2])
    return f'{label(path)}, sheet "{title}"', cells


def _matches(heading: Heading, names: list[str]) -> list[int]:
    """The columns of that very name; or else of that name loosely; or else of another for it."""
    for wanted, fold in (([heading.name], str), ([heading.name], _bare), (heading.aliases, _bare)):
        folded = set(map(fold, wanted))
        spellings = ({fold(name), fold(name_and_unit(name)[0])} for name in names)
        if found := [i for i, own in enumerate(spellings) if own & folded]:
            return found
    return []


def _bare(name: str) -> str:
    return re.sub(r"[\s_.()\[\]\ufeff-]", "", re.sub("[′’`]", "'", name.casefold()))


def _spelled(unit: str) -> str:
    return re.sub(r"[\s.*·-]", "", unit.lower())


def _at(row: list[str], i: int) -> str:
    return row[i] if i < len(row) else ""
