"""From text to the expression graph. Nothing is evaluated as code, and decimals are exact."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import enclose, is_finite, precision
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.expr.graph import ONE, PI, ZERO, Node, call, number, product, total

# Look-alikes that arrive by pasting. Each is one character, so columns do not move.
_PASTED = str.maketrans("−–‐‑×⋅∗÷∕", "----***//")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")
_SMOOTH = "sin cos tan exp log sqrt sinh cosh tanh asin acos atan"
_ARGUMENTS = dict.fromkeys(_SMOOTH.split(), 1) | {"abs": 1, "min": 2, "max": 2, "sat": 3}
_ALIASES = {"ln": "log", "arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_ALIASES |= {"Abs": "abs", "Min": "min", "Max": "max"}  # as sympy prints them
_JUMPS = ("sign", "sgn", "heaviside", "step", "floor", "ceil", "ceiling", "round", "mod")
_HINTS = {
    "t": "the system must not depend on the time",
    "e": "write exp(x) for e^x",
    **dict.fromkeys(("np", "numpy", "math"), "write functions without a module, as in sin(x)"),
}


@dataclass(frozen=True, eq=False)
class Guard:
    """One place in a text at which the sign of a value matters."""

    value: Node
    positive: bool  # under a root or a logarithm; a denominator may have either sign
    text: str


@dataclass(frozen=True)
class Expression:
    """A parsed text. Guards and kinks are recorded as written, since the graph turns x/x into 1."""

    value: Node
    guards: tuple[Guard, ...] = ()  # each must not vanish
    kinks: tuple[Guard, ...] = ()  # each u of an |u|
    varies: bool = False  # whether the text mentions a variable, even one that cancels


def normal_name(name: str) -> str:
    """One spelling for names that look the same."""
    return unicodedata.normalize("NFC", name)


def suggestion(word: str, known: Iterable[str], otherwise: str) -> str:
    """The remedy for an unknown word: the nearest known one, if any is near."""
    by_case = {name.lower(): name for name in known}
    near = difflib.get_close_matches(word[:80].lower(), by_case, n=1)
    return f'did you mean "{plain(by_case[near[0]])}"?' if near else otherwise


def parse(text: str, names: Mapping[str, Expression | str], place: str) -> Expression:
    """Parse `text`. A name that may not appear here maps to the reason why."""
    spend(3000 * len(text))
    parser = _Parser(normal_name(text).translate(_PASTED), names)
    try:
        with precision():
            value = parser.sum()
            if parser.peek():
                parser.unexpected()
    except InputError as error:
        raise InputError(f"{place}, column {parser.position + 1}: {error}") from None
    return Expression(value, tuple(parser.guards), tuple(parser.kinks), parser.mention >= 0)


class _Parser:
    """Recursive descent: sum > product > sign > power > atom."""

    def __init__(self, text: str, names: Mapping[str, Expression | str]) -> None:
        self.text, self.names = text, names
        self.position = self.nesting = 0
        self.mention = -1  # where a variable was last mentioned
        self.guards: dict[Guard, None] = {}
        self.kinks: dict[Guard, None] = {}

    def fail(self, cause: str, at: int | None = None) -> NoReturn:
        self.position = self.position if at is None else at
        raise InputError(cause)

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

    def unexpected(self) -> NoReturn:
        found = self.peek()
        if not found:
            self.fail("the expression ends too early; complete it, and close every bracket")
        if found in "⁰¹²³⁴⁵⁶⁷⁸⁹":
            self.fail("a superscript; write powers as x^2")
        if found == ",":
            self.fail('unexpected ","; write decimals with a point')
        if found.isidentifier() or found in "(0123456789":
            self.fail(f'an operator is missing before "{found}"; write products with *, as in 2*x')
        self.fail(f'unexpected "{plain(found)}"; use numbers, names, + - * / ^ and round brackets')

    def sum(self) -> Node:
        terms = [(self.product(), 1)]
        while sign := self.take("+", "-"):
            terms.append((self.product(), 1 if sign == "+" else -1))
        return self.finite(total(terms)) if terms[1:] else terms[0][0]

    def product(self) -> Node:
        factors = [(self.signed(), 1)]
        while operator := self.take("*", "·", "/"):
            at, value = self.position, self.signed()
            factors.append((self.guard(value, False, at), -1) if operator == "/" else (value, 1))
        return self.finite(product(factors)) if factors[1:] else factors[0][0]

    def signed(self) -> Node:
        self.nesting += 1
        limits.at_most(self.nesting, limits.NESTING, "the nesting")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.nesting -= 1
        return -value if sign == "-" else value

    def power(self) -> Node:
        at, base, end = self.position, self.atom(), self.position
        if not self.take("^", "**"):
            return base
        mention, exponent = self.mention, self.signed()
        is_plain = self.mention < end and exponent.kind == "number" and exponent.value.q <= 2
        if not is_plain or exponent.value < 0 or exponent.value.q == 2:
            self.guard(base, not is_plain or exponent.value.q == 2, at, end, mention)
        if not is_plain:
            return self.finite(call("exp", exponent * call("log", base)))
        limits.at_most(abs(exponent.value), limits.EXPONENT, "the exponent")
        root = call("sqrt", base) if exponent.value.q == 2 else base
        return self.finite(root ** int(exponent.value.p))

    def atom(self) -> Node:
        first, start = self.peek(), self.position
        if first == "(":
            return self.brackets(1)[0]
        if match := _NUMBER.match(self.text, start):
            digits = max(len(match[1]), len(match[2] or ""))
            limits.at_most(digits, limits.DIGITS, "the number of digits")
            limits.at_most(abs(int(match[2] or 0)), limits.DIGITS, "the power of ten")
            self.position = match.end()
            return number(Fraction(match[0]))
        if not first.isidentifier():
            self.unexpected()
        name = self.name()
        function = _ALIASES.get(name, name)
        if self.peek() == "(" and function in _ARGUMENTS:
            return self.finite(self.call(function, start))
        if isinstance(known := self.names.get(name), Expression):
            spend(200 * (len(known.guards) + len(known.kinks)))
            self.guards |= dict.fromkeys(known.guards)
            self.kinks |= dict.fromkeys(known.kinks)
            self.mention = start if known.varies else self.mention
            return known.value
        if name in ("pi", "π") and known is None:
            return PI
        return self.fail(f'"{plain(name)}" {known or self.unknown(name)}', start)

    def name(self) -> str:
        """A middle dot may be part of a name. It is a product only where no name can claim it."""
        start = self.position
        while self.position < len(self.text) and ("x" + self.text[self.position]).isidentifier():
            self.position += 1
        name = self.text[start : self.position]
        if "·" in name and name not in self.names:
            spend(200 * (len(self.names) + 1) * len(name))
            for other in (other for other in self.names if "·" in other and other in name):
                self.fail(f'"·" may be a product, or part of "{plain(other)}"; write *', start)
            name = name.partition("·")[0]
            self.position = start + len(name)
        return name

    def unknown(self, name: str) -> str:
        if self.peek() == "(" and name.lower() in _JUMPS:
            return (
                "jumps, so solutions may not be unique and the theorem does not apply; "
                "model the switch by a steep, continuous limit such as sat(100*x, -1, 1)"
            )
        if self.peek() == "(":
            remedy = suggestion(name, _ARGUMENTS, "use one of " + ", ".join(_ARGUMENTS))
            return f"is not a supported function; {remedy}"
        if _ALIASES.get(name, name) in _ARGUMENTS:
            return f"needs brackets; write {name}(x)"
        if {f"d{name}", f"{name}dot", f"{name}_dot", f"d{name}dt"} & self.names.keys():
            return "is unknown; each key of [dynamics] is the name of a state, not of its rate"
        remedy = suggestion(name, [*self.names, "pi"], "define it first, under [parameters]")
        return f"is unknown; {_HINTS.get(name, remedy)}"

    def brackets(self, most: int) -> list[Node]:
        self.take("(")
        values = [self.sum()]
        while len(values) < most and self.take(","):
            values.append(self.sum())
        if not self.take(")"):
            self.unexpected()
        return values

    def call(self, name: str, at: int) -> Node:
        inside = self.position
        x, *others = self.brackets(1 if _ARGUMENTS[name] == 1 else 100)
        if name == "sat":
            if len(others) != 2 or not (gap := others[1] - others[0]).symbols and _below(gap):
                self.fail("write sat(x, low, high), with the low limit first", at)
            return self.extreme("min", self.extreme("max", x, others[0], at), others[1], at)
        if name in ("min", "max"):
            if not others:
                self.fail(f"{name} needs two or more values; write {name}(a, b)", at)
            for other in others:
                x = self.extreme(name, x, other, at)
            return x
        if name == "abs":
            return self.kink(x, at)
        if name in ("sqrt", "log"):
            self.guard(x, True, inside, zero_allowed=name == "sqrt")
        if name == "tan":
            return call("sin", x) / self.guard(call("cos", x), False, at)
        if name in ("sinh", "cosh"):
            return (call("exp", x) + call("exp", -x) * (1 if name == "cosh" else -1)) / 2
        if name in ("asin", "acos"):
            root = call("sqrt", self.guard(ONE - x**2, True, at, zero_allowed=True))
            if x.symbols:
                return call("atan", x / root) if name == "asin" else PI / 2 - call("atan", x / root)
        return call(name, x)

    def extreme(self, name: str, a: Node, b: Node, at: int) -> Node:
        return (a + b + self.kink(a - b, at) * (1 if name == "max" else -1)) / 2

    def kink(self, x: Node, at: int) -> Node:
        if self.mention >= at:
            self.kinks[Guard(x, False, self.written(at, self.position))] = None
        return call("abs", x)

    def guard(
        self,
        x: Node,
        positive: bool,
        at: int,
        end: int | None = None,
        mention: int | None = None,
        zero_allowed: bool = False,
    ) -> Node:
        """Record that `x` must be non-zero or positive; of a constant, check it now."""
        if not (
            x.symbols or _below(-x) or _below(x) and not positive or zero_allowed and x is ZERO
        ):
            cause = "a value outside the function's domain" if positive else "division by zero"
            self.fail(f"{cause}; check the numbers and parameters", at)
        if (self.mention if mention is None else mention) >= at:
            text = self.written(at, end or self.position)
            self.guards[Guard(x if x.symbols else ONE, positive, text)] = None
        return x

    def written(self, start: int, end: int) -> str:
        text = self.text[start : min(end, start + 200)].strip()
        return plain(text[1:-1] if re.fullmatch(r"\(([^()]|\([^()]*\))*\)", text) else text)

    def finite(self, value: Node) -> Node:
        if not value.symbols and not is_finite(enclose(value, {})):
            self.fail("a constant is undefined or above 1e300; check the numbers and parameters")
        return value


def _below(constant: Node) -> bool:
    """Whether the constant is proved to be below zero."""
    return bool(enclose(constant, {}) < 0)
