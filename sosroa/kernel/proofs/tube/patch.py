"""Patches: polynomials p(t, u) on [-1, 1]^2, as Chebyshev coefficients indexed [state, t, u]."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, fmpq

from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.proofs.tube.floats import UNIT


@lru_cache(maxsize=1024)
def table(cells: int, size: int, low: Fraction | int = -1, high: Fraction | int = 1) -> Array:
    """T_j at the nodes cos(k pi / cells) of [low, high]: row k, column j < size, within UNIT."""
    with precision():
        cosines = [arb.cos_pi_fmpq(fmpq(k, cells)) for k in range(2 * cells)]
        if (low, high) == (-1, 1):
            return np.array(cosines, float)[np.outer(range(cells + 1), range(size)) % (2 * cells)]
        nodes = [(rational(low + high) + rational(high - low) * x) / 2 for x in cosines]
        return np.array(
            [[x.chebyshev_t(j) for j in range(size)] for x in nodes[: cells + 1]], float
        )


def interpolation(cells: int) -> Array:
    """From values at the nodes to coefficients. Each entry is within 6 UNIT / cells."""
    ends = np.array([0.5, *[1] * (cells - 1), 0.5])
    return table(cells, cells + 1) * np.outer(ends, ends) * (2 / cells)


def lebesgue(cells: int) -> float:
    """An interpolant is at most this many times its largest value at the nodes."""
    return 1 if cells == 1 else 1 + 0.442 * (cells + 1).bit_length()  # 2 log(2) / pi < 0.442


def sample(patch: Array, along_t: Array, along_u: Array) -> tuple[Array, Array]:
    """The values, one column for each point of the grid of two tables, and each row's error."""
    rest = patch.copy()
    rest[:, 0, 0] = 0
    values = (along_t @ rest @ along_u.T).reshape(len(patch), len(along_t) * len(along_u))
    values += patch[:, 0, :1]
    roundings = patch.shape[1] + patch.shape[2] + 3
    error = roundings * np.abs(rest).sum((1, 2)) + np.abs(patch[:, 0, 0])
    return values, upward(UNIT * error)[:, None]
