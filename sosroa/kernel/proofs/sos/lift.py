"""A claim as inequalities between polynomials alone, ready for a sum-of-squares proof.

The new variables all lie in [-1, 1]. Variable i is axis i, scaled, unless that axis enters only
through sines and cosines. Then, for its base angle a, variable i is s = sin a and variable n + i
is v = (1 - cos a)/2, tied by s^2 + c^2 = 1, that is s^2 = 4 v (1 - v).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_series

from sosroa.kernel.arithmetic.balls import Number, interval, rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Box, upward
from sosroa.kernel.arithmetic.operators import OPERATORS, apply
from sosroa.kernel.arithmetic.polynomial import Poly, from_chebyshev, monomial
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.kinds import SumOfSquares
from sosroa.kernel.theorems.claims import Claim


@dataclass(frozen=True)
class Lifted:
    n: int
    options: dict[int, Poly]
    walls: dict[int, Poly]  # by state; none is negative on the box
    angles: dict[int, tuple[Fraction, Fraction]]  # by state; the range of the base angle

    def reduce(self, poly: Poly) -> Poly:
        """The normal form, in which no sine is squared."""
        for i in self.angles:
            v = Poly.variable(self.n + i)
            square = (v - v * v) * 4
            halves = [Poly({}), Poly({})]
            for k, part in reversed(list(enumerate(poly.by_power(i)))):
                halves[k % 2] = halves[k % 2] * square + part
            poly = halves[0] + halves[1] * Poly.variable(i)
        return poly


def lift(recast: Recast, claim: Claim, proof: SumOfSquares) -> Lifted:
    """Lift the first option of `claim` and the others that `proof` uses, in the way it states."""
    n, box, bases = recast.n, claim.box, proof.angles
    polys = {k: claim.options[k].poly + claim.options[k].offset for k in (0, *proof.options)}
    require(
        all(c > 0 and not p.degree(i) for i, c in (bases or {}).items() for p in polys.values()),
        "an angle appears outside its sine and cosine",
    )

    scaled, walls, angles = {}, {}, {}
    for i, (low, high) in enumerate(box):
        centre = Fraction() if claim.vanishing else (low + high) / 2  # keep x* at the origin
        radius = max(centre - low, high - centre)
        scaled[i] = y = Poly.variable(i) * radius + centre
        if bases and i in bases:
            angles[i] = low * bases[i], high * bases[i]
            middle, half = (arb(rational(x * bases[i] / 2)) for x in (low + high, high - low))
            if half < arb.pi():  # the arc is where cos(a - middle) >= cos(half)
                c, s = _multiple_angle(n, i, 1)
                walls[i] = c * middle.cos() + s * middle.sin() - half.cos()
        elif low < high:
            walls[i] = (y - low) * (-y + high) * (1 / radius**2)

    if bases is not None:
        for index in recast.atoms_in(list(polys.values())):
            scaled[index] = _trigonometric(recast, index, bases, box)
        options = {k: poly.compose(scaled) for k, poly in polys.items()}
    elif claim.vanishing:
        series = _taylor(recast, list(polys.values()), box, proof.order)
        options = {k: poly.compose(series).compose(scaled) for k, poly in polys.items()}
    else:
        modeller = Modeller(recast, box)
        options = {k: _enclosure(modeller, poly, float(proof.cutoff)) for k, poly in polys.items()}
    lifted = Lifted(n, {}, walls, angles)
    return Lifted(n, {k: lifted.reduce(poly) for k, poly in options.items()}, walls, angles)


def _multiple_angle(n: int, i: int, times: int) -> tuple[Poly, Poly]:
    c, s = Poly.variable(n + i) * -2 + 1, Poly.variable(i)
    cosine, sine = c, s
    for _ in range(times - 1):
        cosine, sine = cosine * c - sine * s, sine * c + cosine * s
    return cosine, sine


def _trigonometric(recast: Recast, index: int, bases: Mapping[int, Fraction], box: Box) -> Poly:
    atom = recast.atoms[index]
    i, c = atom.angle or (-1, Fraction())
    if atom.angle and box[i][0] == box[i][1]:  # the state is constant, on a face
        return Poly.constant(apply(atom.kind, arb(rational(c * box[i][0]))) - atom.base)
    times = c / bases[i] if i in bases else 0
    require(times in range(1, 13), "a function is not a sine or cosine of the stated angles")
    return _multiple_angle(recast.n, i, int(times))[atom.kind == "sin"] - atom.base


def _enclosure(modeller: Modeller, poly: Poly, cutoff: float) -> Poly:
    """The link between a function and its argument: a Chebyshev model, its error a ball."""
    model = modeller.model(poly)
    sizes = np.abs(model.coefficients)
    kept = sizes > cutoff * model.norm
    error = upward(model.error + float(sizes[~kept].sum()))
    spend(10_000 * int(kept.sum()))
    result = Poly({monomial(k): rational(model.coefficients[tuple(k)]) for k in np.argwhere(kept)})
    for i in result.variables():
        result = result.transform(i, from_chebyshev(result.degree(i)))
    return result + interval(-error, error)


def _taylor(recast: Recast, polys: list[Poly], box: Box, order: int) -> dict[int, Poly]:
    """The link that is exact at x*: Taylor's polynomial, with Lagrange's remainder as a ball."""
    modeller = Modeller(recast, box)
    series: dict[int, Poly] = {}
    for index in recast.atoms_in(polys):
        atom = recast.atoms[index]
        series_of = OPERATORS[atom.kind].series
        require(atom.central and series_of, "a function has no Taylor series at x*")
        centre, radius = modeller.model(atom.argument).span()
        exact = _derivatives(series_of, arb(atom.argument.at_zero()), order)
        remainder = _derivatives(series_of, centre + interval(-radius, radius), order + 1)[-1]
        step = atom.argument.without_constant().compose(series)
        series[index] = Poly({})
        for coefficient in [remainder, *exact[:0:-1]]:
            series[index] = (series[index] + coefficient) * step
    return series


def _derivatives(series_of: Any, x: Number, order: int) -> list[Number]:
    """phi^(k)(x) / k! for k = 0 .. order."""
    t = arb_series([x, 1], prec=order + 1)
    try:
        result = series_of(t)
    except (ValueError, ZeroDivisionError):  # flint's way of saying that the ball is too wide
        return [arb("nan")] * (order + 1)
    # Flint cuts series at a global length; a coefficient past it is unknown, not zero.
    return [result[k] if k < result.prec else arb("nan") for k in range(order + 1)]
