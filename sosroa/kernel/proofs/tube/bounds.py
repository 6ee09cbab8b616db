"""The bounds on one patch, in the norm |W e|: its defect, and how fast an error may grow.

Both interpolate at Chebyshev nodes. A function that is analytic, and within M of a constant, in
the Bernstein ellipse of parameter rho is within 4 M rho^-N / (rho - 1) of its interpolant of
degree N. docs/soundness.md derives the rest.
"""

import math
from functools import cache

import numpy as np
from flint import arb, arb_mat, fmpq

from sosroa.kernel.arithmetic.balls import above
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.tube.field import Field
from sosroa.kernel.proofs.tube.floats import UNIT, Atoms, floats
from sosroa.kernel.proofs.tube.patch import interpolation, lebesgue, sample, table

_RHO = np.array([1.125, 1.25, 1.375, 1.5, 1.75, 2, 2.5, 3, 4, 6, 10, 30, 1000, 2.0**24])
_POWERS = np.cumprod([np.ones(len(_RHO)), *[1 / _RHO] * 128], axis=0)  # rho^-N, in row N


class Norm:
    """|W e|, for a matrix W of floats. Unless W is invertible, no bound is finite."""

    def __init__(self, matrix: Array) -> None:
        self.matrix, n = matrix, len(matrix)
        spend(1000 * n**3)
        exact = arb_mat(matrix.tolist())
        inverse = exact.solve(arb_mat(np.eye(n).tolist()), nonstop=True, algorithm="precond")
        self.inverse, self._inverse_sizes = (a.reshape(n, n) for a in floats(inverse.entries()))
        self._gram = floats((exact.transpose() * exact).entries())[1].reshape(n, n)
        self.reach = _length(self._inverse_sizes, 1)[:, None]  # |e_i| <= reach_i |W e|
        self.scale = _length(matrix, 0)

    def of_box(self, sizes: Array) -> Array:
        """For each column, the largest norm of a vector whose entries are at most those."""
        return upward(np.sqrt(upward((sizes * (self._gram @ sizes)).sum(0))))

    def of(self, vectors: Array) -> Array:
        """Of each column, even if its entries have each been rounded once."""
        rounding = (len(vectors) + 1) * UNIT * (self.scale @ np.abs(vectors))
        return upward(_length(self.matrix @ vectors, 0) + rounding)

    def of_entries(self, field: Field, sizes: Array) -> Array:
        """For each column, the largest norm of W E W^-1 if E's entries are at most those."""
        return self.of_box(upward(field.matrices(sizes) @ self.reach)[:, :, 0].T)

    def symmetric(self, field: Field, entries: Array) -> tuple[Array, float]:
        """For each column the symmetric part of W J W^-1, and a bound on the rounding error in
        any sum of those matrices, each times a product of two entries of tables."""
        spend(entries.shape[1] * field.n**3 / 4)
        turned = self.matrix @ field.matrices(entries) @ self.inverse
        total = field.matrices(np.abs(entries).sum(1, keepdims=True))[0]
        size = _length(upward(np.abs(self.matrix) @ total) @ self._inverse_sizes, (0, 1))
        roundings = 2 * field.n + entries.shape[1] + 8
        return (turned + turned.swapaxes(1, 2)) / 2, upward(roundings * UNIT * size)


def _length(array: Array, axis: int | tuple[int, int]) -> Array:
    return upward(np.sqrt(upward((array * array).sum(axis))))


def top_eigenvalues(matrices: Array) -> Array:
    """Upper bounds. Whatever L is, x'Sx <= (top + |top I - S - L L'|) x'x."""
    n, size = matrices.shape[1], _length(matrices, (1, 2))
    spend(len(matrices) * (2000 + 70 * n**2 + n**3 / 4))
    top = np.linalg.eigvalsh(matrices)[:, -1] + 1e-12 * n * size
    gap = top[:, None, None] * np.eye(n) - matrices
    factor = np.linalg.cholesky(gap)
    rounding = (n + 4) * UNIT * (_length(factor, (1, 2)) ** 2 + n * np.abs(top) + size)
    return top + upward(_length(gap - factor @ factor.swapaxes(1, 2), (1, 2)) + 2 * rounding)


def excess(field: Field, norm: Norm, points: Array, gaps: Array, radius: float) -> float:
    """The most that mu changes within `radius` of a point that is within `gaps` of one of these."""
    changes = upward(radius * norm.reach)
    atoms = field.at(points, upward(gaps + changes))
    require(np.isfinite(atoms.sizes).all(), "the dynamics may be undefined within a tube")
    return norm.of_entries(field, field.sensitivity(atoms, changes))[0]


class Bounds:
    """On one patch, all of which is within `gaps` of one of `points`."""

    def __init__(self, field: Field, norm: Norm, patch: Array) -> None:
        self.field, self.norm, self.patch = field, norm, patch
        self.sizes = np.abs(patch)
        self.sizes[:, 0, 0] = 0
        by_degree = self.sizes.sum(2), self.sizes.sum(1)
        cells = list(patch.shape[1:])
        self.points, self.gaps = self._on(patch, cells)
        for sizes, m in zip(by_degree, cells, strict=True):  # acos(t) is within pi / 2m of a node's
            self.gaps += upward(sizes @ np.arange(m) * (1.571 / m))[:, None]
        self.signs = field.at(self.points, upward(self.gaps))
        # First t, and then u, is in each ellipse, where |T_k| <= (rho^k + rho^-k) / 2.
        radii = [s @ (_POWERS[: len(s.T)] + 1 / _POWERS[: len(s.T)]) / 2 for s in by_degree]
        self.ellipses = field.at(patch[:, 0, :1], upward(np.hstack(radii)), self.signs)

    def _on(self, patch: Array, cells: list[int]) -> tuple[Array, Array]:
        spend(32 * self.field.count * (cells[0] + 1) * (cells[1] + 1))
        return sample(patch, table(cells[0], patch.shape[1]), table(cells[1], patch.shape[2]))

    def _grid(self, varies: Array, goal: float, least: list[int]) -> tuple[list[int], Atoms, float]:
        """Cells along t and u, the atoms at their nodes, and the error of interpolating there."""
        cells, errors = [], []
        for size, fewest in zip(varies.reshape(2, -1), least, strict=True):
            bounds = np.fmin.reduce(upward(_POWERS) * (4 * size / (_RHO - 1)), axis=1)
            enough = np.flatnonzero(bounds <= goal)
            cells.append(max(int(enough[0]) if enough.size else len(bounds) - 1, fewest, 1))
            errors.append(bounds[cells[-1]])
        atoms = self.field.at(*self._on(self.patch, cells), self.signs)
        return cells, atoms, upward(errors[0] + lebesgue(cells[0]) * errors[1])

    def defect(self, length: float, goal: float) -> float:
        """The largest norm of f(p) - dp/dt, on a patch that lasts for the time `length`."""
        rates, norm, (_, rows, columns) = self.field.rates, self.norm, self.patch.shape
        varies = norm.of_box(rates.errors(self.ellipses))
        cells, atoms, remainder = self._grid(varies, goal, [rows - 1, columns - 1])
        i, k = np.indices((rows, rows))
        derivative = np.where((k > i) & ((k - i) % 2 == 1), np.where(i, 2 * k, k), 0)
        slope, error = self._on(derivative @ self.patch * (2 / length), cells)
        error += (rows + 3) * UNIT * (derivative @ self.sizes).sum((1, 2))[:, None] * (2 / length)
        at_nodes = norm.of(rates.values(atoms.values) - slope).max()
        at_nodes += norm.of_box(upward(rates.errors(atoms) + error))[0]
        return upward(math.prod(map(lebesgue, cells)) * at_nodes + remainder)

    def growth(self, goal: float) -> tuple[float, float]:
        """Bounds, for every u, on the means over t of mu and of max(mu, 0), where mu is the top
        eigenvalue of the symmetric part of W J(p) W^-1. They are loose by about `goal`."""
        field, norm = self.field, self.norm
        varies = norm.of_entries(field, field.slopes.errors(self.ellipses))
        cells, atoms, error = self._grid(varies, goal / 16, [1, 1])
        in_t, in_u = map(interpolation, cells)
        spend(200 * field.slopes.count * atoms.values.shape[1])  # for the arrays held below
        values = field.slopes.values(atoms.values)
        series = (in_t @ values.reshape(-1, len(in_t), len(in_u)) @ in_u.T).reshape(values.shape)
        rounding = 16 * UNIT * (sum(cells) + 10) * series.shape[1] * np.abs(values).max(1)
        wrong = math.prod(map(lebesgue, cells)) * field.slopes.errors(atoms)[:, 0] + rounding

        # The least terms of the series count as error.
        sizes = np.abs(series)
        weight = (norm.scale[field.places[0]] * norm.reach[field.places[1], 0]) @ sizes
        order, kept = np.argsort(weight), np.zeros(len(weight), bool)
        kept[order] = (np.cumsum(weight[order]) > goal) | (order == 0)
        error += norm.of_entries(field, upward(wrong + sizes @ ~kept)[:, None])[0]
        terms, rounding = norm.symmetric(field, series[:, kept])

        # In the angles acos(t) and acos(u), the matrix is near its bilinear interpolant on a grid.
        degrees = np.divmod(np.flatnonzero(kept), len(in_u))
        bends = [upward(k**2 @ _length(terms, (1, 2)) * 1.234) for k in degrees]  # pi^2 / 8
        grid = [math.ceil(math.sqrt(np.fmin(2 * bend / goal, 128**2))) or 1 for bend in bends]
        error += rounding + bends[0] / grid[0] ** 2 + bends[1] / grid[1] ** 2
        spend((grid[0] + 1) * (grid[1] + 1) * (terms.size / 10 + 4 * len(terms)))
        along_t, along_u = (table(m, k.max() + 1)[:, k] for m, k in zip(grid, degrees, strict=True))
        mu = np.array([top_eigenvalues(np.tensordot(along_t * row, terms, 1)) for row in along_u])
        mu += upward(error) + 1e-12 * np.abs(mu).max()  # the last covers the rounding of the means
        return (mu @ _shares(grid[0])).max(), (np.maximum(mu, 0) @ _shares(grid[0])).max()


@cache
def _shares(cells: int) -> Array:
    """Means over t of the functions that are linear in acos(t), 1 at one node and 0 at the rest."""
    angle = arb.pi() / cells
    end, inner = (1 - angle.sin() / angle) / 2, (1 - angle.cos()) / angle
    middle = [inner * arb.sin_pi_fmpq(fmpq(k, cells)) for k in range(1, cells)]
    return np.array([above(share) for share in (end, *middle, end)])
