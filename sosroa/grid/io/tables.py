"""Tables that come from a spreadsheet, or go to one."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array
from sosroa.records.column import MISSING, Column
from sosroa.records.table import read_columns
from sosroa.runtime.files import FilePath, label, write_atomically

# What a spreadsheet leaves as it is: a whole number, or a word that is no date or truth value.
_HARMLESS = re.compile(
    r"(?i)|[1-9]\d{0,9}"
    r"|(?!(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]+$|true$|false$)[^\W\d_].*"
)


_PER_UNIT = {"": 1, "pu": 1, "perunit": 1, "%": 0.01}
# The units that a heading or a cell may state. In other columns a heading's remark means nothing.
_UNITS: dict[str, Mapping[str, float]] = {
    "H": dict.fromkeys(("", "s", "sec", "seconds", "mws/mva", "mj/mva", "pu"), 1) | {"ms": 1e-3},
    "xd_prime": _PER_UNIT,
    "D": _PER_UNIT,
    "mbase": {"": 1, "mva": 1, "kva": 1e-3},
}


@dataclass(frozen=True)
class Row:
    place: str  # for messages
    texts: dict[str, str]  # by column
    numbers: dict[str, float]

    def has_column(self, name: str) -> bool:
        return name in self.texts

    def text(self, name: str) -> str:
        """Empty if the cell is, or if there is no such column."""
        text = self.texts.get(name, "")
        return "" if text.lower() in MISSING - {"na"} else text  # NA is a legal ID

    def number(self, name: str) -> float:
        if math.isnan(self.numbers[name]):
            raise InputError(f"{self.place}: {name} is empty, or the row lacks a cell; fill it in")
        return self.numbers[name]

    def bus(self, name: str) -> int:
        if not self.number(name).is_integer():
            raise InputError(f"{self.place}: {name} is not a whole number; give a bus's number")
        return int(self.number(name))


def read_rows(path: FilePath, needed: Sequence[str], optional: Sequence[str]) -> list[Row]:
    columns = read_columns(path, {name: name for name in (*needed, *optional)}, optional)
    texts = {name: column.text() for name, column in columns.items()}
    numbers = {k: _numbers(k, c) for k, c in columns.items() if k not in ("id", "circuit")}
    rows = [
        Row(
            f"{label(path)}, line {line}",
            {name: cells[k] for name, cells in texts.items()},
            {name: float(values[k]) for name, values in numbers.items()},
        )
        for k, line in enumerate(columns[needed[0]].lines)
        if {cells[k] for cells in texts.values()} - {""} != {"-"}  # a row of units that gives none
    ]
    if not rows:
        raise InputError(f"{label(path)}: no rows below the header; add some")
    return rows


def _numbers(name: str, column: Column) -> Array:
    values, unit = column.quantities()
    units = _UNITS.get(name, {"": 1, _spelled(column.unit): 1})
    if len(values) and _spelled(unit) not in units:
        usual = next(filter(None, units), "whole numbers")
        column.fail(0, f"is in {plain(unit)}; give it in {usual}")
    return values * units.get(_spelled(unit), 1)


def _spelled(unit: str) -> str:
    return re.sub(r"[\s.*·-]", "", unit.lower())


def write_rows(path: FilePath, rows: Iterable[Iterable[object]]) -> None:
    """Text that a spreadsheet would run as a formula, or turn into a date, gets an apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(map(_as_cell, row) for row in rows)
    text = buffer.getvalue()
    # Without the mark, Excel reads the file in the local code page.
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _as_cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = plain(value, 2000)
    return text if _HARMLESS.fullmatch(text) else f"'{text}"
