"""Taylor models in fixed point, in a step's time s in [0, 1] and a variable v in [-1, 1]."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import accumulate
from operator import add, itemgetter, mul
from typing import Any

from second.bernstein import bernstein_row
from second.intervals import BITS, Number, enclose

PLACES = 80
ONE = 1 << PLACES


def rounded_up(x: int, places: int = PLACES) -> int:
    return -(-x >> places)


def place(i: int, j: int) -> int:
    """Where the term s^i v^j stands. Terms are in the order of their total degree."""
    return (i + j) * (i + j + 1) // 2 + j


@cache
def powers(degree: int) -> list[tuple[int, int]]:
    return [(total - j, j) for total in range(degree + 1) for j in range(total + 1)]


@cache
def factor_tables(degree: int) -> list[tuple[Callable[[Any], Any], Callable[[Any], Any]]]:
    """For each term of a product but the constant, what picks its left and its right factors."""
    tables: list[tuple[Callable[[Any], Any], Callable[[Any], Any]]] = []
    for i, j in powers(degree)[1:]:
        left = [place(a, b) for a in range(i + 1) for b in range(j + 1)]
        tables.append((itemgetter(*left), itemgetter(*reversed(left))))
    return tables


@cache
def bernstein_tables(degree: int) -> tuple[list[list[int]], list[list[int]]]:
    """degree! times each Bernstein coefficient of each power: of s, and of v."""
    n = range(degree + 1)
    share = [math.factorial(degree) // math.comb(degree, k) for k in n]
    in_s = [[math.comb(k, i) * share[i] for i in n] for k in n]
    return in_s, [[bernstein_row(j, degree)[k] * share[k] for j in n] for k in n]


@dataclass(frozen=True, slots=True)
class Series:
    """The functions within `error` of a polynomial. All numbers are in units of 1 / ONE."""

    degree: int
    terms: Sequence[int]
    error: int = 0

    def __add__(self, other: Series) -> Series:
        """Both have the same degree, as they do in a product."""
        terms = list(map(add, self.terms, other.terms))
        return Series(self.degree, terms, self.error + other.error)

    def __neg__(self) -> Series:
        return Series(self.degree, [-c for c in self.terms], self.error)

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __mul__(self, other: Series) -> Series:
        a, b = self.terms, other.terms
        terms = [a[0] * b[0] >> PLACES]
        terms += [sum(map(mul, f(a), g(b))) >> PLACES for f, g in factor_tables(self.degree)]
        sizes, tails = self.sizes(), list(accumulate(reversed(other.sizes()), initial=0))
        dropped = sum(map(mul, sizes, tails))  # Degree k meets the other's k highest degrees.
        passed_on = sum(sizes) * other.error + self.error * (tails[-1] + other.error)
        return Series(self.degree, terms, rounded_up(dropped + passed_on) + len(terms))

    def sizes(self) -> list[int]:
        """The sum of the coefficients' sizes in each total degree."""
        sizes = list(map(abs, self.terms))
        return [sum(sizes[k * (k + 1) // 2 :][: k + 1]) for k in range(self.degree + 1)]

    def size(self) -> int:
        return sum(map(abs, self.terms)) + self.error

    def shifted(self, by: int, error: int = 0) -> Series:
        return Series(self.degree, [self.terms[0] + by, *self.terms[1:]], self.error + error)

    def polynomial(self) -> Series:
        """Another function: the polynomial alone."""
        return Series(self.degree, self.terms)

    def at_degree(self, degree: int) -> Series:
        length = len(powers(degree))
        terms = [*self.terms[:length], *[0] * (length - len(self.terms))]
        return Series(degree, terms, self.error + sum(map(abs, self.terms[length:])))

    def integral(self) -> Series:
        """The integral over s from 0, which has one degree more."""
        terms = [0] * len(powers(self.degree + 1))
        for (i, j), c in zip(powers(self.degree), self.terms, strict=True):
            terms[place(i + 1, j)] = c // (i + 1)
        return Series(self.degree + 1, terms, self.error + len(terms))

    def slope(self) -> Series:
        """The polynomial's derivative by s, exactly."""
        terms = [(i + 1) * self.terms[place(i + 1, j)] for i, j in powers(self.degree - 1)]
        return Series(self.degree - 1, terms).at_degree(self.degree)

    def mean_size(self) -> int:
        """A bound on the integral of the absolute value over s, at every v."""
        pairs = zip(powers(self.degree), self.terms, strict=True)
        return sum(abs(c) // (i + 1) + 1 for (i, _), c in pairs) + self.error

    def at_end(self) -> Series:
        terms = [0] * len(self.terms)
        for (_, j), c in zip(powers(self.degree), self.terms, strict=True):
            terms[place(0, j)] += c
        return Series(self.degree, terms, self.error)

    def on_half(self, side: int) -> Series:
        """With (v + side)/2 for v, where the side is -1 or 1."""
        terms = [0] * len(self.terms)
        for (i, j), c in zip(powers(self.degree), self.terms, strict=True):
            for k in range(j + 1):
                terms[place(i, k)] += c * math.comb(j, k) * side ** (j - k) << (self.degree - j)
        return Series(self.degree, [c >> self.degree for c in terms], self.error + len(terms))

    def bernstein(self) -> list[list[int]]:
        """The polynomial's Bernstein coefficients, a row for each in s. Each is within 1."""
        n, (in_s, in_v) = self.degree, bernstein_tables(self.degree)
        rows = [[self.terms[place(i, j)] for j in range(n + 1 - i)] for i in range(n + 1)]
        columns = [[sum(map(mul, weights, row)) for row in rows] for weights in in_v]
        scale = math.factorial(n) ** 2
        return [[sum(map(mul, weights, x)) // scale for x in columns] for weights in in_s]

    def ends(self) -> tuple[int, int]:
        rows = self.bernstein()
        return min(map(min, rows)) - self.error, max(map(max, rows)) + self.error + 1


Ball = tuple[int, int]  # a middle and a radius, in units of 1 / ONE


def ball(x: Number) -> Ball:
    x = enclose(x)
    low, high = x.low >> (BITS - PLACES), rounded_up(x.high, BITS - PLACES)
    return (low + high) // 2, (high - low + 1) // 2


def constant(x: Ball, degree: int) -> Series:
    return Series(0, [x[0]], x[1]).at_degree(degree)


def line(low: Fraction, high: Fraction, degree: int) -> Series:
    """The function of v that runs from low to high."""
    (middle, a), (half, b) = ball((low + high) / 2), ball((high - low) / 2)
    return Series(1, [middle, 0, half], a + b).at_degree(degree)


def combination(weights: Sequence[Ball], parts: Sequence[Series]) -> Series:
    """The sum of each weight times its part. There is at least one, and all have one degree."""
    middles = [middle for middle, _ in weights]
    columns = zip(*(part.terms for part in parts), strict=True)
    terms = [sum(map(mul, middles, column)) >> PLACES for column in columns]
    pairs = zip(weights, parts, strict=True)
    error = sum(abs(middle) * x.error + radius * x.size() for (middle, radius), x in pairs)
    return Series(parts[0].degree, terms, rounded_up(error) + len(terms))
