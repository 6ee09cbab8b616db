"""The cells of an Excel workbook, as the text that a CSV file would hold."""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.runtime.files import FilePath, label

_UNPACKED_BYTES = 2**28
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

# What stands for a cell that holds no usable value. Like Excel's own errors, each starts with #.
DATE, UNCALCULATED = "#DATE!", "#FORMULA!"


def is_workbook(path: FilePath) -> bool:
    """By its content, since files are renamed. A pipe is taken for text, as it is read once."""
    try:
        with open(path, "rb") if Path(path).is_file() else io.BytesIO() as file:
            return file.read(4) in (_ZIP, _OLD_OFFICE)
    except (OSError, ValueError):
        return False  # reading it as text says why


def read_sheets(path: FilePath) -> dict[str, list[tuple[int, list[str]]]]:
    """Each sheet's rows that are not empty, with their numbers."""
    import openpyxl

    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > _UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {_UNPACKED_BYTES // 2**20} MiB")
            values, formulas = (
                openpyxl.load_workbook(file, data_only=only, keep_links=False)
                for only in (True, False)
            )
    except Exception as error:  # the library lets its parsers' own errors through
        raise InputError(
            f"{label(path)}: not a workbook that can be read ({plain(error, 100)}); "
            "save it as .xlsx with no password, or as CSV"
        ) from None
    return {sheet.title: _rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}


def _rows(sheet: Any, formulas: Any) -> list[tuple[int, list[str]]]:
    rows: dict[int, dict[int, str]] = defaultdict(dict)
    # Not iter_rows, which makes a cell for every place up to the last one that has a format.
    for (row, column), cell in sheet._cells.items():
        # A formula whose result is the empty text has the type "str".
        is_stale = cell.value is None and cell.data_type != "str"
        if is_stale and formulas.cell(row, column).data_type == "f":
            rows[row][column] = UNCALCULATED
        elif cell.value is not None:
            rows[row][column] = _text(cell)
    for merged in sheet.merged_cells.ranges:  # one value for several rows
        if text := rows.get(merged.min_row, {}).get(merged.min_col):
            for row in rows.keys() & range(merged.min_row, merged.max_row + 1):
                rows[row][merged.min_col] = text
    return [
        (number, [cells.get(column, "") for column in range(1, max(cells) + 1)])
        for number, cells in sorted(rows.items())
    ]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return DATE
    if cell.data_type == "n" and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return f"{100 * value:.15g}%"
    return str(value)
