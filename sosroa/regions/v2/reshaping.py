"""One step towards a larger ellipsoid {y^T P y <= 1}: a semidefinite program in P.

The step is posed in axes in which the last ellipsoid is the unit ball. There the trace of P is,
to first order, the logarithm of the volume lost.

A box of starts is y = m + r u with |u_i| <= 1. If [m r]^T P [m r] <= diag(d), then y^T P y is at
most the sum of d on it. Whatever that sum is above 1 is paid for.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

from sosroa.model.numeric import Array
from sosroa.numerics.starts import StartBox
from sosroa.regions.v2.lmi import Inequality, iterates
from sosroa.runtime.clock import Clock

STARTS_WEIGHT = 10  # a scale of the starts counts as much as this power of the ellipsoid's own size
HELD = 0.95  # the level below which the starts are wanted, as a proof may lower it a little


def axes_of(form: Array) -> Array:
    """L with L^T form L = I."""
    root = np.linalg.cholesky(form)
    return scipy.linalg.solve_triangular(root, np.eye(len(form)), lower=True).T


class Reshaping:
    """The unknowns are P's upper triangle, any for the starts, and `others`, which are >= 0."""

    def __init__(self, form: Array, others: int, clock: Clock, starts: StartBox | None) -> None:
        self.n, self.axes, self.clock = len(form), axes_of(form), clock
        self.into = self.axes.T @ form  # the inverse of `axes`
        i, j = self._places = np.triu_indices(self.n)
        self._spans, self._held = np.zeros((self.n, 0)), HELD  # [m r], and the level to hold it at
        if starts is not None and (level := starts.level(form)) > 0:
            spans = np.hstack([starts.high + starts.low, np.diagflat(starts.high - starts.low)]) / 2
            self._spans = self.into @ spans[:, spans.any(axis=0)] / max(level, 1) ** 0.5
            self._held = HELD / max(level, 1)
        count = self._spans.shape[1]
        self.entries = len(i) + count + bool(count)  # P, d, and the excess of the sum of d
        self.size = self.entries + others
        numbers = np.zeros((self.n, self.n), int)
        numbers[i, j] = numbers[j, i] = np.arange(len(i))
        self._unknowns = scipy.sparse.eye_array(self.size, format="csr")
        self._square = self._unknowns[numbers.ravel()]  # from the unknowns to P, row by row
        self.others = self._unknowns[self.entries :]

    def products(self, left: Array, right: Array) -> Array:
        """For each pair of columns, left^T P right as a row over the unknowns."""
        return (self._square.T @ (left[:, None] * right).reshape(self.n**2, -1)).T

    def decrease(self, field: Array) -> tuple[Array, Array, Array]:
        """The terms of -2 y^T P field z, as an inequality takes them; y is the start of z."""
        i, j = np.divmod(np.arange(self.n**2), self.n)
        return np.eye(field.shape[1])[:, i], -2 * field[j].T, self._square

    def solve(
        self,
        inequalities: Sequence[Inequality],
        rows: Array,
        offsets: Array,
        outside: Array,
        trust: float,
        prices: Array,
    ) -> tuple[Array, Array] | None:
        """The new form, within a factor `trust` of the last, and the other unknowns.

        It leaves out the points `outside`, and each other unknown costs its price.
        """
        (i, j), unit = self._places, np.eye(self.n)
        entries = scipy.sparse.diags_array(np.where(i == j, 1.0, 2)) @ self._unknowns[: len(i)]
        bounds = [
            Inequality(-unit / trust, unit[:, i], unit[:, j], entries),
            Inequality(unit * trust**2, unit[:, i], unit[:, j], -entries),
        ]
        points = self.into @ outside
        points = points[:, (points**2).sum(axis=0) < trust]  # the others cannot be reached
        rows = np.vstack([rows, self.products(points, points), self.others.toarray()])
        offsets = np.concatenate([offsets, -np.ones(points.shape[1]), np.zeros(len(prices))])
        cost = np.concatenate([i == j, np.zeros(self.entries - len(i)), prices])
        if self._spans.size:
            inequality, own_rows = self._holding_starts()
            bounds.append(inequality)
            rows, offsets = np.vstack([rows, own_rows]), np.append(offsets, [self._held, 0])
            cost[self.entries - 1] = STARTS_WEIGHT * self.n
        for best in iterates(cost, [*inequalities, *bounds], rows, offsets):
            self.clock.tick("enlarging S2")
            if best.is_feasible and best.error < 1e-6 and best.gap < 5e-3:
                break
        if not best.is_feasible:
            return None
        form = self.into.T @ (self._square @ best.x).reshape(self.n, self.n) @ self.into
        return (form + form.T) / 2, best.x[self.entries :]

    def _holding_starts(self) -> tuple[Inequality, Array]:
        """diag(d) - [m r]^T P [m r] >= 0; and rows for excess - sum of d, and for the excess."""
        count, excess = self._spans.shape[1], self.entries - 1
        i, j = np.divmod(np.arange(self.n**2), self.n)
        left, right = (np.hstack([self._spans[k].T, np.eye(count)]) for k in (i, j))
        weights = scipy.sparse.vstack([-self._square, self._unknowns[excess - count : excess]])
        rows = np.zeros((2, self.size))
        rows[0, excess - count : excess], rows[:, excess] = -1, 1
        return Inequality(np.zeros((count, count)), left, right, weights.tocsr()), rows


def touching(form: Array, room: Array) -> Array:
    """For each state, where the ellipsoid would touch a face at the distance `room`."""
    axes = axes_of(form)
    inverse = axes @ axes.T
    return inverse * room / np.diag(inverse)
