"""Intervals in fixed point, rounded outward."""

from __future__ import annotations

import math
from fractions import Fraction

from second.errors import Undefined, require

BITS = 400
UNIT = 1 << BITS


class Interval:
    """The reals from low / UNIT to high / UNIT, for integers low and high."""

    __slots__ = ("high", "low")

    def __init__(self, low: int, high: int) -> None:
        self.low, self.high = low, high

    def __add__(self, other: Number) -> Interval:
        other = enclose(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __sub__(self, other: Number) -> Interval:
        return self + -other

    def __rsub__(self, other: Number) -> Interval:
        return -self + other

    def __mul__(self, other: Number) -> Interval:
        b = enclose(other)
        ends = (self.low * b.low, self.low * b.high, self.high * b.low, self.high * b.high)
        return Interval(min(ends) >> BITS, -(-max(ends) >> BITS))

    def __truediv__(self, other: Number) -> Interval:
        b = enclose(other)
        require(b.low > 0 or b.high < 0, "a denominator may be zero", Undefined)
        ends = [(x << BITS) // y for x in (self.low, self.high) for y in (b.low, b.high)]
        return Interval(min(ends), max(ends) + 1)

    def __rtruediv__(self, other: Number) -> Interval:
        return enclose(other) / self

    def __pow__(self, exponent: int) -> Interval:
        result = math.prod([self] * exponent, start=enclose(1))
        return result if exponent % 2 else Interval(max(result.low, 0), result.high)

    __radd__ = __add__
    __rmul__ = __mul__

    def size(self) -> int:
        """The largest absolute value, times UNIT."""
        return max(-self.low, self.high)

    def either_sign(self) -> Interval:
        return Interval(-self.size(), self.size())

    def middle(self) -> Interval:
        return Interval((self.low + self.high) // 2, (self.low + self.high) // 2)


Number = int | Fraction | Interval


def enclose(x: Number) -> Interval:
    if isinstance(x, Interval):
        return x
    low, rest = divmod(x.numerator << BITS, x.denominator)
    return Interval(low, low + (rest != 0))


def hull(*numbers: Number) -> Interval:
    return Interval(min(enclose(x).low for x in numbers), max(enclose(x).high for x in numbers))


def is_positive(x: Number) -> bool:
    return x.low > 0 if isinstance(x, Interval) else x > 0


def size(x: Number) -> Fraction:
    return Fraction(x.size(), UNIT) if isinstance(x, Interval) else Fraction(abs(x))


def ends(x: Number) -> tuple[Fraction, Fraction]:
    x = enclose(x)
    return Fraction(x.low, UNIT), Fraction(x.high, UNIT)
