"""The ranges, remainders and facts of one leaf of a sector proof."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import product

from second.boxes import Box
from second.elementary import image, sqrt, taylor_coefficients
from second.intervals import UNIT, Interval, Number, enclose, hull
from second.polynomials import Poly, poly, symbol
from second.proofs.sector_terms import Combination, Terms

Cut = tuple[int, int, Fraction]  # (k, side, a): side * (the offset of quantity k - a) >= 0


class EmptyLeaf(Exception):
    """No point of the box obeys the cuts and is below the ceiling."""


@dataclass(frozen=True)
class Enclosed:
    """An offset or a move: an affine form in the states y and the remainders v, and its range."""

    form: Poly
    range: Interval

    def __add__(self, other: Enclosed) -> Enclosed:
        return Enclosed(self.form + other.form, self.range + other.range)

    def __mul__(self, factor: Number) -> Enclosed:
        return Enclosed(self.form * factor, self.range * factor)


def half_width(x: Interval) -> Interval:
    reach = (x - x.middle()).size()
    return Interval(reach, reach)


def product_range(d: Interval, e: Interval, square: bool) -> Interval:
    """From the middles and half-widths. A closer range would move the later anchors."""
    m, n = d.middle(), e.middle()
    r, s = half_width(d).either_sign(), half_width(e).either_sign()
    result = m * n + m * s + n * r + r * s
    return Interval(0, result.high) if square else result


def chord_slope(function: str, a: Interval, d: Interval) -> Interval:
    if d.size() > UNIT >> 64:
        return (image(function, a + d) - image(function, a)) / d
    reach = hull(a, a + d)  # Too short to divide by, so take the mean value theorem.
    return image("sign", reach) if function == "abs" else taylor_coefficients(function, reach, 1)[1]


def chord_slopes(function: str, a: Interval, moves: Interval) -> Interval:
    """An enclosure of (g(a + d) - g(a))/d for all d in the interval."""
    image(function, hull(a, a + moves))  # It raises unless g is defined all the way.
    width = moves.high - moves.low
    parts, slack = 1, Fraction(0)  # For a convex or concave g, the slope is monotone in d.
    if function in ("sin", "cos", "tanh", "atan", "sinc"):
        parts = 2 * min(250, 4 * width // UNIT) + 5
        slack = Fraction(width // parts + 1, UNIT) ** 2 / (24 if function == "sinc" else 12)
    points = [moves.low + width * k // parts for k in range(parts + 1)]
    if function == "abs" and not a.size() and any(points):
        points = [d for d in points if d]  # From the kink itself, the slope on a side is constant.
    slopes = hull(*(chord_slope(function, a, Interval(d, d)) for d in points))
    return slopes + hull(-slack, slack)


class Leaf:
    """The rates as affine forms in a leaf, and quadratic facts that are not negative there.

    In a central leaf no form has a constant term, as each offset is measured from x* itself.
    """

    def __init__(
        self, terms: Terms, box: Box, spread: list[list[Fraction]], cuts: Sequence[Cut]
    ) -> None:
        """`spread` is the ceiling times P^-1."""
        self.terms, self.spread, self.cuts = terms, spread, cuts
        self.central = all(side * at <= 0 for _, side, at in cuts)
        self.facts: list[Poly] = []
        self.remainders: dict[str, Interval] = {}
        self.moves: dict[int, tuple[Interval, Enclosed]] = {}
        self.offsets = [Enclosed(symbol(f"y{i}"), hull(*side)) for i, side in enumerate(box)]
        for i in range(len(box)):
            self.move(i)
            self.offsets[i] = Enclosed(self.offsets[i].form, self.range_of(i))
        for kind, of in terms.terms:
            if kind == "product":
                self.add_product(*of)
            elif kind == "sincos":
                self.add_sine_and_cosine(*of)
            else:
                self.add_function(kind, *of)
        self.rates = [self.combined(rate).form for rate in terms.rates]

    def combined(self, combination: Combination) -> Enclosed:
        parts = (self.offsets[k] * c for k, c in combination.items())
        return sum(parts, start=Enclosed(Poly(), enclose(0)))

    def on_ellipsoid(self, form: Poly) -> Interval:
        line = {int(m[0][1:]): c for m, c in form if m and m[0][0] == "y"}
        square = sum(line[i] * line[j] * self.spread[i][j] for i, j in product(line, repeat=2))
        reach = sqrt(image("abs", enclose(square))).either_sign()
        rest = (c * self.remainders[m[0]] if m else c for m, c in form if not m or m[0][0] == "v")
        return sum(rest, start=reach)

    def range_of(self, k: int) -> Interval:
        offset = self.combined(self.terms.quantities[k])
        both = (offset.range, self.on_ellipsoid(offset.form))
        own = [(side, enclose(at)) for j, side, at in self.cuts if j == k]
        low = max(x.low for x in (*both, *(at for side, at in own if side > 0)))
        high = min(x.high for x in (*both, *(at for side, at in own if side < 0)))
        if low > high:
            raise EmptyLeaf
        return Interval(low, high)

    def move(self, k: int) -> tuple[Interval, Enclosed]:
        """A quantity's value at its anchor, and its move from there."""
        if k not in self.moves:
            form, reach = self.combined(self.terms.quantities[k]).form, self.range_of(k)
            anchor = enclose(0)
            if not self.central:
                anchor = reach.middle()
                form -= anchor
                self.facts.append(poly(half_width(reach) ** 2) - form * form)
            self.moves[k] = self.terms.at_rest[k] + anchor, Enclosed(form, reach - anchor)
        return self.moves[k]

    def remainder(self, reach: Interval) -> Enclosed:
        name = f"v{len(self.remainders)}"
        self.remainders[name] = reach
        return Enclosed(symbol(name), reach)

    def add_term(self, change: Enclosed, anchored: Interval, at_rest: Interval) -> None:
        """A term, from its change since the anchors, and its values there and at x*."""
        if not self.central:
            change += Enclosed(poly(anchored - at_rest), anchored - at_rest)
        self.offsets.append(change)

    def change(self, function: str, a: Interval, d: Enclosed) -> Enclosed:
        """g(a + d) - g(a), as m d + w."""
        slopes = chord_slopes(function, a, d.range)
        s = half_width(slopes)
        w = self.remainder((s * d.range).either_sign())
        self.facts.append(d.form * d.form * s**2 - w.form * w.form)
        return d * slopes.middle() + w

    def add_call(self, function: str, k: int, change: Enclosed) -> None:
        a, _ = self.move(k)
        self.add_term(change, image(function, a), image(function, self.terms.at_rest[k]))

    def add_function(self, function: str, k: int) -> None:
        self.add_call(function, k, self.change(function, *self.move(k)))

    def add_sine_and_cosine(self, k: int) -> None:
        a, d = self.move(k)
        sine, cosine = (self.change(function, enclose(0), d) for function in ("sin", "cos"))
        self.add_call("sin", k, cosine * image("sin", a) + sine * image("cos", a))
        self.add_call("cos", k, cosine * image("cos", a) + sine * -image("sin", a))

    def add_product(self, j: int, k: int) -> None:
        (a, d), (b, e) = self.move(j), self.move(k)
        w = self.remainder(product_range(d.range, e.range, square=j == k))
        for x, y in [(d, e)] if j == k else [(d, e), (e, d)]:
            rest = w.form - x.form * y.range.middle()
            self.facts.append(x.form * x.form * half_width(y.range) ** 2 - rest * rest)
        if not self.central:
            self.facts += [w.form - d.form * e.form, d.form * e.form - w.form]
        self.add_term(e * a + d * b + w, a * b, self.terms.at_rest[j] * self.terms.at_rest[k])
