"""A claim as inequalities between polynomials alone, ready for a sum-of-squares proof.

The new variables all lie in [-1, 1]. Variable i is state i, scaled, unless that state enters only
through sines and cosines. Then, for its base angle a, variable i is s = sin a and variable n + i
is v = (1 - cos a)/2, tied by s^2 + c^2 = 1, that is s^2 = 4 v (1 - v).
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import arb, arb_series

from sosroa.kernel.balls import Number, interval, rational
from sosroa.kernel.chebyshev import Box, Modeller, upward
from sosroa.kernel.claims import Claim
from sosroa.kernel.polynomial import Poly, from_chebyshev, monomial
from sosroa.kernel.recast import Recast, apply

_MOST_MULTIPLE = 12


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


def lift(
    recast: Recast, claim: Claim, used: tuple[int, ...], cutoff: Fraction, order: int
) -> Lifted:
    """Lift the first option of `claim` and those in `used`."""
    n, box = recast.n, claim.box
    polys = {k: claim.options[k].poly + claim.options[k].offset for k in (0, *used)}
    bases = base_angles(recast, list(polys.values()), box)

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
        series = _taylor(recast, list(polys.values()), box, order)
        options = {k: poly.compose(series).compose(scaled) for k, poly in polys.items()}
    else:
        modeller = Modeller(recast, box)
        options = {k: _enclosure(modeller, poly, float(cutoff)) for k, poly in polys.items()}
    lifted = Lifted(n, {}, walls, angles)
    return Lifted(n, {k: lifted.reduce(poly) for k, poly in options.items()}, walls, angles)


def base_angles(recast: Recast, polys: list[Poly], box: Box) -> dict[int, Fraction] | None:
    """For each angle, the c such that all its sines are of multiples of c y.

    None if sines and cosines do not suffice: another function appears, or an angle beside its sine.
    """
    multiples: dict[int, list[Fraction]] = {}
    for index in recast.atoms_in(polys):
        angle = recast.atoms[index].angle
        if angle is None:
            return None
        if box[angle[0]][0] < box[angle[0]][1]:
            multiples.setdefault(angle[0], []).append(angle[1])
    bases = {
        i: Fraction(math.gcd(*[c.numerator for c in cs]), math.lcm(*[c.denominator for c in cs]))
        for i, cs in multiples.items()
    }
    raw = any(poly.degree(i) for poly in polys for i in bases)
    return (
        None if raw or any(max(multiples[i]) > _MOST_MULTIPLE * bases[i] for i in bases) else bases
    )


def _multiple_angle(n: int, i: int, times: int) -> tuple[Poly, Poly]:
    c, s = Poly.variable(n + i) * -2 + 1, Poly.variable(i)
    cosine, sine = c, s
    for _ in range(times - 1):
        cosine, sine = cosine * c - sine * s, sine * c + cosine * s
    return cosine, sine


def _trigonometric(recast: Recast, index: int, bases: dict[int, Fraction], box: Box) -> Poly:
    atom = recast.atoms[index]
    assert atom.angle is not None
    i, c = atom.angle
    if i not in bases:  # the state is constant, on a face
        return Poly.constant(apply(atom.kind, arb(rational(c * box[i][0]))) - atom.base)
    return _multiple_angle(recast.n, i, int(c / bases[i]))[atom.kind == "sin"] - atom.base


def _enclosure(modeller: Modeller, poly: Poly, cutoff: float) -> Poly:
    """The link between a function and its argument: a Chebyshev model, its error a ball."""
    model = modeller.model(poly)
    sizes = np.abs(model.coefficients)
    kept = sizes > cutoff * model.norm
    error = upward(model.error + float(sizes[~kept].sum()))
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
        centre, radius = modeller.model(atom.argument).span()
        exact = _derivatives(atom.kind, arb(atom.argument.at_zero()), order)
        remainder = _derivatives(atom.kind, centre + interval(-radius, radius), order + 1)[-1]
        step = atom.argument.without_constant().compose(series)
        series[index] = Poly({})
        for coefficient in [remainder, *exact[:0:-1]]:
            series[index] = (series[index] + coefficient) * step
    return series


def _derivatives(kind: str, x: Number, order: int) -> list[Number]:
    """phi^(k)(x) / k! for k = 0 .. order."""
    t = arb_series([x, 1], prec=order + 1)
    try:
        result = 1 - 2 / ((2 * t).exp() + 1) if kind == "tanh" else apply(kind, t)
    except (ValueError, ZeroDivisionError):  # flint's way of saying that the ball is too wide
        return [arb("nan")] * (order + 1)
    # Flint cuts series at a global length; a coefficient past it is unknown, not zero.
    return [result[k] if k < result.prec else arb("nan") for k in range(order + 1)]
