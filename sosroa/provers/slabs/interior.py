"""An interior-point method for polynomial identities that are posed by their values at points.

    minimise sum c_k tr X_k  such that  sum w_kj z_kj^T X_k z_kj = b_j at each point j,  X_k >= 0.

Each constraint has rank one in each block. With the Nesterov-Todd scalings W_k, the Schur
complement is then the sum of the entrywise products (w_k w_k^T) (Z_k W_k Z_k^T)^2, and costs less
to form than to factor. No solver that cvxpy reaches takes its constraints in factored form. The
steps are Mehrotra's, from an infeasible start.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from sosroa.model.numeric import Array
from sosroa.runtime.clock import Clock

_MOST_STEPS = 40
_MOST_ROUNDS = 30  # of conjugate gradients
_TILE = 192  # rows and columns of the Schur complement that stay in the processor's cache
_ROUNDING = 1e-6  # the room that a solution needs, to be rounded and checked
_SETTLED = 0.25  # the gap, as a share of the distance to the threshold, at which a failure is known


@dataclass(frozen=True)
class Block:
    basis: Array  # Z, with a row for each point
    weights: Array  # w
    price: float  # c


@dataclass(frozen=True)
class Solution:
    grams: list[Array]
    duals: Array  # one for each point
    steps: int


def solve(blocks: Sequence[Block], right: Array, threshold: float, clock: Clock) -> Solution:
    """The first feasible point that costs less than `threshold`, or else one near the optimum."""
    cones = [_Cone(block) for block in blocks]
    duals, order = np.zeros(len(right)), sum(cone.size for cone in cones)
    schur = np.zeros((len(right), len(right)))
    primal_left = dual_left = 1.0
    for number in range(_MOST_STEPS):
        clock.tick(f"interior-point step {number + 1}")
        gap = sum(cone.point @ cone.point for cone in cones)
        cost = sum(cone.block.price * np.trace(cone.gram) for cone in cones)
        miss = right - sum(cone.values(np.diag(cone.point)) for cone in cones)
        # The sum of the residual's |coefficients| is some ten times that of its |values|.
        if cost + 20 * np.abs(miss).sum() + _ROUNDING + 0.01 * gap < threshold:
            break
        if max(primal_left, dual_left) < 1e-3 and gap < _SETTLED * (right @ duals - threshold):
            break
        if gap < _ROUNDING or (primal_left < 1e-9 and np.abs(miss).sum() > gap):  # out of digits
            break
        try:
            newton = _Newton(cones, miss, duals, schur)
            guess = newton.direction([-np.diag(cone.point) for cone in cones], 0.01 * gap)
            centre = gap / order * (guess.gap_after(cones) / gap) ** 2
            pairs = zip(cones, guess.primal, guess.dual, strict=True)
            sums = [cone.corrector(centre, x, s) for cone, x, s in pairs]
            step = newton.direction(sums, 3e-4 * gap)
            primal, dual = step.lengths(cones, 0.95)
            for cone, x, s in zip(cones, step.primal, step.dual, strict=True):
                cone.move(primal * x, dual * s)
        except np.linalg.LinAlgError:  # the digits have run out, and the last point must do
            break
        duals = duals + dual * step.duals
        primal_left, dual_left = primal_left * (1 - primal), dual_left * (1 - dual)
    return Solution([cone.gram for cone in cones], duals, number)


class _Cone:
    """X = R diag(point) R^T and its dual S = R^-T diag(point) R^-1, held as R and the point."""

    def __init__(self, block: Block) -> None:
        self.block, self.size = block, block.basis.shape[1]
        self.signs = np.sign(block.weights)
        self._rows = block.basis * np.sqrt(np.abs(block.weights))[:, None]
        # X = I / size makes each sum of squares at most 1, and S = I is as large as any moments.
        self.root = np.eye(self.size) * self.size**-0.25
        self.point = np.full(self.size, self.size**-0.5)
        self.rows = self._rows @ self.root

    @property
    def gram(self) -> Array:
        return (self.root * self.point) @ self.root.T

    def values(self, matrix: Array) -> Array:
        """What a scaled matrix adds to the identity at each point."""
        return self.signs * np.einsum("ij,ij->i", self.rows @ matrix, self.rows)

    def moments(self, duals: Array) -> Array:
        """The adjoint of `values`."""
        return (self.rows.T * (self.signs * duals)) @ self.rows

    def corrector(self, centre: float, x: Array, s: Array) -> Array:
        """The sum of the two steps that aims at X S = centre I, given a guess of each."""
        miss = np.diag(2 * (centre - self.point**2)) - x @ s - s @ x
        return miss / np.add.outer(self.point, self.point)

    def reach(self, step: Array) -> float:
        """How many such steps lead to the cone's boundary."""
        scale = self.point**-0.5
        least = np.linalg.eigvalsh(step * np.outer(scale, scale))[0]
        return float(-1 / least) if least < 0 else np.inf

    def move(self, x: Array, s: Array) -> None:
        primal, dual = (np.linalg.cholesky(np.diag(self.point) + step) for step in (x, s))
        _, self.point, turn = np.linalg.svd(dual.T @ primal)
        self.root = self.root @ primal @ turn.T / np.sqrt(self.point)
        self.rows = self._rows @ self.root


@dataclass(frozen=True)
class _Step:
    primal: list[Array]
    dual: list[Array]
    duals: Array

    def lengths(self, cones: list[_Cone], share: float) -> tuple[float, float]:
        primal, dual = (min(map(_Cone.reach, cones, steps)) for steps in (self.primal, self.dual))
        return min(share * primal, 1), min(share * dual, 1)

    def gap_after(self, cones: list[_Cone]) -> float:
        primal, dual = self.lengths(cones, 1)
        return sum(
            float(np.vdot(np.diag(cone.point) + primal * x, np.diag(cone.point) + dual * s))
            for cone, x, s in zip(cones, self.primal, self.dual, strict=True)
        )


class _Newton:
    """The linearised conditions of optimality at one point, factored once for several steps."""

    def __init__(self, cones: list[_Cone], miss: Array, duals: Array, schur: Array) -> None:
        self.cones, self.primal_miss = cones, miss
        self.dual_miss = [
            cone.block.price * cone.root.T @ cone.root - cone.moments(duals) - np.diag(cone.point)
            for cone in cones
        ]
        try:
            self.factor = _factored(schur, cones, 1e-14)
        except np.linalg.LinAlgError:  # a larger shift costs more rounds of conjugate gradients
            self.factor = _factored(schur, cones, 1e-11)

    def direction(self, sums: list[Array], tolerance: float) -> _Step:
        """The step whose scaled primal and dual parts add up to `sums`.

        Near the optimum the factor has few correct digits. So it only preconditions conjugate
        gradients, which go on until the primal equations miss by less than `tolerance` in all.
        """
        cones, primal = self.cones, list(map(np.subtract, sums, self.dual_miss))
        miss = self.primal_miss - sum(map(_Cone.values, cones, primal))
        duals, course, last = np.zeros(len(miss)), np.zeros(len(miss)), 1.0
        for _ in range(_MOST_ROUNDS):
            guess = scipy.linalg.cho_solve(self.factor, miss, check_finite=False)
            course, last = guess + (miss @ guess) / last * course, miss @ guess
            moments = [cone.moments(course) for cone in cones]
            length = last / (sum(np.vdot(m, m) for m in moments) or 1)
            primal = [x + length * m for x, m in zip(primal, moments, strict=True)]
            duals = duals + length * course
            miss = self.primal_miss - sum(map(_Cone.values, cones, primal))
            if np.abs(miss).sum() < tolerance:
                break
        return _Step(primal, list(map(np.subtract, sums, primal)), duals)


def _factored(schur: Array, cones: list[_Cone], shift: float) -> tuple[Array, bool]:
    """Form one half of the Schur complement, tile by tile, and factor it in place."""
    spans = [slice(start, start + _TILE) for start in range(0, len(schur), _TILE)]
    for number, rows in enumerate(spans):
        for columns in spans[number:]:
            tile = np.zeros(schur[rows, columns].shape)
            for cone in cones:
                part = cone.rows[rows] @ cone.rows[columns].T
                part *= part
                if cone.signs.min() < 0 < cone.signs.max():
                    part *= cone.signs[rows, None]
                    part *= cone.signs[columns]
                tile += part
            schur[rows, columns] = tile
    schur[np.diag_indices_from(schur)] *= 1 + shift
    return scipy.linalg.cho_factor(schur.T, True, overwrite_a=True, check_finite=False)
