"""Patches: polynomials p(t, u) on [-1, 1]^2, as Chebyshev coefficients indexed [state, t, u]."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb, fmpq
from numpy.polynomial.chebyshev import chebint

from sosroa.kernel.balls import precision, rational
from sosroa.kernel.budget import spend
from sosroa.kernel.chebyshev import Array, upward
from sosroa.kernel.tube_field import Field
from sosroa.kernel.tube_floats import UNIT

DEGREE = 32  # the most in u, and that of dp/dt in t
_PLAIN = {"same": np.positive, "inverse": np.reciprocal, "atan": np.arctan, "range": np.zeros_like}


@lru_cache(maxsize=1024)
def table(cells: int, size: int, low: Fraction | int = -1, high: Fraction | int = 1) -> Array:
    """T_j at the nodes cos(k pi / cells) of [low, high]: row k, column j < size, within UNIT."""
    with precision():
        cosines = [arb.cos_pi_fmpq(fmpq(k, cells)) for k in range(2 * cells)]
        if (low, high) == (-1, 1):
            return np.array(cosines, float)[np.outer(range(cells + 1), range(size)) % (2 * cells)]
        nodes = [(rational(low + high) + rational(high - low) * x) / 2 for x in cosines]
        return np.array([[x.chebyshev_t(j) for j in range(size)] for x in nodes[: cells + 1]], float)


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
    values = (along_t @ rest @ along_u.T).reshape(len(patch), -1) + patch[:, 0, :1]
    roundings = patch.shape[1] + patch.shape[2] + 3
    error = roundings * np.abs(rest).sum((1, 2)) + np.abs(patch[:, 0, 0])
    return values, upward(UNIT * error)[:, None]


# No proof depends on what follows: whatever patch it gives, the defect is bounded afterwards.


def plain(field: Field, points: Array) -> Array:
    """The atoms at columns of states, quickly and with no bound on the error."""
    atoms = np.ones((field.count, points.shape[1]))
    atoms[1 : field.n + 1] = points
    for kind, own, forms in field.layers:
        atoms[own] = (_PLAIN.get(kind) or getattr(np, kind))(forms.values(atoms))
    return atoms


def collocate(field: Field, starts: Array, length: float, scale: Array, goal: float) -> Array:
    """A patch that nearly follows f for a time `length`, from `starts` at the nodes in u.

    It is Newton's method for dp/dt at the nodes, with the Jacobian frozen at the starts' mean.
    """
    n, width = starts.shape
    spend(2e6 + 1e5 * n + 10 * n**3)
    matrix = field.matrices(field.slopes.values(plain(field, starts)).mean(1, keepdims=True))[0]
    nudge = np.diag(np.linspace(1e-3, 2e-3, n) / length)  # splits Jordan blocks
    values, right = np.linalg.eig(matrix - nudge)
    kept = values.imag >= 0  # one of each conjugate pair
    left, right = np.linalg.inv(right)[kept], (right * (1 + (values.imag > 0)))[:, kept]
    in_t, in_u = interpolation(DEGREE), interpolation(width - 1)
    integral = table(DEGREE, DEGREE + 2) @ chebint(in_t, lbnd=-1, scl=length / 2)
    solve = np.linalg.inv(np.eye(DEGREE + 1) - values[kept, None, None] * integral)
    rates, best = np.zeros((n, DEGREE + 1, width)), math.inf
    for count in range(60):
        spend(rates.size * (10 + n / 4))
        points = (starts[:, None] + integral @ rates).reshape(n, -1)
        residual = field.rates.values(plain(field, points)) - rates.reshape(n, -1)
        size = (scale @ np.abs(residual)).max()
        if not goal < size < 1e6 * best or (count > 12 and size > best):
            break
        best = min(best, size)
        change = solve @ (left @ residual).reshape(len(left), DEGREE + 1, width)
        rates += (right @ change.reshape(len(left), -1)).real.reshape(rates.shape)
    patch = chebint(_trimmed(in_t @ rates @ in_u.T, scale, goal), lbnd=-1, scl=length / 2, axis=1)
    noise = 8 * UNIT * scale @ np.abs(starts).max(1)
    start = _trimmed(starts[:, None] @ in_u.T, scale, goal * length + noise)
    patch = np.pad(patch, [(0, 0), (0, 0), (0, width - patch.shape[2])])
    patch[:, :1, : start.shape[2]] += start
    return _trimmed(patch, scale, 0)


def _trimmed(patch: Array, scale: Array, goal: float) -> Array:
    i, j = np.nonzero(np.tensordot(scale, np.abs(patch), 1) > goal)
    return patch[:, : i.max(initial=0) + 1, : j.max(initial=0) + 1]
