"""The matrix Q(s, v) of a moving norm, by integrating its equation along a patch.

Q is the ellipsoid that a small noise in every state would fill. So it grows as true errors do, and
the radius that it measures does not.
"""

import math

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from sosroa.certificate.moving.paths import jacobians_at, nodes, to_series
from sosroa.certificate.moving.tableau import TIMES, WEIGHTS
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.proofs.moving.branches import Branch
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.moving.grid import Grid
from sosroa.kernel.proofs.moving.steps import Step

_STIFF_STEP = 5.2  # the step times the equation's fastest rate; the method is stable up to 6
_RISE = 1e-5  # covers rounding at a join. Q's least eigenvalue is about 1
_CACHE = 8000  # numbers in one stage, so that all twelve stay near the processor


def shape_for(branch: Branch, units: Array, front: Front, step: Step, patch: Array) -> Array:
    """Chebyshev coefficients, indexed [s, v, row, column]."""
    n, (_, _, rows, columns) = len(units), step.sizes
    v, size = nodes(columns), patch.shape[1]
    points = chebvander(nodes(size), size - 1) @ patch @ chebvander(v, patch.shape[2] - 1).T
    entries = jacobians_at(branch, units, points.reshape(n, -1)).reshape(-1, size, columns)
    entries *= chebval(v, step.duration)
    longest = np.abs(entries[:, size // 2]).sum(0).argmax()
    middle = branch.tangents.matrices(entries[:, size // 2, longest, None])[0]
    fastest = 2 * np.abs(np.linalg.eigvals(middle)).max()
    series = (to_series(size) @ entries).transpose(2, 1, 0)  # [v, s, entry]

    start = _start(front, columns)
    values = np.empty((rows, columns, n, n))
    batch = max(_CACHE // n**2, 1)
    for part in (slice(k, k + batch) for k in range(0, columns, batch)):
        values[:, part] = _integrated(branch, series[part], start[part], step, fastest)
    shape = np.tensordot(to_series(rows), values, 1)
    shape = (to_series(columns) @ shape.reshape(rows, columns, -1)).reshape(shape.shape)
    shape[0, 0] += 3e-13 * np.abs(shape).sum() / math.sqrt(n) * np.eye(n)  # and in Q's own start
    return shape


def column_sizes(front: Front) -> Array:
    """The Frobenius norms of the coefficients of the front's Q."""
    return _series(front, 1)[1]


def _series(front: Front, columns: int) -> tuple[Array, Array, float]:
    """Of the front's Q: its coefficients, their norms, and what a join pays for each dropped."""
    cells = max(front.degree(len(front.shape)), columns - 1, 1)
    series = np.tensordot(to_series(cells + 1), front.shapes_at(cells)[0], 1)
    return series, np.sqrt(np.square(series).sum((1, 2))), 1.5 * Grid(1, cells).lebesgue


def _start(front: Front, columns: int) -> Array:
    """The front's Q at the nodes, raised by a multiple of I that covers what they miss of it."""
    series, sizes, price = _series(front, columns)
    rise = price * (sizes[columns:].sum() + 1e-13 * sizes.sum()) + _RISE
    start = np.tensordot(chebvander(nodes(columns), columns - 1), series[:columns], 1)
    return start + rise * np.eye(len(start[0]))


def _integrated(branch: Branch, series: Array, start: Array, step: Step, fastest: float) -> Array:
    """Q at the nodes in s, for each of `start` and the series of h J that belongs to it."""
    count, n, _ = start.shape
    times = (nodes(step.sizes[2])[::-1] + 1) / 2
    places = np.ravel_multi_index(branch.tangents.places, (n, n))
    diagonal = np.arange(n) * (n + 1)
    matrices = np.zeros((count, len(TIMES), n * n))
    by_stage = matrices.reshape(count, -1, n, n).swapaxes(0, 1)
    # The rate of Q is X + X^T, with X = (h J - m I) Q + noise I / 2. These are the stages' X.
    halves = np.empty((len(TIMES) + 1, count, n, n))
    halves[0] = np.eye(n) * step.noise / 2
    flat = halves.reshape(len(halves), -1)
    combinations = [np.append(row.sum(), row) for row in WEIGHTS]

    shape, found = start, [start]
    for low, high in zip(times, times[1:], strict=False):
        parts = max(math.ceil((high - low) * fastest / _STIFF_STEP), 1)
        spend(parts * len(TIMES) * (15_000 + count * n * n * (5 + n / 15)))
        dt = (high - low) / parts
        weights = [dt * row for row in combinations]
        for part in range(parts):
            angles = np.arccos(np.clip(2 * (low + dt * (part + TIMES)) - 1, -1, 1))
            matrices[:, :, diagonal] = 0
            matrices[:, :, places] = np.cos(np.outer(angles, range(series.shape[1]))) @ series
            matrices[:, :, diagonal] -= step.growth
            stage = shape
            for k, row in enumerate(weights, 1):
                np.matmul(by_stage[k - 1], stage, out=halves[k])
                half = (row @ flat[: k + 1]).reshape(shape.shape)
                stage = half + half.swapaxes(1, 2)
                stage += shape
            shape = stage
        found.append(shape)
    return np.array(found[::-1])
