"""The polynomials along which tubes run. They are too large to store, so a check finds them anew.

Not trusted: whatever patch comes of this, the kernel bounds how far it is from a solution.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebint

from sosroa.certificate.atoms import atoms_of
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.proofs.tube.bounds import Norm
from sosroa.kernel.proofs.tube.field import Field, Span
from sosroa.kernel.proofs.tube.floats import UNIT
from sosroa.kernel.proofs.tube.patch import interpolation, table
from sosroa.kernel.proofs.tube.steps import Front, Step

DEGREE = 32  # the most in u, and that of dp/dt in t
MORE_COLUMNS = 9  # the most that the degree in u rises in one step


def patch_for(field: Field, norm: Norm, front: Front, span: Span, step: Step) -> Array:
    """A patch that nearly follows f for one step, from the part `span` of a front."""
    size = front.series.shape[1]
    starts = front.at_nodes(span, 1 if size == 1 else min(size - 1 + MORE_COLUMNS, DEGREE))[0]
    patch = _collocate(field, starts, float(step.length), norm.scale, 2.0**step.defect_goal)
    return patch[:, :, :1] if size == 1 else patch


def plain(field: Field, points: Array) -> Array:
    return atoms_of(field.layers, field.count, points)


def _collocate(field: Field, starts: Array, length: float, scale: Array, goal: float) -> Array:
    """Newton's method for dp/dt at the nodes, with the Jacobian frozen at its mean at `starts`."""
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
