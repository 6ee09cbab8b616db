"""Reading texts as functions of the offsets, with their guards and kinks."""

import re
import unicodedata
from collections.abc import Callable, Collection
from fractions import Fraction
from functools import partial, reduce
from typing import Any

from second.errors import CannotJudge, Malformed, Undefined, require
from second.fields import sized, typed
from second.intervals import BITS, enclose, is_positive
from second.names import NAME
from second.polynomials import Poly, poly
from second.symbolic import HALF, PI_SYMBOL, call, divide, sign, value

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
SIGNS = str.maketrans("−–‐‑×⋅∗·÷∕", "----****//")
ALIASES = {"ln": "log", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}
ALIASES |= {"Abs": "abs", "Max": "max", "Min": "min"}
SMOOTH = {"sin", "cos", "tanh", "exp", "log", "sqrt", "atan", "sinh", "cosh"}


class Reading:
    """One reading of some texts, with the kinks and guards that it lists.

    Each guard is made positive at 0. A `hidden` name is declared, but may not be used here.
    """

    def __init__(
        self,
        constants: dict[str, Poly],
        variables: dict[str, Poly],
        definitions: dict[str, str],
        hidden: Collection[str] = (),
    ) -> None:
        self.constants, self.variables, self.definitions = constants, variables, definitions
        self.hidden = hidden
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
            require(not re.search(r"[eE][-+]?0*[1-9]\d{4}", token), "a huge number", CannotJudge)
            return poly(Fraction(token))
        require(re.fullmatch(NAME, token), f"unexpected {token or 'end'!r} in a text", Malformed)
        if not self.take("("):
            return self.name(token)
        arguments = [self.watch(self.sum)]
        while self.take(","):
            arguments.append(self.watch(self.sum))
        require(self.take(")"), "a bracket is not closed", Malformed)
        listed = any(mentions for _, mentions in arguments)
        return self.function(ALIASES.get(token, token), [u for u, _ in arguments], listed)

    def name(self, name: str) -> Poly:
        if name in self.variables:
            self.mentions += 1
            return self.variables[name]
        if name in self.constants:
            return self.constants[name]
        if name in ("pi", "π") and name not in self.definitions and name not in self.hidden:
            return PI_SYMBOL
        require(name in self.visible, f"the name {name!r} is not declared", Malformed)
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
        if name in ("abs", "max", "min", "sat"):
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
