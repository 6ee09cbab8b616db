"""The moving norm: how well a matrix polynomial Q(s, v) follows the flow along a patch.

With tau = (s + 1) / 2, a proposer aims at dQ/dtau = h (J Q + Q J^T) - 2 m Q + noise I. This bounds
how far it misses, in the Frobenius norm. Each state is measured in its unit.
"""

from dataclasses import dataclass

import numpy as np

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.proofs.moving.branches import Branch
from sosroa.kernel.proofs.moving.grid import (
    MOST_CELLS,
    Grid,
    aliasing,
    derivative,
    on_ellipses,
    total_aliasing,
)
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.tube.floats import UNIT
from sosroa.kernel.proofs.tube.patch import table


def length(array: Array, axis: int | tuple[int, ...] | None = None) -> Array:
    """An upper bound on the root of the sum of squares."""
    return upward(np.sqrt(upward(np.square(array).sum(axis))))


@dataclass(frozen=True)
class Following:
    miss: float  # at least the norm of the equation's residual, everywhere on the patch
    speed: float  # at least |h z^T J z| for unit vectors z


def following(
    models: Models, units: Array, shape: Array, duration: Array, growth: float, noise: float
) -> Following:
    """`shape` is Q, symmetric and indexed [s, v, row, column]; h is `duration`, and m `growth`."""
    branch, (rows, columns, n, _) = models.branch, shape.shape
    spend(20 * shape.size)
    row_sizes = upward(np.sqrt(upward(np.einsum("svij,svij->isv", shape, shape))))
    atom_sizes, h_sizes = np.abs(models.coefficients), np.abs(duration)[None, None]

    # Row i of J Q is at most the sum over j of |J_ij| times the length of row j of Q.
    atoms, h = on_ellipses(atom_sizes), on_ellipses(h_sizes)[0]
    pull = h * length(_majorant(branch, units, atoms, on_ellipses(row_sizes)), 0)
    errors = aliasing(upward(2 * pull))
    grid = Grid(_enough(errors[0], noise / 32, rows), _enough(errors[1], noise / 128, columns))

    longest, real = upward(h_sizes.sum()), upward(atom_sizes.sum((1, 2)))[:, None]
    roundings = UNIT * _roundings(models, rows + columns + len(duration) + n)
    real_pull = length(_majorant(branch, units, real, upward(row_sizes.sum((1, 2)))[:, None]))
    by_degree = length(row_sizes, 0).sum(1)
    own = by_degree @ (2 * np.arange(rows) ** 2 + 2 * abs(growth)) + noise * n
    rounding = upward(roundings * (2 * longest * real_pull + own))

    entries = branch.tangents.entries(grid.sampled(models.coefficients).values)
    places = branch.tangents.places
    entries *= (units[places[1]] / units[places[0]])[:, None]
    entries *= grid.sampled(duration[None, None]).values
    at_nodes = _largest_residual(branch, grid, entries, shape, growth, noise)
    miss = grid.lebesgue * (at_nodes + rounding) + total_aliasing(errors, grid)

    # The same for h J alone. What the nodes do not show is at most its Frobenius norm.
    ones = np.ones((n, 1))
    unseen = total_aliasing(aliasing(h * length(_majorant(branch, units, atoms, ones), 0)), grid)
    unseen += grid.lebesgue * roundings * longest * length(_majorant(branch, units, real, ones))
    middle = (entries.min(1) + entries.max(1)) / 2
    sizes = np.abs(middle) + grid.lebesgue * np.abs(entries - middle[:, None]).max(1)
    sums = np.bincount(places[0], sizes, n) + np.bincount(places[1], sizes, n)
    return Following(float(upward(miss)), float(upward(sums.max() / 2 + unseen)))


def _enough(errors: Array, goal: float, size: int) -> int:
    """The fewest cells that meet the goal, and reproduce a series of that size."""
    cells = np.flatnonzero(errors <= goal)
    return max(int(cells[0]) if cells.size else MOST_CELLS, size - 1)


def _majorant(branch: Branch, units: Array, atoms: Array, vectors: Array) -> Array:
    """Bounds on |J| times each column of `vectors`, where the atoms are at most those columns."""
    moves = np.zeros_like(atoms)
    moves[1 : branch.n + 1] = upward(vectors * units[:, None])
    for (_, own, forms), slope in zip(branch.layers, branch.slopes, strict=True):
        factor = 1 if slope is None else slope.size(atoms)
        moves[own] = upward(factor * forms.change(atoms, moves))
    return upward(branch.rates.change(atoms, moves) / units[:, None])


def _roundings(models: Models, more: int) -> int:
    """How many roundings one term of the residual at a node can meet."""
    branch = models.branch
    every = [forms for _, _, forms in branch.layers] + [*filter(None, branch.slopes), branch.rates]
    return (
        sum(2 * (sum(models.shape) + 4) + 2 * forms.roundings + 4 for forms in every)
        + branch.tangents.additions
        + 2 * more
        + 24
    )


def _largest_residual(
    branch: Branch, grid: Grid, entries: Array, shape: Array, growth: float, noise: float
) -> float:
    """At the nodes, as computed. `entries` are those of h J."""
    rows, columns, n, _ = shape.shape
    along_s, along_v = table(grid.cells[0], rows), table(grid.cells[1], columns)
    left_side = along_s @ (2 * derivative(rows) + 2 * growth * np.eye(rows))
    entries, largest = entries.reshape(-1, *grid.shape), []
    for k, weights in enumerate(along_v):
        spend(50_000 + len(along_s) * n**2 * (10 + (n + 2 * rows) / 15))
        series = weights @ shape.reshape(rows, columns, n * n)
        pull = branch.tangents.matrices(entries[:, :, k]) @ (along_s @ series).reshape(-1, n, n)
        residual = (left_side @ series).reshape(-1, n, n)
        residual -= pull
        residual -= pull.swapaxes(1, 2)
        flat = residual.reshape(-1, n * n)
        flat[:, :: n + 1] -= noise
        largest.append(np.einsum("ij,ij->i", flat, flat).max())
    return upward(np.sqrt(upward(np.max(largest))))
