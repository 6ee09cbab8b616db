"""The value of a MATLAB expression, for the arithmetic on tables that case files use."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosroa.errors import plain
from sosroa.grid.io.matlab_tokens import Kind, Token

Matrix = NDArray[Any]  # two-dimensional, of floats or truth values

MOST_ELEMENTS = 2**25  # some ten times the largest public case's branch table


@dataclass
class Unknown(Exception):
    """Why a value cannot be had. That matters only if the case depends on the value."""

    line: int
    cause: str


Value = Matrix | str | list[str] | Unknown

_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_CONSTANTS |= {"true": True, "false": False, "eps": 2.0**-52}
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "tan", "exp", "log", "abs")},
    **{name: getattr(np, name) for name in ("isinf", "isnan", "deg2rad", "rad2deg")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "find": lambda x: np.flatnonzero(x.T).reshape((1, -1) if len(x) == 1 else (-1, 1)) + 1.0,
    "size": lambda x, axis: float(x.shape[_whole(axis.item() - 1)]),
    "zeros": lambda *sizes: _filled(0, sizes),
    "ones": lambda *sizes: _filled(1, sizes),
}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(("|", "||"), np.logical_or),
    **dict.fromkeys(("&", "&&"), np.logical_and),
    **dict.fromkeys(("~=", "!="), np.not_equal),
    "==": np.equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "+": np.add,
    "-": np.subtract,
    **dict.fromkeys(("*", ".*"), np.multiply),
    **dict.fromkeys(("/", "./"), np.divide),
    **dict.fromkeys(("^", ".^"), np.power),
}
# From the loosest to the tightest. Signs, and then powers, bind tighter still.
_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", ".*", "/", "./"),
)


class Expression:
    """Reads tokens from left to right. Raises Unknown at what it does not follow."""

    def __init__(self, tokens: Sequence[Token], variables: Mapping[str, Value]) -> None:
        self._tokens = [*tokens, Token(Kind.MARK, "", tokens[-1].line)]
        self._variables, self._position = variables, 0
        self._ends: list[int] = []  # what `end` means in each subscript that is open
        self.row_lines: list[int] = []  # of the rows of the last matrix that was written out

    def value(self) -> Value:
        value = self._binary(0)
        self._expect("")
        return value

    def subscripts(self, shape: tuple[int, ...]) -> list[NDArray[np.intp]]:
        """All the tokens, as subscripts in parentheses; the indices count from 0."""
        self._expect("(")
        indices = self._indices(shape)
        self._expect("")
        return indices

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *marks: str) -> str | None:
        if not self._next.is_mark(*marks):
            return None
        self._position += 1
        return self._tokens[self._position - 1].text

    def _expect(self, mark: str) -> None:
        if self._take(mark) is None:
            raise self._unexpected()

    def _unexpected(self) -> Unknown:
        found = plain(self._next.text) or "the statement's end"
        return Unknown(self._next.line, f"{found} is not understood here")

    def _numeric(self, value: Value) -> Matrix:
        if not isinstance(value, np.ndarray):
            raise Unknown(self._next.line, "text stands where a number belongs")
        return value

    def _binary(self, level: int) -> Value:
        if level == len(_LEVELS):
            return self._signed(self._power)
        left = self._binary(level + 1)
        if _LEVELS[level] == (":",):
            parts = [left]
            while self._take(":"):
                parts.append(self._binary(level + 1))
            return _range(*(self._numeric(part).item() for part in parts)) if parts[1:] else left
        while mark := self._take(*_LEVELS[level]):
            left = _apply(mark, self._numeric(left), self._numeric(self._binary(level + 1)))
        return left

    def _signed(self, operand: Callable[[], Value]) -> Value:
        if mark := self._take("+", "-", "~", "!"):
            value = self._numeric(self._signed(operand))
            return value == 0 if mark in "~!" else value * float(f"{mark}1")
        return operand()

    def _power(self) -> Value:
        value = self._primary()
        while mark := self._take("^", ".^", "'", ".'"):
            value = self._numeric(value)
            if mark.endswith("'"):
                value = value.T
            else:
                value = _apply(mark, value, self._numeric(self._signed(self._primary)))
        return value

    def _primary(self) -> Value:
        token = self._next
        if self._take("("):
            value = self._binary(0)
            self._expect(")")
            return value
        if self._take("["):
            return self._matrix()
        if self._take("{"):
            return self._texts()
        if token.kind is Kind.MARK:
            raise self._unexpected()
        self._position += 1
        if token.kind is Kind.NAME:
            return self._named(token)
        if token.kind is Kind.TEXT:
            return token.text[1:-1].replace(token.text[0] * 2, token.text[0])
        return np.array([token.numbers or [float(token.text.lower().replace("d", "e"))]])

    def _named(self, token: Token) -> Value:
        name = token.text
        value = lookup(self._variables, name)
        if isinstance(value, Unknown):
            raise value
        if value is not None:
            if not self._take("("):
                return value
            value = self._numeric(value)
            indices = self._indices(value.shape)
            if indices[1:]:
                _require_size(len(indices[0]), len(indices[1]))
                return value[np.ix_(*indices)]
            if 1 not in value.shape and len(indices[0]) > 1:
                raise ValueError
            return value.T.ravel()[indices[0]].reshape((-1, 1) if value.shape[1] == 1 else (1, -1))
        if name == "end" and self._ends:
            return np.array([[float(self._ends[-1])]])
        if name in _CONSTANTS:
            return np.array([[_CONSTANTS[name]]])
        if name not in _FUNCTIONS or not self._take("("):
            raise Unknown(token.line, f"{plain(name)} is not defined in the file, and is not run")
        arguments = [self._numeric(self._binary(0))]
        while self._take(","):
            arguments.append(self._numeric(self._binary(0)))
        self._expect(")")
        if arguments[1:] and isinstance(_FUNCTIONS[name], np.ufunc):
            raise ValueError  # numpy would write its result into the second
        return np.atleast_2d(_FUNCTIONS[name](*(argument * 1.0 for argument in arguments)))

    def _indices(self, shape: tuple[int, ...]) -> list[NDArray[np.intp]]:
        """After the opening parenthesis. `end` depends on whether there is one, or two."""
        sizes = shape if self._has_comma() else (int(np.prod(shape)),)
        indices = []
        for k, size in enumerate(sizes):
            if self._take(":"):
                indices.append(np.arange(size))
            else:
                self._ends.append(size)
                index = self._numeric(self._binary(0)).T.ravel()
                self._ends.pop()
                if index.dtype != bool and not ((index >= 1) & (index % 1 == 0)).all():
                    raise Unknown(self._next.line, "a subscript is not a positive whole number")
                _require_size(index.max(initial=0))
                indices.append(
                    np.flatnonzero(index) if index.dtype == bool else index.astype(int) - 1
                )
            self._expect("," if k + 1 < len(sizes) else ")")
        return indices

    def _has_comma(self) -> bool:
        depth = 0
        for k in range(self._position, len(self._tokens)):
            token = self._tokens[k]
            depth += token.is_mark("(", "[", "{") - token.is_mark(")", "]", "}")
            if depth < 0 or (depth == 0 and token.is_mark(",")):
                break
        return depth == 0

    def _matrix(self) -> Matrix:
        rows: list[Matrix] = []
        lines: list[int] = []
        while not self._take("]"):
            if self._take(";"):
                continue
            line, row = self._next.line, self._matrix_row()
            if not row.size:
                continue
            if rows and row.shape[1] != rows[0].shape[1]:
                raise Unknown(
                    line,
                    f"this row has {row.shape[1]} numbers, and that in line {lines[0]} has "
                    f"{rows[0].shape[1]}",
                )
            rows.append(row)
            lines += [line] * len(row)
            _require_size(len(lines), row.shape[1])
        self.row_lines = lines
        return np.vstack(rows) if rows else np.zeros((0, 0))

    def _matrix_row(self) -> Matrix:
        if self._next.kind is Kind.ROW:
            return self._numeric(self._primary())
        parts, size = [], 0
        while not self._next.is_mark(";", "]"):
            parts.append(self._numeric(self._binary(0)))
            _require_size(size := size + parts[-1].size)
            if not self._take(",") and not self._next.is_mark(";", "]"):
                raise self._unexpected()
        return np.hstack([part for part in parts if part.size] or parts)

    def _texts(self) -> list[str]:
        texts = []
        while not self._take("}"):
            if self._next.kind is Kind.TEXT:
                texts.append(str(self._primary()))
            elif not self._take(",", ";"):
                raise self._unexpected()
        return texts


def lookup(variables: Mapping[str, Value], name: str) -> Value | None:
    """A field of a structure that is unknown is unknown too."""
    whole = variables.get(name.partition(".")[0])
    return whole if isinstance(whole, Unknown) else variables.get(name)


def assigned(old: Matrix, indices: list[NDArray[np.intp]], new: Matrix) -> Matrix:
    """The matrix after old(rows, columns) = new. It grows with zeros, as in MATLAB."""
    if not indices[1:]:
        flat = old.T.astype(float).ravel()
        flat[indices[0]] = new.T.ravel()
        return flat.reshape(old.shape[::-1]).T
    shape = [max(n, index.max(initial=-1) + 1) for n, index in zip(old.shape, indices, strict=True)]
    _require_size(*shape)
    result = np.zeros(shape)
    result[: old.shape[0], : old.shape[1]] = old
    block = len(indices[0]), len(indices[1])
    _require_size(*block)
    if new.size != 1 and new.shape != block and not (1 in block and 1 in new.shape):
        raise ValueError
    result[np.ix_(*indices)] = new if new.size == 1 else new.reshape(block)
    return result


def _apply(mark: str, left: Matrix, right: Matrix) -> Matrix:
    """Products, quotients and powers of whole matrices are not followed."""
    scalars = {"*": left.size == 1 or right.size == 1, "/": right.size == 1}
    if not scalars.get(mark, mark != "^" or left.size == right.size == 1):
        raise ValueError
    _require_size(*np.broadcast_shapes(left.shape, right.shape))
    return _ELEMENTWISE[mark](left * 1.0, right * 1.0)


def _range(first: float, second: float, third: float | None = None) -> Matrix:
    step, last = (1, second) if third is None else (second, third)
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0)
    return first + step * np.arange(_whole(count), dtype=float)[None]


def _filled(value: float, sizes: Sequence[Matrix]) -> Matrix:
    rows, columns = (_whole(size.item()) for size in (sizes if sizes[1:] else [*sizes] * 2))
    _require_size(rows, columns)
    return np.full((rows, columns), float(value))


def _whole(number: float) -> int:
    if not 0 <= number <= MOST_ELEMENTS or number % 1:
        raise ValueError
    return int(number)


def _require_size(*sizes: float) -> None:
    if np.prod(sizes, dtype=float) > MOST_ELEMENTS:
        raise ValueError
