"""Verifying that the file names one equilibrium."""

from fractions import Fraction
from itertools import product

from second.boxes import Box
from second.calculus import derivative
from second.errors import CannotJudge, require
from second.intervals import UNIT, enclose, ends, hull, is_positive, size
from second.matrices import inverse
from second.polynomials import Poly, poly
from second.symbolic import constant, sign, value


def verified_equilibrium(
    rates: list[Poly], guards: list[Poly], centre: list[Fraction], radius: list[Fraction]
) -> list[Poly]:
    """x* as constants, given f(., p0) and its guards in offsets from the centre."""
    if not any(radius):
        require(not any(sign(f.at_zero()) for f in rates), "f is not zero at the centre")
        return [poly(c) for c in centre]
    for c, r in zip(centre, radius, strict=True):
        require(r > 0, "the radii are neither all zero nor all positive")
        require(r * 10**15 <= max(1, abs(c)), "the equilibrium's radius is too large")
        require(r * UNIT > 2**40, "a radius below this checker's precision", CannotJudge)
    box = tuple((-r, r) for r in radius)
    require(all(is_positive(value(g, box)) for g in guards), "a guard fails near x*")
    krawczyk(rates, box)
    origin = [
        constant((i, c, r), hull(c - r, c + r))
        for i, (c, r) in enumerate(zip(centre, radius, strict=True))
    ]
    for f, i in product(rates, range(len(rates))):
        if set(f.terms) - {()} == {(f"y{i}",)}:  # A line in one state gives that state exactly.
            origin[i] = poly(centre[i] - Fraction(f.terms.get((), 0)) / f.terms[(f"y{i}",)])
    return origin


def krawczyk(rates: list[Poly], box: Box) -> None:
    """y - C f(y) maps the box, whose middle is 0, into its interior. So f has one zero there."""
    axes = range(len(rates))
    slopes = [[enclose(value(derivative(f, j), box)) for j in axes] for f in rates]
    guess = inverse([[sum(ends(x)) / 2 for x in row] for row in slopes])
    residual = [value(f.at_zero()) for f in rates]
    for i, row in enumerate(guess):
        reach = size(sum(row[k] * residual[k] for k in axes))
        for j in axes:
            entry = int(i == j) - sum(row[k] * slopes[k][j] for k in axes)
            reach += size(entry) * box[j][1]
        require(reach < box[i][1], "Krawczyk's test finds no equilibrium in the box")
