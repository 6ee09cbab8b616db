"""Quadratic forms and elementary functions on arrays of floats, each with a bound on its error."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import acb, arb

from sosroa.kernel.arithmetic.balls import Number, above, precision
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.arithmetic.operators import OPERATORS, apply

UNIT = 2.0**-53  # the unit roundoff

Form = dict[tuple[int, int], Number]  # the coefficient of each product of two atoms; atom 0 is 1


def floats(numbers: list[Number]) -> tuple[Array, Array]:
    """Floats, and sizes that bound both the numbers and their errors divided by UNIT."""
    spend(6000 * len(numbers))
    balls = [arb(number) for number in numbers]
    values = [float(ball) for ball in balls]
    sizes = [[above(b), above((b - v) / UNIT)] for b, v in zip(balls, values, strict=True)]
    return np.array(values), np.max(sizes, 1)


@dataclass(frozen=True)
class Atoms:
    """A row for each atom. `values` has a column for each point, and the bounds one for each reach.

    They hold at all complex points within that reach of one of the points, and are finite only for
    atoms that are analytic there.
    """

    values: Array
    errors: Array  # the distance from the computed value
    sizes: Array  # of the computed and of the true values
    slopes: Array  # of the atom's function


class Forms:
    """Quadratic forms, each as a sum of a few terms: an atom times a combination of atoms."""

    def __init__(self, forms: list[Form]) -> None:
        self.count, terms = len(forms), defaultdict(list)
        for row, form in enumerate(forms):
            uses = Counter(atom for pair in form for atom in pair)
            groups: dict[int, dict[int, Number]] = defaultdict(dict)
            for (a, b), coefficient in form.items():
                factor, other = (b, a) if a and uses[b] > uses[a] else (a, b)
                groups[factor][other] = coefficient
            for place, group in enumerate(groups.items()):
                terms[place].append((row, *group))
        self.terms = []  # the first term of every form, then the second, and so on
        for rows, factors, sums in (zip(*term, strict=True) for term in terms.values()):
            used = sorted({atom for parts in sums for atom in parts})
            spend(len(rows) * (20_000 + 64 * len(used)))
            matrix, sizes = np.zeros((2, len(rows), len(used)))
            for k, parts in enumerate(sums):
                columns = np.searchsorted(used, list(parts))
                matrix[k, columns], sizes[k, columns] = floats(list(parts.values()))
            roundings = np.array([[len(parts) + len(terms) + 1] for parts in sums])
            self.terms.append((*map(np.array, (rows, factors, used)), matrix, sizes, roundings))
        self._work = 16 * self.count + sum(t[3].size / 10 + 4 * len(t[0]) for t in self.terms)

    def _zeros(self, columns: int) -> Array:
        spend(self._work * (columns + 8) + 20_000 * (1 + len(self.terms)))
        return np.zeros((self.count, columns))

    def values(self, atoms: Array) -> Array:
        total = self._zeros(atoms.shape[1])
        for rows, factors, used, matrix, _, _ in self.terms:
            total[rows] += atoms[factors] * (matrix @ atoms[used])
        return total

    def change(self, sizes: Array, changes: Array, unit: float = 0) -> Array:
        """The most that the forms change when atoms of these sizes do; with `unit`, and round."""
        total = self._zeros(sizes.shape[1])
        for rows, factors, used, _, matrix, roundings in self.terms:
            own = changes[factors] + unit * roundings * sizes[factors]
            # Each sum is rounded up before its factor, which could magnify an underflow, meets it.
            size, change = (upward(matrix @ bound[used]) for bound in (sizes, changes))
            total[rows] += own * size + sizes[factors] * change
        return upward(total)

    def size(self, sizes: Array) -> Array:
        """The most that the forms can be, for atoms of these sizes."""
        total = self._zeros(sizes.shape[1])
        for rows, factors, used, _, matrix, _ in self.terms:
            total[rows] += sizes[factors] * upward(matrix @ sizes[used])
        return upward(total)

    @property
    def roundings(self) -> int:
        """The most that one product meets in `values`."""
        return max((int(term[5].max()) for term in self.terms), default=0)

    def errors(self, atoms: Atoms) -> Array:
        return self.change(atoms.sizes, atoms.errors, UNIT)


def values_of(kind: str, x: Array) -> tuple[Array, Any]:
    """A function's values, and a bound on each row's errors. Only flint's library is trusted."""
    if kind in ("sin", "cos") and np.abs(x).max() < 64:
        nearest = np.rint(64 * x)
        d, index = x - nearest / 64, nearest.astype(int) + 4096  # d is exact, and at most 2^-7
        value, slope = (row.take(index) for row in _table(kind))
        square = d * d
        sin_d = d * (1 - square * (1 / 6 - square / 120))
        versine = square * (1 / 2 - square * (1 / 24 - square / 720))
        return value + (slope * sin_d - value * versine), 2.25 * UNIT
    if kind in ("same", "sqrt", "inverse"):  # IEEE 754 rounds these correctly
        values = x if kind == "same" else np.sqrt(x) if kind == "sqrt" else 1 / x
        return values, UNIT * np.abs(values).max(1, keepdims=True)
    spend(4000 * x.size)
    values, sizes = floats([apply(kind, arb(value)) for value in x.ravel().tolist()])
    return values.reshape(x.shape), UNIT * sizes.reshape(x.shape).max(1, keepdims=True)


@cache
def _table(kind: str) -> tuple[Array, Array]:
    """sin or cos at the multiples of 1/64, and its slope, each within UNIT."""
    with precision():
        sin, cos = np.array([arb(k / 64).sin_cos() for k in range(-4096, 4097)], float).T.copy()
    return (sin, cos) if kind == "sin" else (cos, -sin)


def slope_bounds(kind: str, x: Array, radii: Array) -> Array:
    """Bounds on a function's slope where the real part is within `radii` of each row's range, and
    the imaginary part is at most `radii`."""
    if kind == "same":
        return np.ones_like(radii)
    if kind in ("sin", "cos"):
        bound = 1 / np.maximum(1 - radii / 256, 0)
        for _ in range(8):
            bound = bound * bound
        return upward(bound)  # e^r <= (1 - r / 256)^-256
    spend(30_000 * radii.size)
    slopes, lows, highs = np.empty_like(radii), x.min(1), x.max(1)
    for (i, j), radius in np.ndenumerate(radii):
        around = arb(0, radius) if np.isfinite(radius) else arb("nan")
        box = acb(arb(lows[i]).union(highs[i]) + around, around)
        slopes[i, j] = above(OPERATORS[kind].slope(box))
    return slopes
