"""The variables that a MATPOWER case file leaves behind. Nothing in the file is run.

Assignments, arithmetic on tables and `if` are followed. A value that needs more is unknown, which
is an error only once it is asked for. Any other statement could change anything, and is refused.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.grid.io.matlab_tokens import Kind, Token, statements
from sosroa.grid.io.matlab_values import Expression, Matrix, Unknown, Value, assigned, lookup


def _columns(names: str, *numbers: int) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What MATPOWER's functions return, in order.
CONSTANTS = {
    "idx_bus": _columns(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P "
        "LAM_Q MU_VMAX MU_VMIN",
        *range(1, 5),
        *range(1, 18),
    ),
    "idx_gen": _columns(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN PC1 "
        "PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *range(1, 11),
        *range(22, 26),
        *range(11, 22),
    ),
    "idx_brch": _columns(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF "
        "MU_ST ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *range(1, 12),
        *range(14, 20),
        *(12, 13, 20, 21),
    ),
}
_HARMLESS = ("disp", "fprintf", "warning", "clc", "format", "close")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")
_REMEDY = "correct it, or load the case in MATPOWER and write it out with savecase"


@dataclass
class _If:
    is_running: bool
    is_decided: bool  # whether no later branch can run


class Workspace:
    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.outputs: list[str] = []  # of the file's function; none for a script
        self.variables: dict[str, Value] = {}  # a structure's fields go by their dotted names
        self.row_lines: dict[str, list[int]] = {}
        self._blocks: list[_If] = []
        for k, tokens in enumerate(statements(text, source)):
            word = tokens[0].text
            if word == "function" and k == 0:
                self.outputs = _names(tokens[1 : _equals(tokens) or 1])
            elif self._is_last(word):
                break
            elif word in (*_BLOCKS, *_ENDS, "elseif", "else"):
                self._branch(word, tokens)
            elif self._is_running:
                self._statement(tokens)

    def get(self, name: str) -> Value | None:
        value = lookup(self.variables, name)
        if isinstance(value, Unknown):
            self._refuse(value.line, f"{plain(name)} cannot be read, as {value.cause}")
        return value

    def _refuse(self, line: int, cause: str) -> NoReturn:
        raise InputError(f"{self.source}, line {line}: {cause}; {_REMEDY}")

    @property
    def _is_running(self) -> bool:
        return all(block.is_running for block in self._blocks)

    def _is_last(self, word: str) -> bool:
        is_closing = word in _ENDS and not self._blocks and bool(self.outputs)
        return word == "function" or is_closing or (word == "return" and self._is_running)

    def _branch(self, word: str, tokens: list[Token]) -> None:
        if word in _BLOCKS:
            if word != "if" and self._is_running:
                self._refuse(tokens[0].line, f"MATLAB's {word} may change the data, and is not run")
            self._blocks.append(_If(False, not self._is_running))
        if not self._blocks or (tokens[1:] and word in (*_ENDS, "else")):
            self._refuse(tokens[0].line, f"this {word} is not understood")
        block = self._blocks[-1]
        if word in _ENDS:
            self._blocks.pop()
            return
        block.is_running = not block.is_decided and (word == "else" or self._holds(tokens))
        block.is_decided |= block.is_running

    def _holds(self, tokens: list[Token]) -> bool:
        try:
            with _followed(tokens):
                value = np.asarray(Expression(tokens[1:], self.variables).value(), float)
        except Unknown as unknown:
            self._refuse(tokens[0].line, f"this condition cannot be decided, as {unknown.cause}")
        return bool(value.size and value.all())

    def _statement(self, tokens: list[Token]) -> None:
        first, equals = tokens[0], _equals(tokens)
        if equals and first.is_mark("["):
            self._assign_several(_names(tokens[:equals]), tokens[equals + 1 :], first.line)
        elif equals and first.kind is Kind.NAME:
            self._assign(tokens[:equals], tokens[equals + 1 :])
        elif first.text == "define_constants":
            for constants in CONSTANTS.values():
                self.variables |= {name: np.array([[1.0 * k]]) for name, k in constants.items()}
        elif not (
            first.text in _HARMLESS
            or first.text in self.variables
            or (first.text == "clear" and not self.variables)
        ):
            shown = plain(" ".join(token.text for token in tokens[:9]), 40)
            self._refuse(first.line, f'"{shown}" is no assignment, and MATLAB code is not run here')

    def _assign_several(self, names: list[str], right: list[Token], line: int) -> None:
        call = "".join(token.text for token in right).removesuffix("()")
        values = list(CONSTANTS.get(call, {}).values())
        for k, name in enumerate(names):
            unknown = Unknown(line, f"MATLAB code changes the data ({plain(call, 40)})")
            self._set(name, np.array([[1.0 * values[k]]]) if values[k:] else unknown, [line])

    def _assign(self, left: list[Token], right: list[Token]) -> None:
        name, line = left[0].text, left[0].line
        try:
            with _followed(left):
                if left[1:]:
                    self._assign_part(name, left[1:], right)
                elif "".join(token.text for token in right) in ("struct", "struct()"):
                    self._set(name, np.zeros((0, 0)), [])
                else:
                    expression = Expression(right, self.variables)
                    value = expression.value()
                    is_copy = len(right) == 1 and right[0].text in self.row_lines
                    lines = self.row_lines[right[0].text] if is_copy else expression.row_lines
                    rows = len(value) if isinstance(value, np.ndarray) else 1
                    self._set(name, value, lines if len(lines) == rows else [line] * rows)
        except Unknown as unknown:
            self._set(name, unknown, [line])

    def _assign_part(self, name: str, subscripts: list[Token], right: list[Token]) -> None:
        old = lookup(self.variables, name)
        if isinstance(old, Unknown):
            raise old
        if not isinstance(old, np.ndarray):
            raise ValueError
        indices = Expression(subscripts, self.variables).subscripts(old.shape)
        line = subscripts[0].line
        lines = self.row_lines.get(name, [line])
        if [token.text for token in right] == ["[", "]"]:
            self._set(name, *_deleted(old, indices, lines))
        else:
            new = np.asarray(Expression(right, self.variables).value(), float)
            result = assigned(old, indices, new)
            self._set(name, result, lines + [line] * (len(result) - len(lines)))

    def _set(self, name: str, value: Value, lines: list[int]) -> None:
        for field in [field for field in self.variables if field.startswith(f"{name}.")]:
            del self.variables[field]
        self.variables[name], self.row_lines[name] = value, lines


@contextmanager
def _followed(tokens: list[Token]) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError):
        cause = (
            "the sizes in this statement do not fit, or it needs more of MATLAB than is followed"
        )
        raise Unknown(tokens[0].line, cause) from None


def _deleted(old: Matrix, indices: list[Matrix], lines: list[int]) -> tuple[Matrix, list[int]]:
    rows, columns = indices
    if len(set(columns)) == old.shape[1]:
        return np.delete(old, rows, 0), np.delete(lines, rows).tolist()
    if len(set(rows)) == old.shape[0]:
        return np.delete(old, columns, 1), lines
    raise ValueError


def _equals(tokens: list[Token]) -> int:
    """Where the assignment's sign is, or else 0."""
    return next((k for k, token in enumerate(tokens) if token.is_mark("=")), 0)


def _names(tokens: list[Token]) -> list[str]:
    return [token.text for token in tokens if token.kind is Kind.NAME or token.is_mark("~")]
