"""Local search on a slab for points that no program could pass. It proves nothing."""

from collections.abc import Sequence

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.proofs.slab.series import Series
from sosroa.model.box import ends_of
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.provers.falsifier import best_of, climb
from sosroa.provers.slabs.terms import function_of

_SAMPLES, _CHAINS, _ROUNDS = 1500, 24, 25


class Probe:
    """Its points are in the slab's own coordinates, [-1, 1]^n."""

    def __init__(self, box: Box) -> None:
        self._low, self._high = ends_of(box)
        self._rng = np.random.default_rng(0)

    def offsets(self, points: Array) -> Array:
        low, high = self._low, self._high
        return np.clip((low + high) / 2 + points * (high - low) / 2, low, high)

    def breaches(self, polynomials: Sequence[Series], is_careful: bool = False) -> Array:
        """Points at which none of the polynomials is positive, the worst first."""
        functions, starts = list(map(function_of, polynomials)), self._starts()
        scales = [np.median(np.abs(f(starts))) or 1 for f in functions]

        def breach(points: Array) -> Array:
            return -np.max([f(points) / s for f, s in zip(functions, scales, strict=True)], axis=0)

        ends, scores = self._climbed(breach, starts)
        if is_careful and scores[0] < 0:
            ends, scores = self._climbed(breach, ends, 3 * _ROUNDS)
        return ends[:, scores >= 0]

    def deepest(
        self, height: Series, others: Sequence[Series], starts: Array
    ) -> tuple[Array, Array]:
        """From breaches to those at which `height` is least, and how far below 0 it is there."""
        first, *functions = map(function_of, (height, *others))

        def depth(points: Array) -> Array:
            fails = np.all([f(points) <= 0 for f in functions], axis=0)
            return np.where(fails, -first(points), -np.inf)

        return self._climbed(depth, starts)

    def _starts(self) -> Array:
        """Some lie on the faces, and half are drawn towards the equilibrium, where V' is small."""
        low, high = self._low, self._high
        nearest = np.clip((low + high) / np.where(low < high, low - high, 1), -1, 1)
        points = np.clip(self._rng.uniform(-1.2, 1.2, (len(low), _SAMPLES)), -1, 1)
        return nearest + (points - nearest) * np.minimum(2 * self._rng.random(_SAMPLES), 1)

    def _climbed(
        self, score: Pointwise, starts: Array, rounds: int = _ROUNDS
    ) -> tuple[Array, Array]:
        starts, edge = starts[:, best_of(score(starts), _CHAINS)], np.ones((1, 1))
        ends, scores = climb(score, starts, (-edge, edge), self._rng, rounds, 0.15)
        order = best_of(scores, _CHAINS)
        return ends[:, order], scores[order]
