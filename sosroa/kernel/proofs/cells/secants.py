"""The mean-value form, for a quadratic V near the equilibrium, where any remainder is too large.

Each point but 0 of a box about 0 is s d, with d on the box's surface and 0 < s <= 1. Every variable
v is zero at 0, and v(s d) / s is a function of d in which mean slopes stand for the elementary
functions. V's change over s^2 is its change at d under the field so divided.
"""

from typing import Any

import numpy as np
from flint import arb, fmpq

from sosroa.kernel.arithmetic.balls import Number, interval
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.polynomial import Poly, power_of
from sosroa.kernel.dynamics.recast import Atom, Recast
from sosroa.kernel.errors import require
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ONE, call, symbol
from sosroa.kernel.proofs.cells.options import Enclosure, Fall, Frame, atoms_of, batches
from sosroa.kernel.proofs.cells.program import COPY, Program
from sosroa.kernel.theorems.claims import Claim


def radial_fall(recast: Recast, frame: Frame, claim: Claim) -> Fall:
    """If this is positive on the surface of the box, V falls everywhere in the box but at 0."""
    function: Any = claim.function
    require(
        claim.vanishing == "strict" and function and function.form is not None,
        "it is not the decrease of a quadratic form",
    )
    atoms = atoms_of(recast, recast.field)
    variables = [*range(recast.n), *atoms]
    polys = [*map(Poly.variable, variables), *(atom.argument for atom in atoms.values())]
    balls = _ranges(Enclosure(frame, Program(recast.n, atoms, polys)))
    ranges = dict(zip(variables, balls, strict=False))
    divided = {}
    for (i, atom), span in zip(atoms.items(), balls[len(variables) :], strict=True):
        inner = _divided(atom.argument, ranges)
        if atom.kind == "abs" and atom.argument.at_zero() == 0:  # |u| / s = |u / s|
            divided[i] = Atom("abs", inner, fmpq(0))
        else:
            divided[i] = Atom(COPY, inner * _slope(atom.kind, span), fmpq(0))
    field = [_divided(f, ranges) for f in recast.field]
    return Fall(frame, function.value, field, divided, recast.system.is_map)


def _ranges(functions: Enclosure) -> list[Number]:
    """Balls that hold the functions' values on the whole box."""
    batches(1, functions.size)
    n = functions.frame.space.n
    models = functions(functions.frame.offsets(np.zeros((n, 1)), np.ones((n, 1))))
    pairs = zip(models.terms[0, :, 0].tolist(), models.reach[:, 0].tolist(), strict=True)
    return [middle + interval(-reach, reach) for middle, reach in pairs]


def _divided(poly: Poly, ranges: dict[int, Number]) -> Poly:
    """(poly - poly(0)) / s: each term keeps one variable, and the others become their ranges."""
    linear = {power_of(i) for i in ranges}
    parts = [Poly({key: c for key, c in poly.terms.items() if key in linear})]
    for key, c in poly.without_constant().terms.items():
        if key not in linear:
            last = Poly({key: c}).variables()[-1]
            parts.append(Poly.variable(last) * Poly({key - power_of(last): c}).evaluate(ranges))
    return Poly.sum(parts)


def _slope(kind: str, span: Number) -> Number:
    spend(100_000)
    x = symbol("x")
    return arb(enclose((ONE / x if kind == "inverse" else call(kind, x)).diff(x), {x: span}))
