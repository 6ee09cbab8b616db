"""Reading texts as functions of the offsets, with their guards and kinks."""

import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from itertools import chain
from typing import Any

from second.errors import CannotJudge, Malformed, Undefined, require
from second.fields import index, sized, typed
from second.intervals import BITS, enclose, is_positive
from second.names import PI_SPELLINGS
from second.polynomials import Poly, poly, total
from second.symbolic import HALF, PI_SYMBOL, call, divide, sign, value

# Any run of such characters that is not a declared name or a function is an error.
NAME = r"(?:[A-Za-z_]|[^\s\x00-\x7f])(?:[A-Za-z0-9_]|[^\s\x00-\x7f])*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SIGNS = str.maketrans("−–‐‑×⋅∗·÷∕", "----****//")
ALIASES = {"ln": "log", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}
ALIASES |= {"Abs": "abs", "Max": "max", "Min": "min"}
SMOOTH = {"sin", "cos", "tanh", "exp", "log", "sqrt", "atan", "sinh", "cosh", "sinc"}
KINKED = {"abs", "max", "min", "sat"}
FUNCTIONS = {*SMOOTH, *KINKED, *ALIASES, "tan", "asin", "acos"}
# A file that declares the name of a function from after version 2 may not call it.
LATER_FUNCTIONS = {"sinc"}


def decimal(token: str) -> Fraction:
    require(not re.search(r"[eE][-+]?0*[1-9]\d{4}", token), "a huge number", CannotJudge)
    return Fraction(token)


def read_matrix(name: str, rows: Any) -> list[list[Fraction]]:
    require(name not in FUNCTIONS, f"the matrix {name} has a function's name", Malformed)
    require(typed(rows, list) and typed(rows[0], list), f"the matrix {name} is empty", Malformed)
    for entry in chain(*(sized(row, len(rows[0])) for row in rows)):
        valid = re.fullmatch(f"-?{NUMBER}", typed(entry, str))
        require(valid, f"{entry!a:.40} in the matrix {name} is not a number", Malformed)
    return [[decimal(entry) for entry in row] for row in rows]


@dataclass(frozen=True)
class Scope:
    """What all the texts of a file share."""

    declared: Collection[str]
    constants: dict[str, Poly]  # the parameters read so far, and pi where it is the number
    matrices: dict[str, list[list[Fraction]]]


class Reading:
    """One reading of some texts, with its kinks, and its guards made positive at 0."""

    def __init__(
        self, scope: Scope, variables: dict[str, Poly], definitions: dict[str, str]
    ) -> None:
        self.scope, self.variables, self.definitions = scope, variables, definitions
        self.visible = list(definitions)
        self.used: set[str] = set()
        self.kinks: list[Poly] = []
        self.defined: dict[str, tuple[Poly, bool]] = {}
        self.guards: list[Poly] = []
        self.tokens: list[str] = []
        self.mentions = 0  # It grows whenever a variable is mentioned.

    def read(self, text: Any) -> Poly:
        text = unicodedata.normalize("NFC", typed(text, str)).translate(SIGNS)
        outer = self.tokens
        self.tokens = ["", *reversed(re.findall(rf"{NUMBER}|{NAME}|\*\*|\S", text))]
        result = self.sum()
        require(self.tokens == [""], f"cannot read {text!r:.60}", Malformed)
        self.tokens = outer
        return result

    def assign(self, values: dict[str, Poly]) -> None:
        """Give variables new values. A definition that was used is read anew, but not listed."""
        self.variables = self.variables | values
        self.defined = {}

    def take(self, *choices: str) -> str:
        return self.tokens.pop() if self.tokens[-1] in choices else ""

    def watch(self, rule: Callable[[], Poly]) -> tuple[Poly, bool]:
        """A rule's value, and whether its text mentions a variable."""
        before = self.mentions
        return rule(), self.mentions > before

    def guard(self, g: Poly, listed: bool, positive: bool) -> None:
        # If g is constant, the call that follows fails unless it is defined.
        if g.varying():
            side = sign(g.at_zero())
            require(side > 0 if positive else side, "a guard fails at the equilibrium")
            self.guards.append(side * g)
        elif listed:
            self.guards.append(poly(1))

    def sum(self) -> Poly:
        result = self.product()
        while operator := self.take("+", "-"):
            result += self.product() * (1 if operator == "+" else -1)
        return result

    def product(self) -> Poly:
        result = self.signed()
        while operator := self.take("*", "/"):
            b, listed = self.watch(self.signed)
            if operator == "/":
                self.guard(b, listed, positive=False)
                result = divide(result, b)
            else:
                result *= b
        return result

    def signed(self) -> Poly:
        if operator := self.take("+", "-"):
            return self.signed() * (1 if operator == "+" else -1)
        a, listed = self.watch(self.atom)
        if not self.take("^", "**"):
            return a
        exponent, varies = self.watch(self.signed)
        k = None if varies else exponent.rational()
        if k is None and not varies:
            twice = enclose(2 * value(exponent))
            apart = (twice.low - 1) >> BITS == twice.high >> BITS
            require(apart, "an exponent that may be a multiple of 1/2", CannotJudge)
        if k is None or k.denominator > 2:
            self.guard(a, listed, positive=True)
            return call("exp", exponent * call("log", a))
        if k.denominator == 2 or k < 0:
            self.guard(a, listed, positive=k.denominator == 2)
        require(a or k.denominator == 1, "a power of 0 that is not whole", Undefined)
        base = call("sqrt", a) if k.denominator == 2 else a
        return (call("inverse", base) if k < 0 else base) ** abs(k.numerator)

    def atom(self) -> Poly:
        if self.take("("):
            result = self.sum()
            require(self.take(")"), "a bracket is not closed", Malformed)
            return result
        token = self.tokens.pop()
        if re.fullmatch(NUMBER, token):
            return poly(decimal(token))
        require(re.fullmatch(NAME, token), f"unexpected {token or 'end'!r} in a text", Malformed)
        if not self.take("("):
            return self.name(token)
        arguments = [self.watch(self.sum)]
        while self.take(","):
            arguments.append(self.watch(self.sum))
        require(self.take(")"), "a bracket is not closed", Malformed)
        values = [u for u, _ in arguments]
        if token in self.scope.matrices:
            return self.row_times(self.scope.matrices[token], values)
        shadowed = token in LATER_FUNCTIONS and token in self.scope.declared
        require(not shadowed, f"{token} is both declared and called", Malformed)
        listed = any(mentions for _, mentions in arguments)
        return self.function(ALIASES.get(token, token), values, listed)

    def row_times(self, matrix: list[list[Fraction]], vector: list[Poly]) -> Poly:
        k = 0
        if self.take("["):
            digits = self.tokens.pop()
            valid = re.fullmatch("[0-9]+", digits) and self.take("]")
            require(valid, "a row's number is not digits in brackets", Malformed)
            k = index(int(digits), len(matrix))
        else:
            require(len(matrix) == 1, "a matrix of several rows needs a row's number", Malformed)
        return total(u * c for u, c in zip(sized(vector, len(matrix[k])), matrix[k], strict=True))

    def name(self, name: str) -> Poly:
        if name in self.variables:
            self.mentions += 1
            return self.variables[name]
        if name in self.scope.constants:
            return self.scope.constants[name]
        if name in PI_SPELLINGS and name not in self.scope.declared:
            (declared,) = set(PI_SPELLINGS) - {name}
            same = not self.name(declared) - PI_SYMBOL
            require(same, f"{name!a} is also spelt {declared!a}, which is declared", Malformed)
            return PI_SYMBOL
        require(name in self.visible, f"the name {name!a} has no value where it is used", Malformed)
        if name not in self.defined:
            self.define(name)
        result, mentions = self.defined[name]
        self.mentions += mentions
        return result

    def define(self, name: str) -> None:
        guards, kinks = len(self.guards), len(self.kinks)
        outer, self.visible = self.visible, self.visible[: self.visible.index(name)]
        self.defined[name] = self.watch(lambda: self.read(self.definitions[name]))
        self.visible = outer
        if name in self.used:
            del self.guards[guards:], self.kinks[kinks:]
        self.used.add(name)

    def function(self, name: str, arguments: list[Poly], listed: bool) -> Poly:
        if name in KINKED:
            return self.kinked(name, arguments, listed)
        (u,) = sized(arguments, 1)
        if name == "tan":
            self.guard(call("cos", u), listed, positive=False)
            return call("sin", u) * call("inverse", call("cos", u))
        if name in ("asin", "acos"):
            self.guard(1 - u * u, listed, positive=True)
            if u.varying():
                angle = call("atan", u * call("inverse", call("sqrt", 1 - u * u)))
            else:
                angle = call("asin", u)
            return angle if name == "asin" else PI_SYMBOL * HALF - angle
        require(name in SMOOTH, f"unknown function {name!r}", Malformed)
        if name in ("sqrt", "log"):
            self.guard(u, listed, positive=True)
        return call(name, u)

    def kinked(self, name: str, arguments: list[Poly], listed: bool) -> Poly:
        def absolute(u: Poly) -> Poly:
            if listed:
                self.kinks.append(u)
            return call("abs", u)

        def extreme(side: int, a: Poly, b: Poly) -> Poly:
            return (a + b + side * absolute(a - b)) * HALF

        if name == "abs":
            return absolute(*sized(arguments, 1))
        if name == "sat":
            u, low, high = sized(arguments, 3)
            reversed_limits = not (low - high).varying() and is_positive(value(low - high))
            constant_limits = not low.varying() and not high.varying()
            require(not (constant_limits and reversed_limits), "sat has low > high", Malformed)
            return extreme(-1, extreme(1, u, low), high)
        require(len(arguments) > 1, f"{name} needs two arguments", Malformed)
        return reduce(partial(extreme, 1 if name == "max" else -1), arguments)
