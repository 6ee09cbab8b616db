"""Functions of the offsets, evaluated on Taylor models."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

from second.elementary import taylor_with_remainder
from second.errors import Undefined, require
from second.intervals import enclose, hull
from second.polynomials import Monomial, Poly, symbol
from second.symbolic import CALLS, call, without_constants
from second.tubes.series import ONE, PLACES, Ball, Series, ball, combination, constant

GRID_BITS = 5


@dataclass(frozen=True)
class Formula:
    """A polynomial in offsets and whole calls. The call of the atom a7 is named b7."""

    monomials: list[Monomial]
    weights: list[Ball]


def formula(p: Poly) -> Formula:
    calls = {
        name: symbol("b" + name[1:]) - call(CALLS[name][0], CALLS[name][1].at_zero())
        for name in p.names()
        if name[0] == "a"
    }
    terms = without_constants(p.substitute(calls)).terms or {(): 0}
    return Formula(list(terms), [ball(c) for c in terms.values()])


@cache
def function_and_argument(name: str) -> tuple[str, Formula]:
    function, u = CALLS["a" + name[1:]]
    return function, formula(u)


@lru_cache(maxsize=1 << 14)
def expansion(function: str, about: int, reach: int, order: int) -> list[Ball]:
    middle, radius = Fraction(about, ONE), Fraction(reach, ONE)
    around = hull(middle - radius, middle + radius)
    return [ball(c) for c in taylor_with_remainder(function, enclose(middle), around, order, 1)]


def kinked(function: str, u: Series) -> Series:
    """|u|, or its slope."""
    reach = u.size() - abs(u.terms[0])
    low, high = u.terms[0] - reach, u.terms[0] + reach
    if low <= 0 <= high:
        low, high = u.ends()
    if function == "sign":
        return constant((ONE, 0) if low > 0 else (-ONE, 0) if high < 0 else (0, ONE), u.degree)
    # |u| = u + 2 max(0, -u), and likewise for -u. The side with the less overshoot is taken.
    overshoot = max(0, min(-low, high))
    return (u if high >= -low else -u).shifted(overshoot, overshoot)


class Evaluation:
    """The values of formulas where the offsets are these series, which have one degree."""

    def __init__(self, offsets: Sequence[Series]) -> None:
        self.degree = offsets[0].degree
        self.known: dict[Monomial, Series] = {(f"y{i}",): y for i, y in enumerate(offsets)}
        self.known[()] = constant((ONE, 0), self.degree)
        self.steps: dict[tuple[int, ...], list[Series]] = {}

    def __call__(self, f: Formula) -> Series:
        return combination(f.weights, [self.monomial(m) for m in f.monomials])

    def monomial(self, m: Monomial) -> Series:
        if m not in self.known and len(m) > 1:
            self.known[m] = self.monomial(m[:-1]) * self.monomial(m[-1:])
        elif m not in self.known:
            function, argument = function_and_argument(m[0])
            rule = kinked if function in ("abs", "sign") else self.smooth
            self.known[m] = rule(function, self(argument))
        return self.known[m]

    def smooth(self, function: str, u: Series) -> Series:
        """Taylor's formula about a point of a coarse grid, so that its coefficients recur."""
        singular = function in ("inverse", "log", "sqrt")
        bits = max(0, (u.terms[0].bit_length() - 1 if singular else PLACES) - GRID_BITS)
        about = (u.terms[0] + (1 << bits) // 2) >> bits << bits
        step = u.shifted(-about)
        reach = ((step.size() >> bits) + 1) << bits
        require(not singular or reach < abs(about), "an argument may be 0", Undefined)
        require(reach < 64 * ONE, "an argument is too uncertain", Undefined)
        key = (step.error, *step.terms)  # A sine and its cosine share the powers of the step.
        if key not in self.steps:
            self.steps[key] = [self.known[()], step]
            for _ in range(self.degree):
                self.steps[key].append(self.steps[key][-1] * step)
        return combination(expansion(function, about, reach, self.degree), self.steps[key])
