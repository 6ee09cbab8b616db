"""Whether points lie in a region, decided so that rounding never produces a yes.

With uncertain parameters, a point must lie in the set of each of their values.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from sosroa.kernel.arithmetic.balls import interval, precision, rational
from sosroa.kernel.arithmetic.chebyshev import EPSILON, Array, halves, rounded, sparse, upward
from sosroa.kernel.arithmetic.series import Products, chebyshev_table
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.errors import SosroaError
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Region


class Membership:
    """Floats with an error bound decide most points; ball arithmetic decides the rest."""

    def __init__(self, theory: Theory, region: Region, depth: int = 0) -> None:
        self.theory, self.recast, self.region, self.depth = theory, theory.recast, region, depth
        with precision():
            self.excess = theory.of(region.function).value - region.level
            self._measure_box()
            indices, coefficients, series_error = self._series()
        n = len(region.box)
        self.sums = _by_parameters(indices, coefficients, n)
        self.sizes = indices[:, :n].max(axis=0) + 1
        norm = np.abs(coefficients).sum()
        additions = sum(sum(matrix.shape) + 1 for _, matrix in self.sums) + n + 2
        share = evaluation_error(indices[:, :n], self.drift[:, 0], additions)
        self.error = upward(series_error + share * norm) if np.isfinite(share) else np.inf

        # Near a singularity no one model is close, and balls would have to decide every point.
        is_vague = self.error > 1e-6 * norm and depth < 16
        curved = self.recast.curved_states([self.excess]) if is_vague else []
        self._curved = [i for i in curved if i < n]

    def _measure_box(self) -> None:
        """Columns for t = (x - centre) / radius. Near the box, t's rounding is at most `drift`."""
        ends = zip(self.recast.system.symbols, self.region.box, strict=True)
        centres = [self.recast.point[x] + rational((a + b) / 2) for x, (a, b) in ends]
        self.centre = rounded(centres)[0][:, None]
        self.radius = np.array([[float((high - low) / 2)] for low, high in self.region.box])
        centre_errors = np.array([[rounded([centre])[1]] for centre in centres])
        self.drift = upward(centre_errors / self.radius + 8 * EPSILON)

    @cached_property
    def _halves(self) -> list["Membership"]:
        boxes = halves(self.region.box, self._curved[self.depth % len(self._curved)])
        return [
            Membership(self.theory, replace(self.region, box=box), self.depth + 1) for box in boxes
        ]

    def _series(self) -> tuple[Array, Array, float]:
        """Terms of the excess, and a bound on what they miss."""
        n, box = self.recast.n, self.region.box + self.theory.ranges
        if not self.recast.atoms_in([self.excess]):
            return sparse(self.excess.in_chebyshev(box), n)
        try:
            model = Modeller(self.recast, box).model(self.excess)
        except SosroaError:  # no one model spans the box, so balls decide every point
            return np.zeros((1, n), int), np.zeros(1), np.inf
        small = np.abs(model.coefficients) < 1e-12 * model.norm
        small.flat[0] = False
        error = model.error + np.abs(model.coefficients[small]).sum()
        return np.argwhere(~small), model.coefficients[~small], error

    def contains(self, points: Array) -> Array:
        """For columns of finite or non-finite floats, in the user's coordinates."""
        inside = np.zeros(points.shape[1], bool)
        with np.errstate(all="ignore"):
            t = (points - self.centre) / self.radius
        is_near = (np.abs(t) <= 1 + self.drift) & np.isfinite(t)
        near = np.flatnonzero(is_near.all(axis=0))
        if self._curved and len(near) > 100:
            low, high = (half.contains(points[:, near]) for half in self._halves)
            inside[near] = low | high
            return inside
        products, _ = self.sums[0]
        for chunk in products.chunks(len(near)):
            chosen = near[chunk]
            excess = self.estimate(t[:, chosen])
            is_in_box = (np.abs(t[:, chosen]) < 1 - self.drift).all(axis=0)
            is_inside = is_in_box & (excess < -self.error)
            is_outside = excess > self.error
            inside[chosen] = is_inside
            for j in chosen[~is_inside & ~is_outside]:
                inside[j] = self.exactly(points[:, j].tolist())
        return inside

    def estimate(self, t: Array) -> Array:
        """The excess to within `error`, with any terms in the parameters at their largest."""
        rows = zip(np.clip(t, -1, 1), self.sizes, strict=True)
        tables = [chebyshev_table(row, size) for row, size in rows]
        first, *others = (products.combine(matrix, tables) for products, matrix in self.sums)
        return first + sum(map(np.abs, others))

    def exactly(self, point: Sequence[Fraction | float]) -> bool:
        """For one point, by ball arithmetic."""
        with precision():
            pairs = zip(self.recast.system.symbols, point, strict=True)
            offsets = [rational(x) - self.recast.point[symbol] for symbol, x in pairs]
            for y, (low, high) in zip(offsets, self.region.box, strict=True):
                if not rational(low) <= y <= rational(high):
                    return False
            ranges = [interval(*map(rational, ends)) for ends in self.theory.ranges]
            return bool(arb(self.recast.evaluate(self.excess, offsets + ranges)) <= 0)


def evaluation_error(indices: Array, drift: Array, additions: int) -> float:
    """A bound on the error of evaluating a series with these terms, as a share of its norm."""
    # By Markov's inequality |T_k'| <= k^2; the table adds 2 k^2 EPSILON.
    wobble = (indices**2 @ (drift + 2 * EPSILON)).max()
    return 2 * (wobble + additions * EPSILON) if wobble < 0.5 else np.inf


def _by_parameters(indices: Array, coefficients: Array, n: int) -> list[tuple[Products, Array]]:
    """One series in the n states for each product of the parameters' T_k.

    The first product is 1, and the others lie between -1 and 1.
    """
    # The column of zeros makes one group where there are no parameters.
    padded = np.column_stack([indices[:, n:], np.zeros(len(indices), int)])
    groups = np.unique(padded, axis=0, return_inverse=True)[1].ravel()
    sums = []
    for group in range(groups.max() + 1):
        products = Products(indices[groups == group, :n])
        sums.append((products, products.matrix(coefficients[groups == group])))
    return sums
