"""Named columns from a text table, however it was saved. A cell never moves to another column."""

import csv
import itertools
import operator
import re
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.kernel import limits
from sosroa.kernel.expr.names import suggestion
from sosroa.records.column import MISSING, Column, spelling
from sosroa.runtime.files import FilePath, encoding_doubt, label, read_text

_DELIMITERS = (",", ";", "\t", "|")
_HEADER_WITHIN = 200  # lines
_SAMPLE = 200  # rows from which the layout is judged
_WIDEST = 100_000  # characters of a line that are searched for names
# Comments, code fences and rules.
_NOT_A_ROW = re.compile(r"(?:[#%]+(?: |$)|[#%][^,;|\t]*$|//|```|[-=|:+ ]{3,}$)")
_MARKS = "#%/`-=|:+ "  # with which those begin
_SUMMARY = re.compile(r'(?i)[\s",;|]*(grand )?(totals?|sum|mean|average)\b')
_WITH_UNIT = re.compile(r"(.+?)(?: ?\((.*)\)| ?\[(.*)\]| in (.+)|, (.+)| / (.+))")
_TIME_WITH_UNIT = re.compile(r"(?i)(t|time)[ _/](s|sec|seconds|ms|us|μs|ns|min|h)")
# Between spaces, a date with its time of day is one cell, and so is a name with its unit.
_WORD = re.compile(r'"[^"]*"|\d+[-/.]\w+[-/.]\d+ \d+:\S+(?: (?:[AP]M|UTC|GMT)\b)?|\S+')
_NAME = re.compile(r'"[^"]*"|[^\s(\[]+(?: ?\([^)]*\)| ?\[[^\]]*\])?\S*|\S+')
_PHRASE = re.compile(r'"[^"]*"|\S+(?: \S+)*')


@dataclass(frozen=True)
class _Header:
    line: int
    cells: list[str]
    delimiter: str  # a space stands for any run of them
    pattern: re.Pattern[str] = _WORD  # what a cell of a row is, between spaces

    def split(self, line: str) -> list[str]:
        return _split(line, self.delimiter, self.pattern)


def read_columns(
    path: FilePath, wanted: Mapping[str, str], optional: Collection[str] = (), advice: str = ""
) -> dict[str, Column]:
    """The columns named by the values of `wanted`, under its keys. Blank rows are left out.

    The keys in `optional` may be absent, and `advice` ends the message for any other that is.
    """
    text = read_text(path, limits.DATA_BYTES, padded=True)
    lines, where, advice = text.rstrip().split("\n"), label(path), advice + encoding_doubt(text)
    del text  # it may be large
    header = _find_header(lines, wanted)
    found = _places(header, lines, wanted, optional, where, advice)
    if len(lines) > header.line + 1 and _SUMMARY.match(lines[-1]):
        *_, before = (line for line in lines[:-1] if line.strip())
        if not _SUMMARY.match(before):  # else it is the name of a record
            lines.pop()
    places, units = [place for place, _ in found.values()], [unit for _, unit in found.values()]
    numbers, cells = _cells(header, lines, places, where)
    count = len(places)
    while numbers and _is_heading(row := [cell.strip() for cell in cells[:count]]):
        units = [old or new.strip("()[] ") for old, new in zip(units, row, strict=True)]
        del numbers[0], cells[:count]
    decimal = _decimal_mark(header, lines)
    return {
        key: Column(where, header.cells[i], units[k], cells[k::count], np.array(numbers), decimal)
        for k, (key, i) in enumerate(zip(found, places, strict=True))
    }


@dataclass(frozen=True)
class Cells:
    """A whole table, with no row left out."""

    rows: list[tuple[int, list[str]]]  # each with its line
    header: int  # the line of the names
    decimal: str  # as in a Column
    is_spaced: bool = False  # then an empty cell leaves no trace
    advice: str = ""  # to end a message about a name that is missing


def read_cells(path: FilePath, names: Collection[str], most_bytes: int) -> Cells:
    """For tables in which every row counts. The header is the line with the most of `names`."""
    text = read_text(path, most_bytes, padded=True)
    lines = text.rstrip().split("\n")
    header = _find_header(lines, {name: name for name in names})
    rows = [*enumerate(map(header.split, lines[: header.line - 1]), 1), (header.line, header.cells)]
    rows += _parsed(header, lines[header.line :], label(path))
    decimal = _decimal_mark(header, lines)
    return Cells(rows, header.line, decimal, header.delimiter == " ", encoding_doubt(text))


def _split(line: str, delimiter: str, pattern: re.Pattern[str]) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in pattern.findall(line.replace("\u00a0", " "))]
    return next(csv.reader([line[:_WIDEST]], delimiter=delimiter, skipinitialspace=True), [])


def _sample(lines: list[str], after: int) -> list[str]:
    rows = (line.strip() for line in lines[after : after + _SAMPLE])
    return [row[:_WIDEST] for row in rows if re.search(r"\d", row) and not _NOT_A_ROW.match(row)]


def _find_header(lines: list[str], wanted: Mapping[str, str]) -> _Header:
    """The line, and the way to split it, that give the most wanted names."""
    readings: list[tuple[int, _Header]] = []
    for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
        line = line[:_WIDEST]
        if number > 1 and not any(_is_in(name, line) for name in wanted.values()):
            continue
        ways = [(delimiter, _WORD) for delimiter in _DELIMITERS] + [(" ", _PHRASE), (" ", _NAME)]
        # A leading # marks a comment, or heads a column of row numbers.
        for text in dict.fromkeys([re.sub(r"^ *([#%]+|//) *", "", line), line]):
            for delimiter, pattern in ways:
                cells = [spelling(cell) for cell in _split(text, delimiter, pattern)]
                named = sum(bool(_matches(name, cells, wanted)) for name in wanted.values())
                for rows in (_PHRASE, _WORD) if delimiter == " " else (_WORD,):
                    readings.append((named, _Header(number, cells, delimiter, rows)))

    def fits(header: _Header) -> tuple[bool, bool, int, int]:
        """A title may mention the names too, but it does not split as the rows do."""
        widths = Counter(len(header.split(row)) for row in _sample(lines, header.line))
        usual = max(widths, key=lambda width: (widths[width], width), default=len(header.cells))
        is_delimited = header.delimiter != " " and usual > 1
        # Of headers alike, the last one above the first numbers: files may have been joined.
        below = enumerate(lines[header.line : header.line + _SAMPLE], header.line)
        start = next((k for k, row in below if any(map(_is_number, header.split(row)))), len(lines))
        return is_delimited, usual == len(header.cells), -start, header.line * (most > 1)

    most = max(named for named, _ in readings)
    return max((header for named, header in readings if named == most), key=fits)


def _is_in(name: str, line: str) -> bool:
    return _joined(spelling(name).split(" ")[-1]) in _joined(spelling(line))


def _joined(name: str) -> str:
    """One form for fault_bus, Fault Bus and FaultBus."""
    return re.sub("[ _]", "", name.casefold())


def _places(
    header: _Header,
    lines: list[str],
    wanted: Mapping[str, str],
    optional: Collection[str],
    where: str,
    advice: str,
) -> dict[str, tuple[int, str]]:
    """Each wanted column's index and unit."""
    # A row of groups above the names, such as "Gen 1", may be needed to tell columns apart.
    above = header.split(lines[header.line - 2]) if header.line > 1 else []
    groups: Iterator[str] = itertools.accumulate(
        map(spelling, above), lambda left, own: own or left
    )
    full = [f"{group} {cell}" for group, cell in zip(groups, header.cells, strict=False)]
    full = full if len(above) == len(header.cells) else []
    places = {}
    for key, name in wanted.items():
        found = _matches(name, header.cells, wanted) or _matches(name, full, wanted)
        start = f"{where}, line {header.line}: "
        if len(found) > 1:
            remedy = f'name one as "{plain(full[found[0][0]])}"' if full else "rename one"
            raise InputError(f'{start}two columns are named "{plain(name)}"; {remedy}{advice}')
        if found:
            places[key] = found[0]
        elif key not in optional:
            rename = f"add it, or rename one of {plain(', '.join(header.cells), 120)}"
            remedy = suggestion(name, set(header.cells) - set(wanted.values()), rename)
            raise InputError(f'{start}no column is named "{plain(name)}"; {remedy}{advice}')
    return places


def _matches(name: str, cells: list[str], wanted: Mapping[str, str]) -> list[tuple[int, str]]:
    """Case and spaces count only where they tell two wanted names, or two columns, apart."""
    names, name = {spelling(other) for other in wanted.values()}, spelling(name)
    parts = [(cell, *name_and_unit(cell)) for cell in cells]
    folds: list[Callable[[str], str]] = [str]
    for loose in (str.casefold, _joined):
        if sum(loose(other) == loose(name) for other in names) == 1:
            folds.append(loose)
    for fold, k in itertools.product(folds, (0, 1)):
        found = [
            (i, part[2])
            for i, part in enumerate(parts)
            if fold(part[k]) == fold(name) and (part[0] == name or part[0] not in names)
        ]
        if found:
            return found
    return []


def name_and_unit(cell: str) -> tuple[str, str]:
    match = len(cell) < 200 and (_WITH_UNIT.fullmatch(cell) or _TIME_WITH_UNIT.fullmatch(cell))
    return (match[1], next(filter(None, match.groups()[1:]), "")) if match else (cell, "")


def _rows(header: _Header, lines: list[str], where: str) -> Iterator[tuple[int, list[str]]]:
    """Each row below the header, with its line."""
    again = lines[header.line - 1]
    body = (
        "" if line == again or (line[:1] in _MARKS and _NOT_A_ROW.match(line.lstrip())) else line
        for line in itertools.islice(lines, header.line, None)
    )
    return _parsed(header, body, where)


def _parsed(header: _Header, body: Iterable[str], where: str) -> Iterator[tuple[int, list[str]]]:
    if header.delimiter == " ":
        yield from enumerate(map(header.split, body), header.line + 1)
        return
    ended = (line + "\n" for line in body)
    reader, last = csv.reader(ended, delimiter=header.delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            # A quoted cell may hold a line break, but hardly whole rows.
            if reader.line_num > last + 1 and any(
                "\n" in cell and cell.count(header.delimiter) >= len(header.cells) - 1
                for cell in row
            ):
                raise csv.Error
            yield header.line + last + 1, row
            last = reader.line_num
    except csv.Error:
        line = header.line + last + 1
        raise InputError(f"{where}, line {line}: a quote is not closed; close it") from None


def _cells(
    header: _Header, lines: list[str], places: list[int], where: str
) -> tuple["array[int]", list[str]]:
    """The line of each row, and the wanted cells of all rows in one list."""
    width = max((i + 1 for i, cell in enumerate(header.cells) if cell), default=0)
    is_spaced, count = header.delimiter == " ", len(places)
    pick = operator.itemgetter(*places) if count > 1 else lambda row: [row[i] for i in places]
    numbers, short = array("q"), []
    cells: list[str] = []
    for number, row in _rows(header, lines, where):
        if not (row and row[0].strip()) and not "".join(row).strip():
            continue
        if len(row) > width and "".join(row[width:]).strip():
            remedy = "if the decimal mark is a comma, separate the cells with semicolons"
            remedy = "separate the cells with commas or tabs" if is_spaced else remedy
            raise InputError(f"{where}, line {number}: more cells than the header has; {remedy}")
        if len(row) < width:
            short.append(len(numbers))
            if is_spaced and not cells and _is_heading(row):
                raise _too_few(where, number)  # some units, but whose?
            row += [""] * (width - len(row))
        numbers.append(number)
        cells += pick(row)

    # Which cell does a short row lack? Between spaces nothing tells. With a delimiter it is the
    # last, unless nearly all rows have that, or a name that holds the delimiter was cut in two.
    is_usual = 2 * len(short) > len(numbers)
    may_be_cut = any(i not in places for i in range(max(places, default=0)))
    if is_usual and (is_spaced or (may_be_cut and len(short) == len(numbers))):
        raise _too_few(where, numbers[short[0]])
    if is_spaced or not (is_usual or width - 1 in places):
        for k in short:
            if not _is_heading(cells[k * count : (k + 1) * count]):
                cells[k * count : (k + 1) * count] = [""] * count
    return numbers, cells


def _too_few(where: str, line: int) -> InputError:
    return InputError(
        f"{where}, line {line}: fewer cells than the header has, so the columns cannot be told "
        "apart; separate the cells with commas, and put quotes around a name of several words"
    )


def _is_heading(row: list[str]) -> bool:
    """Whether a row has words, such as units, and no number."""
    words = [cell for cell in row if cell.strip().lower() not in MISSING]
    return bool(words) and not any(map(_is_number, words))


def _is_number(cell: str) -> bool:
    return bool(re.match(r"\W*(?!1/[a-z])\d", cell))


def _decimal_mark(header: _Header, lines: list[str]) -> str:
    """The mark of the numbers that leave no doubt, or else the one usual with the delimiter."""
    cells = (cell.strip() for row in _sample(lines, header.line) for cell in header.split(row))
    marks = {
        match[1]
        for cell in cells
        if (match := re.fullmatch(r"[-+−]?\d*([.,])\d+([eE][-+]?\d+)?", cell))
        and not re.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", cell)
    }
    return "." if "." in marks else "," if marks else "." if header.delimiter == "," else ""
