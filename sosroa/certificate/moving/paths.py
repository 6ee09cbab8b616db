"""Solutions of one branch from a curve of states, as a polynomial in the time and along it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebval, chebvander

from sosroa.certificate.atoms import atoms_of
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.proofs.moving.branches import Branch
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.tube.patch import interpolation, table


def nodes(size: int) -> Array:
    """For a series of that many coefficients, from 1 down to -1."""
    return np.cos(np.pi * np.arange(size) / max(size - 1, 1))


def to_series(size: int) -> Array:
    """The matrix from values at `nodes` to Chebyshev coefficients."""
    return interpolation(size - 1) if size > 1 else np.ones((1, 1))


def atoms_at(branch: Branch, points: Array, everything: bool = False) -> Array:
    """At columns of states: the atoms that the rates need, or all of them."""
    return atoms_of(branch.all_layers if everything else branch.layers, branch.count, points)


def jacobians_at(branch: Branch, units: Array, points: Array) -> Array:
    """The entries at `branch.tangents.places`, with each state in its unit."""
    rows, columns = branch.tangents.places
    entries = branch.tangents.entries(atoms_at(branch, points, everything=True))
    return entries * (units[columns] / units[rows])[:, None]


def noise_in_rates(branch: Branch, units: Array, points: Array) -> float:
    """About the rounding in the rates, in units. No solution is better than that."""
    sizes = branch.rates.size(np.abs(atoms_at(branch, points)).max(1, keepdims=True))
    return float(4e-16 * (sizes[:, 0] / units).max())


def starts_of(front: Front, units: Array, columns: int) -> Array:
    return front.states_at(max(columns - 1, 1), units)[0][:, :columns]


@dataclass(frozen=True)
class Paths:
    """From each column of `starts`, for the time `length`."""

    starts: Array
    rates: Array  # Chebyshev coefficients, indexed [state, time, start]
    length: float
    residual: float  # of the equations at the nodes, in units

    def states(self, rows: int) -> Array:
        """At that many nodes in the time."""
        series = chebint(self.rates, lbnd=-1, scl=self.length / 2, axis=1)
        return self.starts[:, None] + chebvander(nodes(rows), len(series[0]) - 1) @ series

    def patch(self, duration: Array, rows: int, columns: int) -> Array:
        """The polynomial of that shape that follows them for the time h(v), a Chebyshev series."""
        along, v = to_series(self.starts.shape[1]).T, nodes(columns)
        spread = along @ chebvander(v, len(along) - 1).T
        h = chebval(v, duration)
        times = np.outer(h / self.length, nodes(rows + 1) + 1) - 1
        rates = np.einsum(
            "nkv,vsk->nsv",
            self.rates @ spread,
            chebvander(times, len(self.rates[0]) - 1),
            optimize=True,
        )
        # The rates are fitted and then integrated, since differentiating would magnify errors.
        patch = chebint(to_series(rows + 1)[: rows - 1] @ (rates * h), lbnd=-1, scl=1 / 2, axis=1)
        patch[:, 0] += self.starts @ spread
        first = patch[:, :, :1]
        patch = (patch - first) @ to_series(columns).T
        patch[:, :, :1] += first
        return patch


def solve(
    branch: Branch, units: Array, starts: Array, length: float, rows: int, goal: float
) -> Paths:
    """Newton's method for the rates at `rows` nodes, with the Jacobian frozen at the start."""
    n, width = starts.shape
    spend(2e6 + 1e5 * n + 10 * n**3)
    matrix = branch.tangents.matrices(jacobians_at(branch, units, starts.mean(1, keepdims=True)))[0]
    nudge = np.diag(np.linspace(1e-3, 2e-3, n) / length)  # splits Jordan blocks
    values, right = np.linalg.eig(matrix - nudge)
    kept = values.imag >= 0  # one of each conjugate pair
    left = np.linalg.inv(right)[kept] / units
    right = (right * (1 + (values.imag > 0)))[:, kept] * units[:, None]
    # Real products are half the work of complex ones.
    left, right = np.vstack([left.real, left.imag]), np.hstack([right.real, -right.imag])
    integral = table(rows - 1, rows + 1) @ chebint(to_series(rows), lbnd=-1, scl=length / 2)
    inverse = np.linalg.inv(np.eye(rows) - values[kept, None, None].astype(complex) * integral)

    rates, best, stalled = np.zeros((n, rows, width)), math.inf, 0
    for _ in range(80):
        spend(rates.size * (10 + n / 4))
        points = (starts[:, None] + integral @ rates).reshape(n, -1)
        residual = branch.rates.values(atoms_at(branch, points)) - rates.reshape(n, -1)
        size = float((np.abs(residual).max(1) / units).max())
        stalled = 0 if size < 0.8 * best else stalled + 1
        if not goal < size < 1e6 * best or stalled > (1 if size < 1000 * goal else 10):
            break
        best = min(best, size)
        real, imaginary = (left @ residual).reshape(2, -1, rows, width)
        change = inverse @ (real + 1j * imaginary)
        parts = np.concatenate([change.real, change.imag]).reshape(-1, rows * width)
        rates += (right @ parts).reshape(rates.shape)
    return Paths(starts, to_series(rows) @ rates, length, size)
