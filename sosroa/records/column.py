"""One column of a table, and its cells as numbers, however they are spelled."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array

MISSING = {"", "nan", "nat", "na", "n/a", "null", "none", "-", "--"}
MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!"}  # a spreadsheet's errors

_QUANTITY = re.compile(
    r"(?P<sign>[-+]?)(?P<digits>\d+\.?\d*|\.\d+)(?:[eEdD](?P<exponent>[-+]?\d+))?"
    r"(?P<after>-?) ?(?P<unit>(?:[^\W\d]|[°%])[^\d]*)?"
)


@dataclass(frozen=True)
class Column:
    path: str
    name: str
    unit: str  # as the heading, or a row below it, gives it; empty if they give none
    cells: list[str]
    lines: Array  # the line of the file that holds each cell
    decimal: str  # the mark that the rest of the file suggests, if it suggests one

    def fail(self, row: int, cause: str) -> NoReturn:
        value = plain(self.cells[row].strip(), 40)
        raise InputError(
            f'{self.path}, line {self.lines[row]}: "{value}" in column {plain(self.name)} {cause}'
        )

    def text(self) -> list[str]:
        """Each cell in one spelling, without the space around it."""
        spellings = {cell: spelling(cell) for cell in set(self.cells)}
        return [spellings[cell] for cell in self.cells]

    def numbers(self) -> Array:
        """Floats, nan where a cell is empty or says that it is missing."""
        return self.quantities()[0]

    def quantities(self) -> tuple[Array, str]:
        """The numbers, and their unit: the one written after each, or else the heading's."""
        cells = self._with_points()
        try:
            return np.fromiter(map(float, cells), float, len(cells)), self.unit
        except ValueError:
            pass
        values, units = np.empty(len(cells)), {}
        for row, cell in enumerate(cells):
            try:
                values[row], unit = float(cell), ""
            except ValueError:
                values[row], unit = self._quantity(row, cell)
            if unit not in units and math.isfinite(values[row]):
                units[unit] = row
        if len(units) > 1:
            self.fail(
                [row for unit, row in units.items() if unit][-1],
                "is not a number in the same unit as the others; use one unit for the column",
            )
        return values, next(iter(units), "") or self.unit

    def _quantity(self, row: int, cell: str) -> tuple[float, str]:
        text = re.sub("[−–]", "-", spelling(cell)).lstrip("'")
        if text.lower() in MISSING:
            return math.nan, ""
        text = re.sub(r"^\((.*)\)$", r"-\1", text)
        match = _QUANTITY.fullmatch(re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", text))
        # 1.5k and 1.5m may hold a prefix, which is no unit.
        if not match or (match["sign"] and match["after"]) or re.search(r"\d[pnuμmkMG]$", text):
            self.fail(row, "is not a number; correct it, or leave the cell empty")
        sign = match["sign"] or match["after"]
        return float(f"{sign}{match['digits']}e{match['exponent'] or 0}"), match["unit"] or ""

    def _with_points(self) -> list[str]:
        """The cells with a point for the decimal mark, and no mark between thousands."""
        whole = "\0".join(self.cells)
        if "," not in whole and (self.decimal != "," or "." not in whole):
            return self.cells
        # 1,234 may be either, but 1,23 and 1,234.5 show which mark is the decimal one.
        doubtful = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")
        grouped = re.compile(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?!\1|\d)")
        marks = {mark for mark in ".," if re.search(rf"[{mark}]\d", whole)}
        sure = doubtful.sub("", whole)
        groups = set(re.findall(r"\d([.,])\d{3}[.,]\d", sure))
        if len(groups) == 1:
            (group,) = groups
            whole = grouped.sub(lambda m: m[0].replace(group, ""), whole)
            if re.search(rf"[{group}]\d", whole):
                self._unclear(group)
        elif len(marks) > 1:
            self._unclear(",")
        elif marks and self.decimal not in ("", *marks) and not re.search(r"[.,]\d", sure):
            self._unclear(marks.pop())
        return whole.replace(",", ".").split("\0")

    def _unclear(self, mark: str) -> NoReturn:
        self.fail(
            next(row for row, cell in enumerate(self.cells) if mark in cell),
            "may hold a decimal mark or a thousands separator; "
            "save the numbers with one decimal mark and no grouping",
        )


def spelling(text: str) -> str:
    """One form for text that looks the same: accents, wide digits and kinds of space."""
    return " ".join(unicodedata.normalize("NFKC", text).split())
