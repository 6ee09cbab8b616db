"""Reading named columns from a CSV file, however it was saved."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NoReturn

import pandas as pd

from sosroa.errors import InputError, plain
from sosroa.files import FilePath, label, read_text
from sosroa.kernel import limits
from sosroa.kernel.parser import suggestion
from sosroa.model.numeric import Array

_DELIMITERS = (",", ";", "\t", "|", " ")
_HEADER_WITHIN = 100  # lines
_MISSING = ["", "nan", "na", "n/a", "#n/a", "null", "none", "-"]


@dataclass(frozen=True)
class Column:
    """One column's cells, indexed by their line in the file."""

    path: str
    name: str
    cells: pd.Series
    commas_may_group: bool  # the file's other marks suggest that 1,234 is over a thousand

    def fail(self, where: pd.Series, cause: str) -> NoReturn:
        line = where.idxmax()
        value = plain(self.cells[line], 40)
        raise InputError(
            f'{self.path}, line {line}: "{value}" in column {plain(self.name)} {cause}'
        )

    def text(self) -> pd.Series:
        """Trimmed text, missing where a cell is empty or says so."""
        cells = self.cells.astype("string").str.strip().str.lstrip("'")
        return cells.mask(cells.str.lower().isin(_MISSING))

    def numbers(self) -> Array:
        """Floats, nan where a sample was dropped."""
        if pd.api.types.is_float_dtype(self.cells) or pd.api.types.is_integer_dtype(self.cells):
            return self.cells.to_numpy(float)
        text = self.text().str.replace("[−–]", "-", regex=True)
        commas, points = (text.str.contains(mark, regex=False).fillna(False) for mark in ",.")
        if commas.any():
            grouped = text.str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").fillna(False)
            if points.any() or (self.commas_may_group and (grouped == commas).all()):
                self.fail(
                    commas,
                    "may hold a decimal comma or a thousands separator; "
                    "save the numbers with one decimal mark and no grouping",
                )
            text = text.str.replace(",", ".", regex=False)
        # to_numeric tells numbers from the rest, and astype rounds them correctly.
        bad = pd.to_numeric(text, errors="coerce").isna() & text.notna()
        if bad.any():
            self.fail(bad, "is not a number; correct it, or leave the cell empty")
        return text.fillna("nan").astype(object).to_numpy(float)

    def seconds(self) -> tuple[Array, bool]:
        """Numbers as they are, or timestamps as seconds since the first; and which it was."""
        if pd.api.types.is_numeric_dtype(self.cells):
            return self.numbers(), False
        text = self.text()
        if not text.str.contains(":", regex=False).any():
            return self.numbers(), False
        text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True).astype(object)
        if text.dropna().head(1).str.fullmatch(r"\d+:\d\d:\d\d(\.\d+)?").all():
            readings = [pd.to_timedelta(text, errors="coerce")]
        else:
            readings = [pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")]
            if readings[0].isna().all():
                readings = [_local_dates(text, first) for first in ("%d/%m", "%m/%d")]
        complete = [r for r in readings if not (r.isna() & text.notna()).any()]
        if not complete:
            self.fail(
                readings[0].isna() & text.notna(),
                "is not a time; use seconds, or timestamps like 2024-03-01 12:00:00.033",
            )
        first, *others = [(r - r.min()).dt.total_seconds() for r in complete]
        if others and not first.equals(others[0]):
            self.fail(
                first.notna() & (first != others[0]),
                "may have the day or the month first; write dates like 2024-03-01",
            )
        return first.to_numpy(float), True


def _local_dates(text: pd.Series, order: str) -> pd.Series:
    text = text.str.replace(r"^(\d+)[.-](\d+)[.-]", r"\1/\2/", regex=True)
    text = text.str.replace(r"(:\d\d:\d\d)(?![.\d])", r"\1.0", regex=True)
    clock = "%I:%M:%S.%f %p" if text.str.contains("[AP]M$").any() else "%H:%M:%S.%f"
    return pd.to_datetime(text, format=f"{order}/%Y {clock}", errors="coerce")


def read_columns(
    path: FilePath, wanted: Mapping[str, str], optional: set[str]
) -> dict[str, Column]:
    """The columns named by the values of `wanted`, under its keys. Blank rows are left out."""
    text, where = read_text(path, limits.DATA_BYTES), label(path)
    lines = text.split("\n", _HEADER_WITHIN)[:_HEADER_WITHIN]
    number, delimiter, header = _header(lines, wanted)
    places = {}
    for key, name in wanted.items():
        found = _matches(name, header, wanted)
        if len(found) > 1:
            raise InputError(
                f'{where}, line {number}: two columns are named "{plain(name)}"; rename one'
            )
        if found:
            places[key] = found[0]
        elif key not in optional:
            remedy = suggestion(name, set(header) - set(wanted.values()), "add it")
            raise InputError(
                f'{where}, line {number}: no column is named "{plain(name)}"; {remedy} '
                "(other names can be given under [data.columns] in the problem file)"
            )

    width = len(header)
    # The empty first row fixes the width, with one column to spare for a trailing delimiter.
    body = '""' + f'{delimiter}""' * width + "\n" + "".join(text.split("\n", number)[number:])
    head = body[:100_000]
    may_group = delimiter == "," or bool(re.search(r"(?<![\w.:])\d+\.\d+(?![\d.])", head))
    try:
        frame = pd.read_csv(
            io.StringIO(body),
            sep=r"\s+" if delimiter == " " else delimiter,
            header=None,
            decimal="," if not may_group and re.search(r"\d,\d", head) else ".",
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            dtype={places["trajectory"]: "string"} if "trajectory" in places else None,
            keep_default_na=False,
            na_values=[""],
        )
    except pd.errors.ParserError as error:
        row = re.search(r"(line|row) (\d+)", str(error))
        line = int(row[2]) + number - (row[1] == "line") if row else number
        raise _ragged(where, line) from None
    frame.index += number
    if frame[width].notna().any():
        raise _ragged(where, frame[width].first_valid_index())
    frame = frame.dropna(how="all")
    return {key: Column(where, header[i], frame[i], may_group) for key, i in places.items()}


def _ragged(where: str, line: int) -> InputError:
    return InputError(
        f"{where}, line {line}: more cells than the header has, or an unclosed quote; "
        "if the decimal mark is a comma, separate the cells with semicolons"
    )


def _header(lines: list[str], wanted: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The line, and the delimiter, that give the most wanted names."""
    readings: list[tuple[int, str, list[str]]] = []
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            text = line[:100_000].strip() if delimiter == " " else line[:100_000]
            cells = next(
                csv.reader([text.removeprefix("#")], delimiter=delimiter, skipinitialspace=True), []
            )
            readings.append((number, delimiter, [cell.strip() for cell in cells]))

    def score(reading: tuple[int, str, list[str]]) -> tuple[int, bool]:
        # A title may mention the names too, but between spaces.
        return sum(bool(_matches(name, reading[2], wanted)) for name in wanted.values()), reading[
            1
        ] != " "

    return max(readings, key=score)


def _matches(name: str, header: list[str], wanted: Mapping[str, str]) -> list[int]:
    """Letter case counts only where it tells two wanted names, or two columns, apart."""
    exact = [i for i, cell in enumerate(header) if _spelling(cell) == _spelling(name)]
    if exact or sum(other.casefold() == name.casefold() for other in wanted.values()) > 1:
        return exact
    return [
        i
        for i, cell in enumerate(header)
        if _spelling(cell).casefold() == _spelling(name).casefold()
    ]


def _spelling(name: str) -> str:
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    return re.sub(r"(?i)^(time) ?[(\[]s(ec|econds)?[)\]]$", r"\1", name)
