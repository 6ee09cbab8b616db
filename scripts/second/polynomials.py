"""Sparse polynomials in named variables."""

from __future__ import annotations

import math
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any

from second.errors import CannotJudge, require
from second.intervals import Interval, Number

# The sorted names of a product's factors, with repeats. A name's first letter gives its kind:
# y is an offset, t and v are a proof's variables, c is a real constant, a is an atom, and z is an
# algebraic variable that is not yet solved for.
Monomial = tuple[str, ...]


class Poly:
    """A polynomial. An interval coefficient may stand for a different number at each point."""

    def __init__(self, terms: Iterable[tuple[Monomial, Number]] = ()) -> None:
        total: dict[Monomial, Number] = {}
        for m, c in terms:
            total[m] = total[m] + c if m in total else c
        self.terms = {m: c for m, c in total.items() if isinstance(c, Interval) or c}

    def __iter__(self) -> Iterator[tuple[Monomial, Any]]:
        return iter(self.terms.items())

    def __bool__(self) -> bool:
        return bool(self.terms)

    def __add__(self, other: Poly | Number) -> Poly:
        return Poly([*self, *poly(other)])

    def __neg__(self) -> Poly:
        return Poly((m, -c) for m, c in self)

    def __sub__(self, other: Poly | Number) -> Poly:
        return self + -other

    def __rsub__(self, other: Number) -> Poly:
        return -self + other

    def __mul__(self, other: Poly | Number) -> Poly:
        right = poly(other)
        require(len(self.terms) * len(right.terms) <= 10**7, "a huge product", CannotJudge)
        return Poly((tuple(sorted(m + n)), c * d) for m, c in self for n, d in right)

    def __pow__(self, exponent: int) -> Poly:
        exact = [c for _, c in self if not isinstance(c, Interval)]
        bits = max(
            (c.numerator.bit_length() + c.denominator.bit_length() for c in exact), default=0
        )
        degree = max(map(len, self.terms), default=0)
        small = degree * exponent <= 1000 and bits * (exponent - 1) <= 50_000
        require(small and 0 <= exponent <= 1000, "a huge power", CannotJudge)
        return math.prod([self] * exponent, start=poly(1))

    __radd__ = __add__
    __rmul__ = __mul__

    def names(self) -> set[str]:
        return {name for m in self.terms for name in m}

    def rational(self) -> Fraction | None:
        return None if self.names() else Fraction(self.terms.get((), 0))

    def at_zero(self) -> Poly:
        """The value at the equilibrium, where offsets and atoms vanish."""
        return Poly((m, c) for m, c in self if all(name[0] == "c" for name in m))

    def varying(self) -> Poly:
        return self - self.at_zero()

    def by_powers(self, name: str) -> dict[int, Poly]:
        groups = defaultdict(list)
        for m, c in self:
            groups[m.count(name)].append((tuple(x for x in m if x != name), c))
        return {k: Poly(terms) for k, terms in groups.items()}

    def substitute(self, values: dict[str, Poly]) -> Poly:
        """Replace names in turn. No value may hold a name that is replaced."""
        result = self
        for name, value in values.items():
            groups, power, terms = result.by_powers(name), poly(1), []
            for k in range(max(groups, default=0) + 1):
                power = power * value if k else power
                terms += groups.get(k, Poly()) * power
            result = Poly(terms)
        return result


def poly(x: Poly | Number) -> Poly:
    return x if isinstance(x, Poly) else Poly([((), x)])


def symbol(name: str) -> Poly:
    return Poly([((name,), 1)])


def total(parts: Iterable[Poly]) -> Poly:
    return Poly(term for part in parts for term in part)


def quotient(p: Poly, divisor: Poly) -> Poly | None:
    """p / divisor if that is a polynomial, by long division in a graded order."""

    def rank(m: Monomial) -> tuple[int, Monomial]:
        return len(m), m

    leading = max(divisor.terms, key=rank)
    others = [(n, d) for n, d in divisor if n != leading]
    rest, waiting, result = dict(p), sorted(map(rank, p.terms)), []
    while waiting:
        _, m = waiting.pop()
        c = Fraction(rest.pop(m)) / divisor.terms[leading]
        if not c:
            continue
        if Counter(leading) - Counter(m):
            return None
        factor = tuple(sorted((Counter(m) - Counter(leading)).elements()))
        result.append((factor, c))
        for n, d in others:
            lower = tuple(sorted(factor + n))
            if lower not in rest:
                insort(waiting, rank(lower))
            rest[lower] = rest.get(lower, 0) - c * d
    return Poly(result)
