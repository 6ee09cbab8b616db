"""Fields of PSS/E's text files, which a Fortran program reads."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NoReturn

from sosroa.errors import InputError, plain

QUOTED = r"""'[^']*'|"[^"]*\""""
# Fortran writes 1.0D-2, and drops the letter where the exponent needs its room: 1.0-100.
_NUMBER = re.compile(
    r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[EeDd]([+-]?\d+)|([+-]\d{3}))?",
    re.ASCII,
)
# PSS/E writes a name between quotes as it is, so a name may hold quotes of its own.
_FIELD = re.compile(
    rf"""(?P<comma>,\s*)(?P<name>'[^,/']*'\s*[^\W\d][^,/]*'(?=\s*(?:[,/]|$)))?
    | (?P<quote>['"]).{{0,80}}?(?P=quote)(?=[\s,/]|$) | {QUOTED} | / | [^\s,/]+""",
    re.VERBOSE,
)
_OVERFLOW = re.compile(r"(?i)\*+|[+-]?(inf|infinity|nan)")


def fortran_number(text: str) -> float | None:
    """None if the text is no finite number."""
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def is_quoted(field: str) -> bool:
    return len(field) > 1 and field[0] == field[-1] and field[0] in "'\""


def unquoted(field: str) -> str:
    return (field[1:-1] if is_quoted(field) else field).strip()


@dataclass(frozen=True)
class Line:
    file: str
    number: int
    fields: tuple[str, ...]  # with their quotes; empty where the default is meant
    comment: str

    @classmethod
    def split(cls, file: str, number: int, text: str) -> "Line":
        """Commas or blanks part the fields, and a slash ends them."""
        fields: list[str] = []
        is_open = True  # whether a comma now would leave a field empty
        for match in _FIELD.finditer(text):
            if match[0] == "/":
                return cls(file, number, tuple(fields), text[match.end() :])
            if match["comma"] and is_open:
                fields.append("")
            field = match["name"] if match["comma"] else match[0]
            if field:
                fields.append(field)
            is_open = not field
        return cls(file, number, tuple(fields), "")

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.file}, line {self.number}: {message}")

    def read(self, layout: str) -> "Fields":
        """`layout` names the first fields, as PSS/E's manual does; a text's name is in quotes."""
        values = {}
        for k, (name, field) in enumerate(zip(layout.split(), self.fields, strict=False), 1):
            if not field:
                continue
            if is_quoted(name):
                if field[0] in "'\"" and not is_quoted(field):
                    self.fail(f"the quote before {plain(field[1:])} is not closed; close it")
            elif fortran_number(field) is None and not _OVERFLOW.fullmatch(field):
                self.fail(
                    f"{name}, field {k}, is {plain(field)}, which is not a number; correct it, or "
                    "look for a field too many or too few before it"
                )
            values[name.strip("'")] = field
        return Fields(self, values)


@dataclass(frozen=True)
class Fields:
    """A line's fields by name. One that is left out takes its default, if it has one."""

    line: Line
    values: dict[str, str]

    def text(self, name: str) -> str:
        return unquoted(self.values.get(name, ""))

    def number(self, name: str, default: float | None = None) -> float:
        if name not in self.values:
            if default is None:
                self.line.fail(f"{name} is missing, and has no default; give it")
            return default
        value = fortran_number(self.values[name])
        if value is None:
            self.line.fail(f"{name} is {plain(self.values[name])}, not a finite number; correct it")
        return value

    def limit(self, name: str, default: float) -> float:
        """A number that may be infinite."""
        text = self.text(name)
        return float(text) if "inf" in text.lower() else self.number(name, default)

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def positive(self, name: str, default: float | None = None) -> float:
        value = self.number(name, default)
        if value <= 0:
            self.line.fail(f"{name} is {value:g}, and must be positive; correct it")
        return value

    def integer(self, name: str, default: int | None = None) -> int:
        value = self.number(name, default)
        if value % 1 or abs(value) > 1e15:
            self.line.fail(
                f"{name} is {value:g}, not a whole number; correct it, or look for a field too "
                "many or too few before it"
            )
        return int(value)

    def code(self, name: str, choices: Collection[int], default: int) -> int:
        value = self.integer(name, default)
        if value not in choices:
            self.line.fail(
                f"{name} is {value}, not one of {', '.join(map(str, choices))}; correct it, or "
                "check that the record is laid out as the revision in the first line says"
            )
        return value

    def is_on(self, name: str = "STAT", default: int = 1) -> bool:
        return self.code(name, (0, 1), default) == 1
