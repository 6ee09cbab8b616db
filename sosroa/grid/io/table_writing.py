"""A table for a spreadsheet to open."""

import csv
import io
import re
from collections.abc import Iterable

from sosroa.errors import plain
from sosroa.runtime.files import FilePath, write_atomically

# What a spreadsheet leaves as it is: a whole number, or a word that is no date or truth value.
_HARMLESS = re.compile(
    r"(?i)|[1-9]\d{0,9}"
    r"|(?!(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]+$|true$|false$)[^\W\d_].*"
)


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
