"""The replay of a subdivision proof, in floating point with proved error bounds.

A cell is closed by weights w_k >= 0 such that sum w_k g_k > 0 on it: then some option g_k is
positive at each of its points. Every other cell is halved.
"""

import math

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, Model
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.kinds import Subdivision
from sosroa.kernel.proofs.subdivision.cells import Cells, control_shape
from sosroa.kernel.theorems.claims import Claim


class _Stream:
    def __init__(self, numbers: Array) -> None:
        self.rest = numbers

    def read(self, count: int) -> Array:
        require(count <= len(self.rest), "the subdivision ends before the box is covered")
        head, self.rest = self.rest[:count], self.rest[count:]
        return head


def models_of(modeller: Modeller, claim: Claim, without: tuple[int, ...]) -> list[Model]:
    """An option that is left out becomes -1, which is never the positive one."""
    return [
        modeller.model(Poly.constant(-1))
        if k in without
        else modeller.model(option.poly).plus(rational(option.offset))
        for k, option in enumerate(claim.options)
    ]


def check_subdivision(recast: Recast, claim: Claim, proof: Subdivision) -> None:
    models = models_of(Modeller(recast, claim.box), claim, proof.without)
    shape = control_shape(models, proof.order)
    n, k = recast.n, len(models)
    spend(3 * len(proof.weights))
    require(
        (proof.weights >= 0).all() and np.isfinite(proof.weights).all(),
        "a multiplier is negative or not finite",
    )
    weights, steps = _Stream(proof.weights), _Stream(proof.steps)
    degrees = None if proof.degrees is None else _Stream(proof.degrees)

    pending = [([Cells.whole(model) for model in models], 0)]
    while pending:
        batch, depth = pending.pop()
        count = len(batch[0].errors)
        limits.at_most(depth, limits.DEPTH, "the depth of a subdivision")
        limits.at_most(count * math.prod(shape), 4 * limits.TENSOR, "a batch of cells")

        spend(50_000 + 100 * count * k + 200 * k * len(pending))
        multipliers = weights.read(count * k).astype(float).reshape(count, k)
        # The cells' slack covers the rounding in a sum of eight.
        require((np.count_nonzero(multipliers, axis=1) <= 8).all(), "a cell mixes too many options")
        closed = np.flatnonzero(multipliers.any(axis=1))
        if closed.size:
            total = np.zeros((1, closed.size))
            for cells, w in zip(batch, multipliers[closed].T, strict=True):
                if w.any():
                    values, slack = cells.control(shape, closed)
                    total = total + w * (values - slack)
            require((total > 0).all(), "a cell's lower bound is not positive")

        remaining = np.flatnonzero(~multipliers.any(axis=1))
        if remaining.size:
            axis, apart, *sizes = steps.read(2 + n * k).tolist()
            require(axis < n and min(sizes) > 0, "a step of the subdivision is malformed")
            held = sum(cells.coefficients.size for waiting, _ in pending for cells in waiting)
            held += sum(cells.coefficients.size // count * 2 * remaining.size for cells in batch)
            limits.at_most(held, 4 * limits.TENSOR, "the number of coefficients held at once")
            tops = degrees.read(k).tolist() if degrees else [math.inf] * k
            halves = [
                cells.take(remaining).halved(axis).truncated(sizes[j * n : (j + 1) * n], tops[j])
                for j, cells in enumerate(batch)
            ]
            if apart:
                parts = np.arange(2 * remaining.size).reshape(2, -1)
                pending += [([cells.take(part) for cells in halves], depth + 1) for part in parts]
            else:
                pending.append((halves, depth + 1))
