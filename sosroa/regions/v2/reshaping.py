"""One step towards a larger ellipsoid {y^T P y <= 1}: a semidefinite program in P.

The step is posed in axes in which the last ellipsoid is the unit ball. There the trace of P is,
to first order, the logarithm of the volume lost.
"""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse

from sosroa.model.numeric import Array
from sosroa.regions.v2.lmi import Inequality, iterates
from sosroa.runtime.clock import Clock


def axes_of(form: Array) -> Array:
    """L with L^T form L = I."""
    root = np.linalg.cholesky(form)
    return scipy.linalg.solve_triangular(root, np.eye(len(form)), lower=True).T


class Reshaping:
    """The unknowns are P's upper triangle, and then `others` that are not negative."""

    def __init__(self, form: Array, others: int, clock: Clock) -> None:
        self.n, self.axes, self.clock = len(form), axes_of(form), clock
        self.into = self.axes.T @ form  # the inverse of `axes`
        i, j = self._places = np.triu_indices(self.n)
        self.entries, self.size = len(i), len(i) + others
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
        cost = np.concatenate([i == j, prices])
        for best in iterates(cost, [*inequalities, *bounds], rows, offsets):
            self.clock.tick("enlarging S2")
            if best.is_feasible and best.error < 1e-6 and best.gap < 5e-3:
                break
        if not best.is_feasible:
            return None
        form = self.into.T @ (self._square @ best.x).reshape(self.n, self.n) @ self.into
        return (form + form.T) / 2, best.x[self.entries :]


def touching(form: Array, room: Array) -> Array:
    """For each state, where the ellipsoid would touch a face at the distance `room`."""
    axes = axes_of(form)
    inverse = axes @ axes.T
    return inverse * room / np.diag(inverse)
