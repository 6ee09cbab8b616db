"""Tables that come from a spreadsheet, or go to one."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from sosroa.errors import InputError, plain
from sosroa.files import FilePath, label, write_atomically
from sosroa.records.table import read_columns

# What a spreadsheet leaves as it is: a whole number, or a word that is no date or truth value.
_HARMLESS = re.compile(
    r"(?i)|[1-9]\d{0,9}"
    r"|(?!(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]+$|true$|false$)[^\W\d_].*"
)


@dataclass(frozen=True)
class Row:
    place: str  # for messages
    texts: dict[str, str | None]  # by column; None for an empty cell
    numbers: dict[str, float]

    def has_column(self, name: str) -> bool:
        return name in self.texts

    def text(self, name: str) -> str | None:
        return self.texts.get(name)

    def number(self, name: str) -> float:
        if math.isnan(self.numbers[name]):
            raise InputError(f"{self.place}: {name} is empty; fill it in")
        return self.numbers[name]

    def bus(self, name: str) -> int:
        if not self.number(name).is_integer():
            raise InputError(f"{self.place}: {name} is not a whole number; give a bus's number")
        return int(self.number(name))


def read_rows(path: FilePath, needed: Sequence[str], optional: Sequence[str]) -> list[Row]:
    columns = read_columns(path, {name: name for name in (*needed, *optional)}, set(optional))
    texts = {name: column.text() for name, column in columns.items()}
    numbers = {k: column.numbers() for k, column in columns.items() if k not in ("id", "circuit")}
    rows = []
    for k, line in enumerate(texts[needed[0]].index):
        cells = {
            name: text[line] if isinstance(text[line], str) else None
            for name, text in texts.items()
        }
        if any(cells.values()):
            values = {name: float(column[k]) for name, column in numbers.items()}
            rows.append(Row(f"{label(path)}, line {line}", cells, values))
    if not rows:
        raise InputError(f"{label(path)}: no rows below the header; add some")
    return rows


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
