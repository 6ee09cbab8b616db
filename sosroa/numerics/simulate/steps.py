"""One step of an ODE solver for many points at once, each with its own step length."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sosroa.model.numeric import Array

Pointwise = Callable[[Array], Array]


def _rows(*rows: list[float]) -> list[Array]:
    return [np.array(row) for row in rows]


# Dormand and Prince's explicit pair of orders 5 and 4.
_STAGES = _rows(
    [1 / 5],
    [3 / 40, 9 / 40],
    [44 / 45, -56 / 15, 32 / 9],
    [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
    [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
    [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_STABLE = 2.8  # it is unstable once the step times an eigenvalue passes about 3.3

# Hairer and Wanner's RODAS, an L-stable Rosenbrock pair of orders 4 and 3. Stage i solves
# (4/h - J) k_i = f(y + sum a_ij k_j) + sum c_ij k_j / h, and the last one is the error.
_LAST = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895]
_A = _rows(
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    _LAST,
    [*_LAST, 1],
)
_C = _rows(
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874328, 16.3193054312314, -6.0588182388341],
)


@dataclass(frozen=True)
class Step:
    state: Array
    slope: Array
    error: Array
    order: int  # the error goes as this power of the step
    is_stiff: Array  # where stability, and not accuracy, limits the step


def explicit(rates: Pointwise, state: Array, slope: Array, step: Array, scale: Array) -> Step:
    slopes = np.empty((7, *state.shape))
    slopes[0] = slope
    flat, moved = slopes.reshape(7, -1), state
    for k, row in enumerate(_STAGES, 1):
        before, moved = moved, state + step * (row @ flat[:k]).reshape(state.shape)
        slopes[k] = rates(moved)
    # The last two stages are at one time, so their difference measures the largest eigenvalue.
    change, distance = (
        np.abs(part[: len(scale)] / scale).max(axis=0)
        for part in (slopes[6] - slopes[5], moved - before)
    )
    error = step * (_ERROR @ flat).reshape(state.shape)
    return Step(moved, slopes[6], error, 5, step * change > _STABLE * distance)


def implicit(rates: Pointwise, state: Array, slope: Array, step: Array, scale: Array) -> Step:
    """Rows of `state` beyond those of `scale` are integrals, on which no rate depends."""
    size, count = state.shape
    matrix = np.zeros((size, size, count))
    for j, nudge in enumerate(1e-7 * scale[:, 0]):
        nudged = state.copy()
        nudged[j] += nudge
        matrix[:, j] = (slope - rates(nudged)) / nudge
    matrix[range(size), range(size)] += 4 / step
    inverse = _inverted(matrix)
    stages = np.empty((6, size, count))
    stages[0] = (inverse * slope).sum(axis=1)
    flat = stages.reshape(6, -1)
    for k, (a, c) in enumerate(zip(_A, _C, strict=True), 1):
        moved = state + (a @ flat[:k]).reshape(state.shape)
        right = rates(moved) + (c @ flat[:k]).reshape(state.shape) / step
        stages[k] = (inverse * right).sum(axis=1)
    moved += stages[5]
    return Step(moved, rates(moved), stages[5], 4, np.zeros(count, bool))


def _inverted(matrix: Array) -> Array:
    """Gauss-Jordan in place, over the last axis: for small matrices, many times LAPACK's speed.

    There is no pivoting. A poor pivot shows as a large error, and the shorter step that follows
    makes the diagonal dominant.
    """
    for k in range(len(matrix)):
        column = matrix[:, k].copy()
        matrix[:, k] = 0
        matrix[k, k] = 1
        matrix[k] /= column[k]
        column[k] = 0
        matrix -= column[:, None] * matrix[k]
    return matrix
