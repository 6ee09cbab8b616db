"""The shape of a Putinar identity for one lifted claim: its sums of squares and their bases."""

import math
from dataclasses import dataclass

import numpy as np

from sosroa.kernel.proofs.sos.lift import Lifted
from sosroa.model.numeric import Array
from sosroa.provers.algebra import Algebra, Map, Series

_CHEBYSHEV_FROM = 9  # below this degree monomials are conditioned well enough, and far sparser


@dataclass(frozen=True)
class Block:
    """One Gram matrix. It enters the identity as z^T G z times `factor`."""

    multiplies: tuple[str, int]
    factor: Series  # of size 1
    scale: float  # the size of the polynomial that `factor` stands for
    basis: Array

    def map(self, algebra: Algebra) -> Map:
        return algebra.times(algebra.gram(self.basis), self.factor)


class Putinar:
    """goal + sum s_k g_k - sum s_i h_i - s_0 = margin, at a choice of degrees."""

    def __init__(self, lifted: Lifted, vanishing: bool) -> None:
        self.vanishing = vanishing
        degree = max(poly.degree() for poly in lifted.options.values())
        plain = "power" if vanishing or degree < _CHEBYSHEV_FROM else "chebyshev"
        angular = "versine" if vanishing else "fourier"
        self.algebra = Algebra([angular if i in lifted.angles else plain for i in range(lifted.n)])
        options = {k: self.algebra.series(poly) for k, poly in lifted.options.items()}
        self.goal = options.pop(0)
        self.factors = {("option", k): series for k, series in options.items()}
        self._own = np.max([self._halves(s)[1] for s in (self.goal, *options.values())], axis=0)
        for i, wall in lifted.walls.items():
            if self._own[i]:
                self.factors["wall", i] = self.algebra.series(-wall)
        self.factors["one", 0] = self.algebra.one.scaled(-1)
        everything = (self.goal, *self.factors.values())
        self.is_even = not any((series.indices.sum(axis=1) % 2).any() for series in everything)

    def blocks(self, extra: int) -> list[Block]:
        """The Gram blocks when the identity is 2 `extra` degrees above the least possible."""
        total, caps = self._degrees(extra)
        blocks = []
        for multiplies, factor in self.factors.items():
            own_total, own_caps = self._halves(factor)
            basis = self.algebra.basis(total - own_total, np.maximum(caps - own_caps, 0))
            if self.vanishing:
                basis = basis[self._is_small(basis)]
            # By symmetry an even identity never needs an even function times an odd one.
            parity = basis.sum(axis=1) % 2 * self.is_even
            for part in (basis[parity == 0], basis[parity == 1]):
                if len(part):
                    blocks.append(
                        Block(multiplies, factor.scaled(1 / factor.size), factor.size, part)
                    )
        return blocks

    def sizes(self, extra: int) -> tuple[int, int]:
        """The largest Gram block and the number of equations, counted without building either."""
        total, caps = self._degrees(extra)
        share = 2 if self.is_even else 1
        return self._count(total, caps) // share, self._count(2 * total, 2 * caps) // share

    def anchors(self) -> Array:
        """The z whose squares make the margin: the lowest functions a vanishing basis holds."""
        if not self.vanishing:
            return self.algebra.one.indices
        orders = self._orders()
        known = np.where(np.isfinite(orders), orders, 0).astype(int)
        low = self.algebra.basis(int(known.max()), known)
        low = low[self._is_small(low)]
        powers = np.array(self.algebra.monomials(low)).reshape(len(low), -1)
        divisors = (powers[:, None] >= powers).all(axis=2).sum(axis=1)
        return low[divisors == 1]

    def _degrees(self, extra: int) -> tuple[int, Array]:
        total, caps = self._halves(self.goal)
        for (kind, _), factor in self.factors.items():
            if kind == "option":
                own_total, own_caps = self._halves(factor)
                total = max(total, own_total + self.vanishing)
                caps = np.maximum(caps, own_caps + 2)
        total = max(total, 1) + extra
        return total, np.minimum(caps + extra, total) * (self._own > 0)

    def _halves(self, series: Series) -> tuple[int, Array]:
        degrees = self.algebra.degrees(series.indices)
        return math.ceil(degrees.sum(axis=1).max() / 2), (degrees.max(axis=0) + 1) // 2

    def _count(self, total: int, caps: Array) -> int:
        counts = np.ones(1)
        for cap, angular in zip(caps, self.algebra.angular, strict=True):
            counts = np.convolve(counts, [1] + [1 + angular] * int(cap))[: total + 1]
        return int(counts.sum())

    def _orders(self) -> Array:
        """Per axis, half the order to which the goal vanishes along it; infinite if it is zero."""
        indices = self.goal.indices[self.goal.coefficients != 0]
        alone = indices[(indices > 0).sum(axis=1) == 1]
        return np.ceil(np.where(alone > 0, alone, np.inf).min(axis=0, initial=np.inf) / 2)

    def _is_small(self, indices: Array) -> Array:
        """Whether a function's square is no larger than the goal can be near the equilibrium."""
        return (indices / self._orders()).sum(axis=1) >= 1 - 1e-9
