"""The records of a PSS/E DYR file, as they are written, with no meaning given to any model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sosroa.errors import InputError, plain
from sosroa.grid.io.fields import QUOTED, fortran_number, unquoted
from sosroa.grid.network import identifier
from sosroa.kernel import limits
from sosroa.runtime.files import FilePath, label, read_text

_TOKEN = re.compile(rf"{QUOTED}|[/,]|[^\s,/'\"]+|['\"]")
_BUS = re.compile(r"\+?\d{1,9}(\.0*)?")
_COMMENTS = ("@!", "//", "#", "!", "\x1a")


@dataclass(frozen=True)
class Record:
    """BUS 'MODEL' ID values /. A USRMDL record stands under its own model's name."""

    bus: int | None  # None if the first field is no bus number
    model: str  # in capitals
    id: str
    values: tuple[float | str, ...]  # the ICONs, then the CONs; text where a field is no number
    line: int
    file: str
    user_class: int | None = None  # a USRMDL record's IC: 1 for a machine, 4 for an exciter, ...

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}"

    def numbers(self, *counts: int) -> tuple[float, ...]:
        """The values, which must be numbers, and as many as one of `counts`."""
        for value in self.values:
            if isinstance(value, str):
                found = f'"{plain(value)}"' if value else "an empty field"
                raise InputError(
                    f"{self.place}: {self.model} has {found} where a number belongs; correct it, "
                    "or end the record with / before it"
                )
        if len(self.values) not in counts:
            raise InputError(
                f"{self.place}: {self.model} takes {' or '.join(map(str, counts))} numbers and "
                f"then a /, but has {len(self.values)}; correct the record"
            )
        return tuple(map(float, self.values))


def read_records(path: FilePath) -> tuple[Record, ...]:
    """In the file's order. Text that names no model, such as a title ended by /, is left out."""
    file = label(path)
    return tuple(
        _record(fields, line, file)
        for line, fields in _split(read_text(path, limits.DATA_BYTES), file)
        if fields[1:]
    )


def _split(text: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """A record may span lines, and ends at a slash. The rest of that line is a comment."""
    fields: list[str] = []
    first = 0
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith(_COMMENTS):
            continue
        previous = ""
        for token in _TOKEN.findall(line):
            if not fields:
                first = number
            if token == "/":
                yield first, fields
                fields = []
                break
            if token != ",":
                fields.append(token)
            elif previous == ",":
                fields.append("")
            previous = token
    if fields[1:]:
        raise InputError(
            f"{file}, line {first}: the last record has no end, and may be cut short; end it with /"
        )


def _record(fields: list[str], line: int, file: str) -> Record:
    bus, model, name, *rest = [*map(unquoted, fields), *[""] * (3 - len(fields))]
    user_class = None
    if model.upper() == "USRMDL":
        # The model's name; its class and type; how many ICONs, CONs, states and variables it has.
        if len(rest) < 7 or not all(count.isdecimal() and len(count) < 9 for count in rest[1:7]):
            raise InputError(
                f"{file}, line {line}: a user model lacks its name or its six counts; "
                "write BUS 'USRMDL' ID 'NAME' IC IT NI NC NS NV, and then its values"
            )
        model, user_class, rest = rest[0], int(rest[1]), rest[7:]
    values = tuple(text if (x := fortran_number(text)) is None else x for text in rest)
    number = int(float(bus)) if _BUS.fullmatch(bus) else None
    return Record(number, model.upper(), identifier(name), values, line, file, user_class)
