"""The signals of a block diagram, as a graph in which equal parts are one node.

The kernel's graph is exact, and forgets how a limit was written. This one holds floats, and keeps
the shape that a device's author gave it, so that it can be printed for an engineer to read.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias
from weakref import WeakValueDictionary

import numpy as np

# A value this near to a limit counts as inside it, so that rounding does not choose the slope.
ON_LIMIT = 1e-9


class Signal:
    """Made by `symbol`, by arithmetic and by the functions below. Numbers stay floats."""

    __slots__ = ("kind", "parts", "name", "__weakref__")
    __array_ufunc__ = None  # so that a numpy number leaves the arithmetic to this class
    kind: str
    parts: tuple["Value", ...]
    name: str  # of a symbol

    def __add__(self, other: "Value") -> "Value":
        return apply("+", self, other)

    def __radd__(self, other: float) -> "Value":
        return apply("+", other, self)

    def __sub__(self, other: "Value") -> "Value":
        return apply("-", self, other)

    def __rsub__(self, other: float) -> "Value":
        return apply("-", other, self)

    def __mul__(self, other: "Value") -> "Value":
        return apply("*", self, other)

    def __rmul__(self, other: float) -> "Value":
        return apply("*", other, self)

    def __truediv__(self, other: "Value") -> "Value":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Value":
        return apply("/", other, self)

    def __neg__(self) -> "Value":
        return apply("*", -1, self)

    def __pow__(self, power: int) -> "Value":
        if not isinstance(power, int) or power < 1:
            raise TypeError("a signal's power is a whole number from 1; for a root use sqrt")
        return apply("square", self) if power == 2 else math.prod([self] * power)

    def __bool__(self) -> bool:
        raise TypeError("a signal varies, so it cannot be tested; use limit, minimum or maximum")

    def __reduce__(self) -> tuple[Any, ...]:
        return node, (self.kind, self.parts, self.name)


Value: TypeAlias = Signal | float
_signals: WeakValueDictionary[Any, Signal] = WeakValueDictionary()


def node(kind: str, parts: tuple[Value, ...], name: str = "") -> Signal:
    """The signal as it is given, with nothing simplified."""
    signal = Signal()
    signal.kind, signal.parts, signal.name = kind, parts, name
    return _signals.setdefault((kind, parts, name), signal)


def symbol(name: str) -> Signal:
    return node("symbol", (), name)


@dataclass(frozen=True)
class Operation:
    value: Callable[..., float]
    on_arrays: Callable[..., Any]
    slopes: Callable[..., tuple[float, ...]]  # by each part


def _clamped(x: float, low: float, high: float) -> float:
    return min(max(x, low), high)


def _clamp_slopes(x: float, low: float, high: float) -> tuple[float, ...]:
    if max(x, low) > high + ON_LIMIT:
        return 0, 0, 1
    return (0, 1, 0) if x < low - ON_LIMIT else (1, 0, 0)


def _clamped_arrays(x: Any, low: Any, high: Any) -> Any:
    return np.minimum(np.maximum(x, low), high)


OPERATIONS = {
    "+": Operation(operator.add, np.add, lambda a, b: (1, 1)),
    "-": Operation(operator.sub, np.subtract, lambda a, b: (1, -1)),
    "*": Operation(operator.mul, np.multiply, lambda a, b: (b, a)),
    "/": Operation(operator.truediv, np.divide, lambda a, b: (1 / b, -a / b / b)),
    "square": Operation(lambda x: x * x, np.square, lambda x: (2 * x,)),
    "sqrt": Operation(math.sqrt, np.sqrt, lambda x: (0.5 / math.sqrt(x) if x else 0,)),
    "sin": Operation(math.sin, np.sin, lambda x: (math.cos(x),)),
    "cos": Operation(math.cos, np.cos, lambda x: (-math.sin(x),)),
    "min": Operation(min, np.minimum, lambda a, b: (0, 1) if a > b else (1, 0)),
    "max": Operation(max, np.maximum, lambda a, b: (0, 1) if a < b else (1, 0)),
    "sat": Operation(_clamped, _clamped_arrays, _clamp_slopes),  # part of a curve's shape
    "limit": Operation(_clamped, _clamped_arrays, _clamp_slopes),  # a device starts inside this
    "while": Operation(
        lambda x, u: x if u > 0 else 0.0,
        lambda x, u: np.where(u > 0, x, 0),
        lambda x, u: (float(u > 0), 0),
    ),
}


def apply(kind: str, *given: Value) -> Value:
    """The operation's result, without the terms that are 0 and the factors that are 1."""
    parts = tuple(part if isinstance(part, Signal) else float(part) for part in given)
    if not any(isinstance(part, Signal) for part in parts):
        return OPERATIONS[kind].value(*parts)
    shape: tuple[Any, ...] = kind, *parts
    match shape:
        case ("+", 0, x) | ("+" | "-", x, 0) | ("*", 1, x) | ("*" | "/", x, 1):
            return x
        case ("*" | "/" | "while", 0, _) | ("*", _, 0):
            return 0.0
        case "/", _, 0:
            raise ZeroDivisionError
        case "-", float() as end, _ if math.isinf(end):  # the distance to a limit that is missing
            return end
        case "limit", x, low, high if (low, high) == (-math.inf, math.inf):
            return x
        case "-", 0, Signal() as x:
            return -x
        case "-", x, y if x is y:
            return 0.0
        case "*", Signal() as x, float() as factor:
            return factor * x
        case "*", float() as factor, Signal(kind="*", parts=(float() as other, x)) if (
            factor == -1 or other == -1
        ):
            return factor * other * x
        case "sat" | "limit", _, low, high if low == high:
            return high
        case "while", x, float() as condition:
            return x if condition > 0 else 0.0
    return node(kind, parts)


def walk(roots: Iterable[Value]) -> list[Signal]:
    """Each signal once, after its parts."""
    found: dict[Signal, None] = {}

    def visit(value: Value) -> None:
        if isinstance(value, Signal) and value not in found:
            for part in value.parts:
                visit(part)
            found[value] = None

    for root in roots:
        visit(root)
    return list(found)


def symbols_in(roots: Iterable[Value]) -> list[Signal]:
    return [signal for signal in walk(roots) if signal.kind == "symbol"]


class Substitution:
    """Replaces symbols. With a number for each, it evaluates."""

    def __init__(self, values: Mapping[Signal, Value], has_limits: bool = True) -> None:
        self.found, self._has_limits = dict(values), has_limits

    def __call__(self, value: Value) -> Value:
        if not isinstance(value, Signal):
            return value
        if value not in self.found:
            if value.kind == "symbol":
                return value
            self.found[value] = self.rebuilt(value)
        return self.found[value]

    def rebuilt(self, signal: Signal) -> Value:
        if signal.kind == "limit" and not self._has_limits:
            return self(signal.parts[0])
        return apply(signal.kind, *map(self, signal.parts))


class Linearisation:
    """Values and gradients at one point, from those of the symbols."""

    def __init__(self, symbols: Mapping[Signal, tuple[float, Any]]) -> None:
        self.found = dict(symbols)

    def __call__(self, value: Value) -> tuple[float, Any]:
        """The gradient is an array, or else 0."""
        if not isinstance(value, Signal):
            return value, 0
        if value not in self.found:
            numbers, gradients = zip(*map(self, value.parts), strict=True)
            operation, gradient = OPERATIONS[value.kind], 0
            for slope, inner in zip(operation.slopes(*numbers), gradients, strict=True):
                if slope and not isinstance(inner, int):
                    gradient = gradient + slope * inner
            self.found[value] = operation.value(*numbers), gradient
        return self.found[value]


@dataclass(frozen=True)
class Phasor:
    """A complex signal. A plain complex number may stand to the right of it."""

    real: Value
    imag: Value

    def __add__(self, other: "Phasor | complex") -> "Phasor":
        return Phasor(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Phasor | complex") -> "Phasor":
        return Phasor(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Phasor | complex") -> "Phasor":
        return Phasor(
            self.real * other.real - self.imag * other.imag,
            self.imag * other.real + self.real * other.imag,
        )

    def conjugate(self) -> "Phasor":
        return Phasor(self.real, -self.imag)

    def dot(self, other: "Phasor") -> Value:
        """Of a voltage and a current, the active power."""
        return self.real * other.real + self.imag * other.imag

    def turned(self, angle: Value) -> "Phasor":
        return self * Phasor(apply("cos", angle), apply("sin", angle))

    def seen_from(self, angle: Value) -> "Phasor":
        """In axes that lie at this angle."""
        cos, sin = apply("cos", angle), apply("sin", angle)
        return Phasor(self.real * cos + self.imag * sin, self.imag * cos - self.real * sin)

    @property
    def magnitude(self) -> Value:
        return apply("sqrt", self.real**2 + self.imag**2)
