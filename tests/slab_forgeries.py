"""Proofs on a slab that each fail one condition and no other."""

from fractions import Fraction

import numpy as np
from forging import of_claim

from sosroa.kernel.proofs.kinds import Minorant, Multiplier, Slab
from sosroa.kernel.proofs.slab.series import Series


def constant(target, index, root=1.0):
    """The multiplier root^2, in one variable."""
    return Multiplier((target, index), np.zeros((1, 1), np.int64), np.array([[root]]))


def positive(text, *multipliers, option=0, degree=2, offset=0):
    """A proof that `text` is positive for |x| <= 1."""
    proof = Slab((Minorant(option, degree, Fraction(offset)),), multipliers)
    return of_claim({"x": "-x"}, [text], [1], proof)


GOAL, RESIDUAL = constant("option", 0), "residual is not positive"

FORGERIES = {
    "slab: absent option": (positive("2 + x", GOAL, option=1), "option that is absent"),
    "slab: raised option": (positive("x", GOAL, offset=2), "raises an option"),
    "slab: option without a minorant": (
        positive("x", constant("option", 1)),
        "nothing to multiply",
    ),
    "slab: absent wall": (positive("2 + x", GOAL, constant("wall", 1)), "nothing to multiply"),
    "slab: zero at an end": (positive("1 + x", GOAL), RESIDUAL),
    "slab: no multipliers": (positive("2 + x"), RESIDUAL),
    "slab: false above its degree": (positive("0.99 + 4*x^3 - 3*x", GOAL), RESIDUAL),
    "slab: false by its remainder": (positive("0.8414 + sin(x)", GOAL, degree=9), RESIDUAL),
    "slab: a wall with the wrong sign": (
        positive("x^2 - 0.5", GOAL, constant("wall", 0)),
        RESIDUAL,
    ),
    "slab: not a number": (lambda: Series.constant(np.nan, 1), "too large"),
}
