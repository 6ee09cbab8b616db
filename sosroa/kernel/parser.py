"""A whitelist parser from text to sympy. Nothing is evaluated as code; decimals are exact."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

import sympy

from sosroa.errors import InputError, plain
from sosroa.kernel import limits
from sosroa.kernel.balls import enclose, is_finite, precision
from sosroa.kernel.elementary import BY_KIND, Atan, Cos, Exp, Log, Sin, Sqrt

# Look-alikes that arrive by pasting. Each is one character, so columns do not move.
_PASTED = str.maketrans("−–‐‑×·⋅∗÷∕", "----****//")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")
_FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "sinh", "cosh", "tanh", "asin", "acos",
              "atan")  # fmt: skip
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_HINTS = {
    "t": "the system must not depend on the time",
    "e": "write exp(x) for e^x",
    **dict.fromkeys(("np", "numpy", "math"), "write functions without a module, as in sin(x)"),
}


@dataclass(frozen=True)
class Guard:
    """A part of an expression that must not vanish where the expression is used."""

    value: sympy.Expr
    positive: bool  # under a root or a logarithm; a denominator may have either sign


@dataclass(frozen=True)
class Expression:
    """A parsed expression. Guards are recorded as written, since sympy turns x/x into 1."""

    value: sympy.Expr
    guards: tuple[Guard, ...] = ()
    size: int = 1
    depth: int = 0
    degree: int = 1  # bounds the degree in states and irrational constants


def normal_name(name: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", name)


def suggestion(word: str, known: Iterable[str], otherwise: str) -> str:
    """The remedy for an unknown word: the nearest known one, if any is near."""
    by_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word[:80].lower(), by_case, n=1)
    return f'did you mean "{plain(by_case[near[0]])}"?' if near else otherwise


def parse(text: str, names: Mapping[str, Expression], place: str) -> Expression:
    """Parse `text`, in which `names` may appear. Errors begin with `place`."""
    with precision():
        return _Parser(normal_name(text).translate(_PASTED), names, place).whole()


class _Parser:
    """Recursive descent: sum > product > sign > power > atom."""

    def __init__(self, text: str, names: Mapping[str, Expression], place: str) -> None:
        self.text, self.names, self.place = text, names, place
        self.position = 0
        self.nesting = 0
        self.size = 0
        self.guards: dict[Guard, None] = {}

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        column = (self.position if at is None else at) + 1
        raise InputError(f"{self.place}, column {column}: {cause}")

    def limit(self, value: float, limit: int, what: str) -> None:
        if value > limit:
            self.fail(f"{what} is above the limit of {limit:,}; simplify the expression")

    def peek(self) -> str:
        while self.text[self.position : self.position + 1].isspace():
            self.position += 1
        return self.text[self.position : self.position + 1]

    def take(self, *symbols: str) -> str:
        self.peek()
        for symbol in symbols:
            if self.text.startswith(symbol, self.position):
                self.position += len(symbol)
                return symbol
        return ""

    def whole(self) -> Expression:
        result = self.sum()
        if self.peek():
            self.unexpected()
        return Expression(result.value, tuple(self.guards), self.size, result.depth, result.degree)

    def unexpected(self) -> NoReturn:
        found = self.peek()
        if not found:
            self.fail("the expression ends too early; complete it, and close every bracket")
        if found in "⁰¹²³⁴⁵⁶⁷⁸⁹":
            self.fail("a superscript; write powers as x^2")
        if found == ",":
            self.fail('unexpected ","; write decimals with a point, and one argument per function')
        if found.isidentifier() or found in "(0123456789":
            self.fail(f'an operator is missing before "{found}"; write products with *, as in 2*x')
        self.fail(f'unexpected "{plain(found)}"; use numbers, names, + - * / ^ and round brackets')

    def sum(self) -> Expression:
        terms = [self.product()]
        values = [terms[0].value]
        while sign := self.take("+", "-"):
            terms.append(self.product())
            values.append(terms[-1].value if sign == "+" else -terms[-1].value)
        return self.combine(lambda: sympy.Add(*values), terms, max(t.degree for t in terms))

    def product(self) -> Expression:
        factors = [self.signed()]
        values = [factors[0].value]
        while operator := self.take("*", "/"):
            at = self.position
            factors.append(self.signed())
            value = factors[-1].value
            values.append(value if operator == "*" else 1 / self.guard(value, False, at))
        return self.combine(lambda: sympy.Mul(*values), factors, sum(f.degree for f in factors))

    def signed(self) -> Expression:
        self.nesting += 1
        self.limit(self.nesting, limits.NESTING, "the nesting")
        if sign := self.take("+", "-"):
            inner = self.signed()
            factor = 1 if sign == "+" else -1
            result = Expression(factor * inner.value, depth=inner.depth, degree=inner.degree)
        else:
            result = self.power()
        self.nesting -= 1
        return result

    def power(self) -> Expression:
        at = self.position
        base = self.atom()
        if not self.take("^", "**"):
            return base
        exponent = self.signed()
        power = exponent.value
        if not (power.is_Rational and power.q <= 2):
            logarithm = Log(self.guard(base.value, True, at))
            return self.combine(lambda: Exp(power * logarithm), [base, exponent], 1, 1)
        self.limit(abs(power), limits.EXPONENT, "the exponent")
        if power < 0 or power.q == 2:
            self.guard(base.value, power.q == 2, at)
        degree = base.degree * abs(power.p)
        root = Sqrt(base.value) if power.q == 2 else base.value
        return self.combine(lambda: root**power.p, [base], degree, 1)

    def atom(self) -> Expression:
        self.size += 1
        self.limit(self.size, limits.EXPRESSION_SIZE, "the length")
        first = self.peek()
        start = self.position
        if first == "(":
            return self.bracket()
        if match := _NUMBER.match(self.text, start):
            self.limit(len(match[1]), limits.DIGITS, "the number of digits")
            self.limit(abs(float(match[2] or 0)), limits.DIGITS, "the power of ten")
            self.limit(len(match[2] or ""), limits.DIGITS, "the number of digits")
            self.position = match.end()
            return Expression(sympy.Rational(*Fraction(match[0]).as_integer_ratio()), degree=0)
        if not first.isidentifier():
            self.unexpected()
        while self.position < len(self.text) and ("x" + self.text[self.position]).isidentifier():
            self.position += 1
        name = self.text[start : self.position]
        function = _ALIASES.get(name, name)
        if self.peek() == "(" and function in _FUNCTIONS:
            before, argument = self.size, self.bracket()
            if function in ("tan", "sinh", "cosh", "asin", "acos"):  # these copy their argument
                self.size += self.size - before
                self.limit(self.size, limits.EXPRESSION_SIZE, "the length")
            return self.combine(
                lambda: self.call(function, argument.value, start),
                [argument],
                max(1, argument.degree),
                1,
            )
        if name in self.names:
            self.size += self.names[name].size - 1
            self.limit(self.size, limits.EXPRESSION_SIZE, "the length")
            return self.names[name]
        if name in ("pi", "π"):
            return Expression(sympy.pi)
        if self.peek() == "(":
            remedy = suggestion(name, _FUNCTIONS, "use one of " + ", ".join(_FUNCTIONS))
            self.fail(f'"{plain(name)}" is not a supported smooth function; {remedy}', start)
        if function in _FUNCTIONS:
            self.fail(f'"{name}" needs brackets; write {name}(x)', start)
        remedy = suggestion(name, [*self.names, "pi"], "define it first, under [parameters]")
        if {f"d{name}", f"{name}dot", f"{name}_dot", f"d{name}dt"} & self.names.keys():
            remedy = "each key of [dynamics] is the name of a state, not of its rate"
        remedy = _HINTS.get(name, remedy)
        return self.fail(f'"{plain(name)}" is unknown; {remedy}', start)

    def bracket(self) -> Expression:
        self.take("(")
        inner = self.sum()
        if not self.take(")"):
            self.unexpected()
        return inner

    def call(self, name: str, x: sympy.Expr, at: int) -> sympy.Expr:
        if name in ("sqrt", "log"):
            self.guard(x, True, at, zero_allowed=name == "sqrt")
        if name == "tan":
            return Sin(x) / self.guard(Cos(x), False, at)
        if name in ("sinh", "cosh"):
            return (Exp(x) + (1 if name == "cosh" else -1) * Exp(-x)) / 2
        if name in ("asin", "acos"):
            root = Sqrt(self.guard(1 - x**2, True, at, zero_allowed=True))
            if x.free_symbols:
                angle = Atan(x / root)
                return angle if name == "asin" else sympy.pi / 2 - angle
        return BY_KIND[name](x)

    def guard(
        self, x: sympy.Expr, positive: bool, at: int, zero_allowed: bool = False
    ) -> sympy.Expr:
        """Record that `x` must be non-zero or positive; of a constant, check it now."""
        if x.free_symbols:
            self.guards[Guard(x, positive)] = None
            return x
        value = enclose(x, {})
        if not (value > 0 or (value < 0 and not positive) or (zero_allowed and x == 0)):
            cause = "a value outside the function's domain" if positive else "division by zero"
            self.fail(f"{cause}; check the numbers and parameters", at)
        return x

    def combine(
        self, build: Callable[[], sympy.Expr], parts: list[Expression], degree: int, deeper: int = 0
    ) -> Expression:
        """Build one node, once its size is known to be within the limits."""
        depth = max(part.depth for part in parts) + (deeper or len(parts) > 1)
        self.limit(depth, limits.NESTING, "the nesting")
        self.limit(degree, limits.DEGREE, "the degree")
        if len(parts) == 1 and not deeper:
            return parts[0]
        self.limit(sum(_bits(part.value) for part in parts), 2**18, "the size of the numbers")
        value = build()
        self.limit(_bits(value) // 4, 10 * limits.DIGITS, "the number of digits")
        if not value.free_symbols and not is_finite(enclose(value, {})):
            self.fail("a constant is undefined or above 1e300; check the numbers and parameters")
        return Expression(value, depth=depth, degree=0 if value.is_Rational else degree)


def _bits(value: sympy.Expr) -> int:
    """The length of the longest rational near the root, which is where arithmetic grows them."""
    terms = (term.as_coeff_Mul()[0] for term in sympy.Add.make_args(value))
    return max((max(c.p.bit_length(), c.q.bit_length()) for c in terms if c.is_Rational), default=0)
