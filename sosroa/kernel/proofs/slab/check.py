"""The check of a sum-of-squares proof on a slab, in floating point with proved error bounds.

The box is scaled to t in [-1, 1]^n, and each option g_k is replaced by a polynomial q_k <= g_k.
Where a claim fails, every q_k is at most 0. There, for any sums of squares s,

    r = sum s_k q_k - sum s_i (1 - t_i^2) - s_0  <=  0.

So the claim holds if r is positive on the box. Each s is z^T L L^T z, a sum of squares whatever
L is.
"""

from collections.abc import Mapping

import numpy as np

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.kinds import Minorant, Slab
from sosroa.kernel.proofs.slab.series import Expander, Series, envelope, sum_of_squares
from sosroa.kernel.theorems.claims import Claim


def check_slab(recast: Recast, claim: Claim, proof: Slab) -> None:
    expander, models = Expander(recast, claim.box), {}
    for minorant in proof.minorants:
        require(minorant.option < len(claim.options), "it bounds an option that is absent")
        option = claim.options[minorant.option]
        require(minorant.offset <= option.offset, "it raises an option")
        models[minorant.option] = expander.model(option.poly)
    centre, radius = residual(models, proof, recast.n).span()
    require(centre > radius, "the residual is not positive")


def residual(models: Mapping[int, Series], proof: Slab, n: int) -> Series:
    """r, given a model of each option without its offset."""
    factors = {("one", 0): Series.constant(-1, n)}
    factors |= {("wall", axis): minus_wall(axis, n) for axis in range(n)}
    factors |= {("option", m.option): below(models[m.option], m) for m in proof.minorants}
    total = Series.constant(0, n)
    for multiplier in proof.multipliers:
        require(multiplier.multiplies in factors, "a sum of squares has nothing to multiply")
        square = sum_of_squares(multiplier.basis, multiplier.factor)
        total = total + square * factors[multiplier.multiplies]
    return total


def below(model: Series, minorant: Minorant) -> Series:
    """q, for the option of which `model` lacks only the offset."""
    is_low = model.degrees <= minorant.degree
    low = Series(model.indices[is_low], model.coefficients[is_low], model.error)
    low = (low + -envelope(model.keeping(~is_low), minorant.degree)).plus(rational(minorant.offset))
    return low.polynomial().plus(-low.error)


def minus_wall(axis: int, n: int) -> Series:
    """t^2 - 1 = (T_2 - T_0)/2."""
    indices = np.zeros((2, n), np.int64)
    indices[1, axis] = 2
    return Series(indices, np.array([-0.5, 0.5]))
