"""From text to the expression graph. Nothing is evaluated as code, and decimals are exact."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import NoReturn

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import is_finite, precision
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.operators import SPELLINGS, Operator
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ONE, PI, ZERO, Image, Node, call, number, product, total
from sosroa.kernel.expr.matrix import MOST_SIDE, Matrix
from sosroa.kernel.expr.names import PI_NAMES, invisible_in, normal_name, suggestion
from sosroa.kernel.expr.network import Network

# Look-alikes that arrive by pasting. Each is one character, so columns do not move.
_PASTED = str.maketrans("−–‐‑×⋅∗÷∕", "----***//")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+]?[0-9]+))?")
_INDEX = re.compile(r"\[\s*([0-9]{1,9})\s*\]")
_LIMITS = {"min": "min", "Min": "min", "max": "max", "Max": "max", "sat": "sat"}  # by spelling
FUNCTIONS = (*SPELLINGS, *_LIMITS)
# Files of formats 1 and 2 may declare one of these and also call it. A bracket tells which is
# meant, wherever it stands. Any other name that is declared has that meaning alone.
_ALWAYS_CALLABLE = re.compile(r"(a|arc)?(sin|cos|tan)|(sin|cos|tan)h|exp|log|ln|sqrt|[aA]bs")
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
    is_written: bool = True  # else it follows from the equations, and `text` describes it


@dataclass(frozen=True)
class Expression:
    """A parsed text. Guards and kinks are recorded as written, since the graph turns x/x into 1."""

    value: Node
    guards: tuple[Guard, ...] = ()  # each must not vanish
    kinks: tuple[Guard, ...] = ()  # each u of an |u|
    varies: bool = False  # whether the text mentions a variable, even one that cancels


Meaning = Expression | Matrix | Network | str  # text is why the name may not be used here


def parse(text: str, names: Mapping[str, Meaning], place: str) -> Expression:
    """Parse `text`. Errors name `place` and the column."""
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

    def __init__(self, text: str, names: Mapping[str, Meaning]) -> None:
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
        return terms[0][0] if len(terms) == 1 else self.finite(total(terms))

    def product(self) -> Node:
        factors = [(self.signed(), 1)]
        while operator := self.take("*", "·", "/"):
            start = self.position
            value = self.signed()
            if operator == "/":
                self.guard(value, self.since(start), positive=False)
            factors.append((value, -1 if operator == "/" else 1))
        return factors[0][0] if len(factors) == 1 else self.finite(product(factors))

    def signed(self) -> Node:
        self.nesting += 1
        limits.at_most(self.nesting, limits.NESTING, "the nesting")
        sign = self.take("+", "-")
        value = self.signed() if sign else self.power()
        self.nesting -= 1
        return -value if sign == "-" else value

    def power(self) -> Node:
        start = self.position
        base = self.atom()
        source = self.since(start)
        if not self.take("^", "**"):
            return base
        exponent = self.signed()
        is_fixed = exponent.kind == "number" and not self.since(source.end).varies
        if not is_fixed or exponent.value.q > 2:
            self.guard(base, source, positive=True)
            return self.finite(call("exp", exponent * call("log", base)))
        is_root = exponent.value.q == 2
        if is_root or exponent.value < 0:
            self.guard(base, source, positive=is_root)
        limits.at_most(abs(exponent.value), limits.EXPONENT, "the exponent")
        root = call("sqrt", base) if is_root else base
        return self.finite(root ** int(exponent.value.p))

    def atom(self) -> Node:
        first = self.peek()
        start = self.position
        if first == "(":
            return self.brackets(1)[0]
        if match := _NUMBER.match(self.text, start):
            value = decimal(match[0])
            self.position = match.end()
            return number(value)
        if not first.isidentifier():
            self.unexpected()
        name = self.name()
        meaning = self.names.get(name)
        if isinstance(meaning, Matrix):
            return self.finite(self.entry(meaning, start))
        if isinstance(meaning, Network):
            return self.finite(self.output(name, meaning, start))
        if self.peek() == "(" and name in FUNCTIONS:
            return self.finite(self.call(name, start))
        if isinstance(meaning, Expression):
            return self.declared(meaning, start)
        if meaning is None and name in PI_NAMES:
            return self.pi(name, start)
        return self.fail(f'"{plain(name)}" {meaning or self.unknown(name)}', start)

    def declared(self, meaning: Expression, start: int) -> Node:
        spend(200 * (len(meaning.guards) + len(meaning.kinks)))
        self.guards |= dict.fromkeys(meaning.guards)
        self.kinks |= dict.fromkeys(meaning.kinks)
        if meaning.varies:
            self.mention = start
        return meaning.value

    def pi(self, name: str, start: int) -> Node:
        """The number, unless the other spelling of its name is declared as something else."""
        for other in self.names.keys() & PI_NAMES:
            meaning = self.names[other]
            if not isinstance(meaning, Expression) or meaning.value is not PI:
                remedy = f'write "{other}" for that, or acos(-1) for the number'
                self.fail(f'"{name}" is also spelt "{other}", which is declared; {remedy}', start)
        return PI

    def name(self) -> str:
        """A middle dot may be part of a name. It is a product only where no name can claim it."""
        start = self.position
        while self.position < len(self.text) and ("x" + self.text[self.position]).isidentifier():
            self.position += 1
        name = self.text[start : self.position]
        if "·" in name and name not in self.names:
            spend(200 * (len(self.names) + 1) * len(name))
            for other in self.names:
                if "·" in other and other in name:
                    self.fail(f'"·" may be a product, or part of "{plain(other)}"; write *', start)
            name = name.partition("·")[0]
            self.position = start + len(name)
        return name

    def unknown(self, name: str) -> str:
        if cause := invisible_in(name):
            return f"is not a name, as {cause}"
        if self.peek() == "(" and name.lower() in _JUMPS:
            return (
                "jumps, so solutions may not be unique and the theorem does not apply; "
                "model the switch by a steep, continuous limit such as sat(100*x, -1, 1)"
            )
        if self.peek() == "(":
            known = [each.name for each in SPELLINGS.values()] + list(_LIMITS.values())
            known += [k for k, v in self.names.items() if isinstance(v, Matrix | Network)]
            listed = plain(", ".join(dict.fromkeys(known)), 200)
            return f"is not a supported function; {suggestion(name, known, f'use one of {listed}')}"
        if name in FUNCTIONS:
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

    def entry(self, matrix: Matrix, start: int) -> Node:
        """Y(a, b, c)[k] is entry k of the matrix times the vector (a, b, c)."""
        name = matrix.name
        vector = self.brackets(MOST_SIDE + 1) if self.peek() == "(" else []
        if len(vector) != matrix.width:
            cause = f'"{name}" is a matrix with {matrix.width} columns, given {len(vector)} values'
            self.fail(f"{cause}; give one for each column, as in {name}(a, b)[0]", start)
        return Image(matrix, vector)[self.index(name, matrix.height)]

    def output(self, name: str, network: Network, start: int) -> Node:
        """net(a, b)[k] is output k of the network at the input (a, b)."""
        inputs = self.brackets(MOST_SIDE + 1) if self.peek() == "(" else []
        if len(inputs) != network.inputs:
            cause = f'the network "{name}" has {network.inputs} inputs, given {len(inputs)} values'
            self.fail(f"{cause}; give one for each, as in {name}(a, b)", start)
        values = network.values(inputs, lambda x: self.kink(x, start))
        return values[self.index(name, len(values))]

    def index(self, name: str, count: int) -> int:
        """Which of a call's values is meant. If there is only one, that need not be said."""
        if self.peek() != "[" and count == 1:
            return 0
        match = _INDEX.match(self.text, self.position)
        if not match or int(match[1]) >= count:
            self.fail(f"{name}(...) has {count} values; choose one by [0] to [{count - 1}]")
        self.position = match.end()
        return int(match[1])

    def call(self, name: str, start: int) -> Node:
        if name in _LIMITS:
            return self.limit(_LIMITS[name], start)
        if name in self.names and not _ALWAYS_CALLABLE.fullmatch(name):
            remedy = f"write {name}*(...) for a product, or rename it to call the function"
            self.fail(f'"{name}" is declared, so it is no function here; {remedy}', start)
        return self.function(SPELLINGS[name], start)

    def function(self, operator: Operator, start: int) -> Node:
        inside = self.position
        (x,) = self.brackets(1)
        if operator.name == "abs":
            return self.kink(x, start)
        if domain := operator.domain:
            guard = domain.guard(x, call)
            source = self.since(inside if guard is x else start)
            self.guard(guard, source, domain.positive, zero_allowed=domain.closed)
        if operator.written_as:
            return operator.written_as(x, call)
        return call(operator.name, x)

    def limit(self, name: str, start: int) -> Node:
        x, *others = self.brackets(100)
        if name == "sat":
            if len(others) != 2 or _is_negative(others[1] - others[0]):
                self.fail("write sat(x, low, high), with the low limit first", start)
            low, high = others
            return self.extreme("min", self.extreme("max", x, low, start), high, start)
        if not others:
            self.fail(f"{name} needs two or more values; write {name}(a, b)", start)
        for other in others:
            x = self.extreme(name, x, other, start)
        return x

    def extreme(self, name: str, a: Node, b: Node, start: int) -> Node:
        gap = self.kink(a - b, start)
        return (a + b + gap * (1 if name == "max" else -1)) / 2

    def kink(self, x: Node, start: int) -> Node:
        source = self.since(start)
        if source.varies:
            self.kinks[Guard(x, False, self.written(source))] = None
        return call("abs", x)

    def guard(self, x: Node, source: "_Source", positive: bool, zero_allowed: bool = False) -> None:
        """Record that `x` must be non-zero or positive; of a constant, check it now."""
        if not x.symbols:
            holds = _is_negative(-x) or (not positive and _is_negative(x))
            if not holds and not (zero_allowed and x is ZERO):
                cause = "a value outside the function's domain" if positive else "division by zero"
                self.fail(f"{cause}; check the numbers and parameters", source.start)
        if source.varies:
            self.guards[Guard(x if x.symbols else ONE, positive, self.written(source))] = None

    def since(self, start: int) -> "_Source":
        return _Source(start, self.position, varies=self.mention >= start)

    def written(self, source: "_Source") -> str:
        text = self.text[source.start : min(source.end, source.start + 200)].strip()
        is_bracketed = re.fullmatch(r"\(([^()]|\([^()]*\))*\)", text)
        return plain(text[1:-1] if is_bracketed else text)

    def finite(self, value: Node) -> Node:
        if not value.symbols and not is_finite(enclose(value, {})):
            self.fail("a constant is undefined or above 1e300; check the numbers and parameters")
        return value


@dataclass(frozen=True)
class _Source:
    """A stretch of the text, and whether it mentions a variable."""

    start: int
    end: int
    varies: bool


def decimal(text: str) -> Fraction:
    """A number without a sign, exactly."""
    match = _NUMBER.fullmatch(text)
    if match is None:
        raise InputError(f'"{plain(text, 40)}" is not a number; write a decimal such as -1.5e-3')
    digits, power = match[1], match[2] or "0"
    limits.at_most(max(len(digits), len(power)), limits.DIGITS, "the number of digits")
    limits.at_most(abs(int(power)), limits.DIGITS, "the power of ten")
    return Fraction(text)


def _is_negative(node: Node) -> bool:
    """Whether it is a constant that is proved to be below zero."""
    return not node.symbols and bool(enclose(node, {}) < 0)
