"""Linear matrix inequalities whose coefficients have rank two, by a primal-dual interior point.

The search for V2 solves thousands of these. A general solver treats each coefficient as a dense
matrix; with sym(a b^T), the Schur complement is a few products of Gram matrices. The direction is
that of Helmberg, Kojima and Monteiro, with Mehrotra's corrector.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from sosroa.model.numeric import Array

_STEPS = 50


@dataclass(frozen=True)
class Inequality:
    """constant + sum over t of (weights x)_t sym(left_t right_t^T) >= 0, for columns t."""

    constant: Array
    left: Array
    right: Array
    weights: Any  # a matrix, dense or sparse

    def change(self, x: Array) -> Array:
        half = (self.left * (self.weights @ x)) @ self.right.T
        return (half + half.T) / 2

    def adjoint(self, matrix: Array) -> Array:
        return self.weights.T @ (self.left * ((matrix + matrix.T) / 2 @ self.right)).sum(axis=0)

    def schur(self, dual: Array, inverse: Array) -> Array:
        a, b = self.left, self.right
        xa, sa, xb, sb = a.T @ dual, a.T @ inverse, b.T @ dual, b.T @ inverse
        mixed = (xa @ b) * (sb @ a)
        terms = (xa @ a) * (sb @ b) + (xb @ b) * (sa @ a) + mixed + mixed.T
        return self.weights.T @ (self.weights.T @ terms).T / 4


@dataclass(frozen=True)
class Iterate:
    x: Array
    gap: float  # once `error` is small, the objective is within this of its least value
    error: float  # the share of the starting point's infeasibility that is left
    is_feasible: bool  # whether x meets the inequalities
    duals: list[Array]


def iterates(
    cost: Array, inequalities: Sequence[Inequality], rows: Array, offsets: Array
) -> Iterator[Iterate]:
    """Ever better points for: minimise cost . x, with the inequalities and rows x + offsets >= 0.

    The data should be scaled to about 1. The caller stops when it has seen enough.
    """
    x, errors = np.zeros(len(cost)), np.ones(2)
    slacks = [np.eye(len(each.constant)) for each in inequalities]
    duals = [slack.copy() for slack in slacks]
    room, prices = np.maximum(offsets, 1), 1 / np.maximum(offsets, 1)
    order = len(room) + sum(map(len, slacks))
    for _ in range(_STEPS):
        gap = float(room @ prices + sum(map(np.vdot, slacks, duals)))
        yield Iterate(x, gap, errors.max(), errors[0] < 1e-9, duals)
        try:
            newton = _Newton(cost, inequalities, rows, offsets, x, slacks, duals, room, prices)
            guess = newton.step(0, None)
            step = newton.step(max((1 - min(guess.lengths)) ** 2, 0.02) * gap / order, guess)
        except np.linalg.LinAlgError:  # rounding has the last word
            return
        primal, dual = step.lengths
        x, room = x + primal * step.x, room + primal * step.room
        prices = prices + dual * step.prices
        slacks = [s + primal * change for s, change in zip(slacks, step.slacks, strict=True)]
        duals = [d + dual * change for d, change in zip(duals, step.duals, strict=True)]
        errors = errors * (1 - primal, 1 - dual)


@dataclass(frozen=True)
class _Step:
    x: Array
    slacks: list[Array]
    duals: list[Array]
    room: Array
    prices: Array
    lengths: tuple[float, float]


class _Newton:
    """The linearised optimality conditions at one point, factored."""

    def __init__(
        self,
        cost: Array,
        inequalities: Sequence[Inequality],
        rows: Array,
        offsets: Array,
        x: Array,
        slacks: list[Array],
        duals: list[Array],
        room: Array,
        prices: Array,
    ) -> None:
        self.cost, self.inequalities, self.rows = cost, inequalities, rows
        self.duals, self.room, self.prices = duals, room, prices
        self.shortfall = rows @ x + offsets - room
        self.misfits = [
            each.constant + each.change(x) - slack
            for each, slack in zip(inequalities, slacks, strict=True)
        ]
        self.roots = [[_inverse_root(m) for m in side] for side in (slacks, duals)]
        self.inverses = [root.T @ root for root in self.roots[0]]
        schur = (rows.T * (prices / room)) @ rows
        for each, dual, inverse in zip(inequalities, duals, self.inverses, strict=True):
            schur += each.schur(dual, inverse)
        schur[np.diag_indices_from(schur)] *= 1 + 1e-13
        self.factor = _cholesky(schur)

    def step(self, target: float, guess: _Step | None) -> _Step:
        """Towards slack times dual = target, less the second-order error of `guess`."""
        aims = [target * inverse for inverse in self.inverses]
        aim = target / self.room
        if guess is not None:
            errors = zip(guess.duals, guess.slacks, self.inverses, strict=True)
            aims = [a - d @ s @ inverse for a, (d, s, inverse) in zip(aims, errors, strict=True)]
            aim = aim - guess.prices * guess.room / self.room
        parts = list(
            zip(self.inequalities, aims, self.duals, self.misfits, self.inverses, strict=True)
        )
        right = self.rows.T @ (aim - self.prices * self.shortfall / self.room) - self.cost
        for each, wanted, dual, misfit, inverse in parts:
            right += each.adjoint(wanted - dual @ misfit @ inverse)
        x = lapack.dpotrs(self.factor, right, lower=1)[0]
        room = self.rows @ x + self.shortfall
        prices = aim - self.prices * (1 + room / self.room)
        slacks, duals = [], []
        for each, wanted, dual, misfit, inverse in parts:
            slacks.append(each.change(x) + misfit)
            change = wanted - dual - dual @ slacks[-1] @ inverse
            duals.append((change + change.T) / 2)
        lengths = (
            _length(self.roots[0], slacks, room / self.room),
            _length(self.roots[1], duals, prices / self.prices),
        )
        return _Step(x, slacks, duals, room, prices, lengths)


def _cholesky(matrix: Array) -> Array:
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed or not np.isfinite(factor[-1, -1]):
        raise np.linalg.LinAlgError
    return factor


def _inverse_root(matrix: Array) -> Array:
    return lapack.dtrtri(_cholesky(matrix), lower=1)[0]


def _length(roots: list[Array], changes: list[Array], ratios: Array) -> float:
    """Most of the longest step that stays inside the cones, and at most 1."""
    pairs = zip(roots, changes, strict=True)
    lowest = [np.linalg.eigvalsh(root @ change @ root.T)[0] for root, change in pairs]
    return 0.95 / max(0.95, -min(lowest), -ratios.min(initial=0))
