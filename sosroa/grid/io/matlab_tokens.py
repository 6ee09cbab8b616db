"""MATLAB text, cut into statements of tokens."""

import enum
import re
from collections.abc import Iterator
from typing import NamedTuple

from sosroa.errors import InputError, plain


class Kind(enum.Enum):
    NUMBER = enum.auto()
    NAME = enum.auto()  # with its fields, as in mpc.bus
    TEXT = enum.auto()
    MARK = enum.auto()
    ROW = enum.auto()  # a line of a matrix that holds only numbers, which most lines do


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int
    numbers: tuple[float, ...] = ()

    def is_mark(self, *marks: str) -> bool:
        return self.kind is Kind.MARK and self.text in marks


_TOKEN = re.compile(
    r"""(?P<NUMBER>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?)
    | (?P<NAME>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    | (?P<MARK>\.\.\.|\.[*/^']|[=~!<>]=|&&|\|\||\S)""",
    re.VERBOSE | re.ASCII,
)
_TEXT = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")
_ROW = re.compile(r"([-+.\deE \t,]*)(?:;[ \t]*)?(?:%.*)?", re.ASCII)
_BLANKS = re.compile(r"\s*")
_CLOSING = {"(": ")", "[": "]", "{": "}"}


def statements(text: str, source: str) -> Iterator[list[Token]]:
    """Within brackets, the blanks and line ends that part elements become commas and semicolons."""
    tokens: list[Token] = []
    brackets: list[Token] = []
    is_continued = False
    for number, line in _code_lines(text):
        if brackets and brackets[-1].text == "[" and not is_continued and (row := _row(line)):
            tokens += [Token(Kind.ROW, "", number, row), Token(Kind.MARK, ";", number)]
            continue
        position, is_continued = 0, False
        while (start := _skip_blanks(line, position)) < len(line) and line[start] not in "%#":
            is_apart = (
                bool(brackets) and brackets[-1].text != "(" and (start > position or not start)
            )
            follows_value = bool(tokens) and _ends_value(tokens[-1])
            token = _token(line, start, number, source, follows_value and not is_apart)
            position = start + len(token.text)
            if is_continued := token.is_mark("..."):
                break
            if is_apart and follows_value and _starts_value(token, line[position : position + 1]):
                tokens.append(Token(Kind.MARK, ",", number))
            _match_brackets(token, brackets, source)
            if brackets or not token.is_mark(";", ","):
                tokens.append(token)
            elif tokens:
                yield tokens
                tokens = []
        if is_continued:
            continue
        if brackets:
            tokens.append(Token(Kind.MARK, ";", number))
        elif tokens:
            yield tokens
            tokens = []
    if brackets:
        raise InputError(
            f"{source}, line {brackets[0].line}: this {brackets[0].text} is never closed, so the "
            "file may have been cut short; close it"
        )
    if tokens:
        yield tokens


def _code_lines(text: str) -> Iterator[tuple[int, str]]:
    """All but comments. The marks of a block stand alone on their lines, and blocks nest."""
    depth = 0
    for number, line in enumerate(text.rstrip("\x1a").split("\n"), 1):
        bare = line.strip()
        if bare in ("%{", "#{"):
            depth += 1
        elif depth:
            depth -= bare in ("%}", "#}")
        elif not bare.startswith(("%", "#")):
            yield number, line


def _row(line: str) -> tuple[float, ...]:
    match = _ROW.fullmatch(line)
    if not match or re.search(r"(^|,)\s*,", match[1]):
        return ()
    try:
        return tuple(map(float, match[1].replace(",", " ").split()))
    except ValueError:  # arithmetic, such as 1 - 2
        return ()


def _skip_blanks(line: str, position: int) -> int:
    match = _BLANKS.match(line, position)
    return match.end() if match else position


def _token(line: str, start: int, number: int, source: str, may_transpose: bool) -> Token:
    if line[start] == '"' or (line[start] == "'" and not may_transpose):
        if match := _TEXT.match(line, start):
            return Token(Kind.TEXT, match[0], number)
        raise InputError(
            f"{source}, line {number}: the quote in {plain(line[start:])} is not closed; close it"
        )
    match = _TOKEN.match(line, start)
    assert match and match.lastgroup, "any character is at least a mark"
    return Token(Kind[match.lastgroup], match[0], number)


def _ends_value(token: Token) -> bool:
    return token.kind is not Kind.MARK or token.text in (")", "]", "}", "'", ".'")


def _starts_value(token: Token, following: str) -> bool:
    """[1 -2] has two elements, and [1 - 2] has one."""
    if token.is_mark("+", "-"):
        return bool(following.strip())
    return token.kind is not Kind.MARK or token.text in ("(", "[", "{", "~")


def _match_brackets(token: Token, brackets: list[Token], source: str) -> None:
    if token.is_mark(*_CLOSING):
        brackets.append(token)
    elif token.is_mark(*_CLOSING.values()) and (
        not brackets or _CLOSING[brackets.pop().text] != token.text
    ):
        raise InputError(
            f"{source}, line {token.line}: this {token.text} closes nothing; correct the brackets"
        )
