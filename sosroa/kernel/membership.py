"""Whether points lie in a region, decided so that rounding never produces a yes."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from flint import arb

from sosroa.errors import SosroaError
from sosroa.kernel.balls import precision, rational
from sosroa.kernel.chebyshev import EPSILON, Array, Modeller, halves, rounded, sparse, upward
from sosroa.kernel.claims import Theory
from sosroa.kernel.series import Products, chebyshev_table
from sosroa.kernel.statement import Region


class Membership:
    """Floats with an error bound decide most points; ball arithmetic decides the rest."""

    def __init__(self, theory: Theory, region: Region, depth: int = 0) -> None:
        self.theory, self.recast, self.region, self.depth = theory, theory.recast, region, depth
        with precision():
            self.excess = theory.of(region.function).value - region.level
            ends = zip(self.recast.symbols, region.box, strict=True)
            centres = [self.recast.point[x] + rational((a + b) / 2) for x, (a, b) in ends]
            self.centre = rounded(centres)[0][:, None]
            self.radius = np.array([[float((high - low) / 2)] for low, high in region.box])
            centre_errors = np.array([[rounded([centre])[1]] for centre in centres])
            indices, coefficients, error = self._series()
        # |t - computed t| <= drift for every point near the box.
        self.drift = upward(centre_errors / self.radius + 8 * EPSILON)
        self.products = Products(indices)
        self.matrix = self.products.matrix(coefficients)
        # By Markov's inequality |T_k'| <= k^2; the table adds 2 k^2 EPSILON.
        wobble = (indices**2 @ (self.drift[:, 0] + 2 * EPSILON)).max()
        additions = sum(self.matrix.shape) + self.recast.n + 2
        error += 2 * (wobble + additions * EPSILON) * np.abs(coefficients).sum()
        self.error = upward(error) if wobble < 0.5 else np.inf
        # Near a singularity no one model is close, and balls would have to decide every point.
        is_vague = self.error > 1e-6 * np.abs(coefficients).sum() and depth < 16
        self._curved = self.recast.curved_states([self.excess]) if is_vague else []

    @cached_property
    def _halves(self) -> list["Membership"]:
        boxes = halves(self.region.box, self._curved[self.depth % len(self._curved)])
        return [
            Membership(self.theory, replace(self.region, box=box), self.depth + 1) for box in boxes
        ]

    def _series(self) -> tuple[Array, Array, float]:
        n, box = self.recast.n, self.region.box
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
        near = np.flatnonzero(((np.abs(t) <= 1 + self.drift) & np.isfinite(t)).all(axis=0))
        if self._curved and len(near) > 100:
            inside[near] = np.logical_or(*[half.contains(points[:, near]) for half in self._halves])
            return inside
        for chunk in self.products.chunks(len(near)):
            chosen = near[chunk]
            rows = zip(np.clip(t[:, chosen], -1, 1), self.products.sizes, strict=True)
            excess = self.products.combine(self.matrix, [chebyshev_table(*row) for row in rows])
            clear = (np.abs(t[:, chosen]) < 1 - self.drift).all(axis=0) & (excess < -self.error)
            inside[chosen] = clear
            for j in chosen[~clear & ~(excess > self.error)]:
                inside[j] = self._exactly(points[:, j])
        return inside

    def _exactly(self, point: Array) -> bool:
        with precision():
            pairs = zip(self.recast.symbols, point.tolist(), strict=True)
            offsets = [rational(Fraction(x)) - self.recast.point[symbol] for symbol, x in pairs]
            pairs_in_box = zip(offsets, self.region.box, strict=True)
            return all(rational(a) <= y <= rational(b) for y, (a, b) in pairs_in_box) and bool(
                arb(self.recast.evaluate(self.excess, offsets)) <= 0
            )
