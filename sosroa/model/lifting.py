"""Two choices that a proof states and the checker only verifies: angles, and denominators."""

import math
from fractions import Fraction

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.proofs.kinds import Denominator
from sosroa.kernel.proofs.reductions import cleared
from sosroa.model.printing import text_of

_MOST_MULTIPLE = 12  # the checker's limit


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


def without_denominators(recast: Recast, poly: Poly) -> tuple[Poly, tuple[Denominator, ...]]:
    """`poly` times the least powers of its denominators that remove them, outer ones first."""
    result, denominators = poly, []
    inverses = [(i, key) for key, i in recast.indices.items() if recast.atoms[i].kind == "inverse"]
    for index, key in reversed(inverses):
        if key[0] == "inverse" and (power := result.degree(index)):
            result = cleared(recast, index, result)
            denominators.append(Denominator(text_of(key[1], recast.system.names), power, key[2]))
    return result, tuple(denominators)
