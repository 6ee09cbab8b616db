"""Finding where a fitted V1 breaks its conditions, and turning those places into samples."""

from dataclasses import replace

import numpy as np

from sosroa import tuning
from sosroa.model.box import ends_of, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.sampling import everywhere, near_edges
from sosroa.provers.falsifier import best_of, climb
from sosroa.regions.v1.ascent import ascend
from sosroa.regions.v1.fit import Fit, Samples
from sosroa.regions.v1.sampler import INWARD, Sampler


class Violations:
    """One look at the present coefficients of a fit."""

    def __init__(self, sampler: Sampler, fit: Fit) -> None:
        self.sampler, self.fit = sampler, fit
        self.value = fit.basis.function(fit.coefficients)
        self.chains = 3 * len(fit.basis) // 2 + 50

    def rate(self, points: Array, velocities: Array) -> Array:
        return self.fit.basis.along(self.fit.coefficients, points, velocities)[1]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        velocities = self.sampler.velocities(points, self.rate)
        return self.fit.basis.along(self.fit.coefficients, points, velocities)

    def loss_of_margin(self, points: Array) -> Array:
        """At most 0 where a point has its whole margin, and 1 or more where the claim fails."""
        rising, below = self._inside(points)
        leaving = self._leaving(self.sampler.outflow(points))
        return np.nan_to_num(np.minimum(np.maximum(rising, leaving), below), nan=-np.inf)

    def _inside(self, points: Array) -> Array:
        """The losses of the margins on V' and on V."""
        sampler, margins = self.sampler, self.sampler.margins
        velocities = sampler.velocities(points, self.rate)
        value, rate = self.fit.basis.along(self.fit.coefficients, points, velocities)
        rising = 1 + rate / sampler.demand(points, velocities)
        below = np.minimum(
            1 + (1 - value) / margins.delta, 20 * (sampler.hole.height(points) - 0.8)
        )
        return np.array([rising, below])

    def _leaving(self, speed: Array) -> Array:
        return 1 + speed / (INWARD * self.sampler.flow.pace)

    def worst(self, known: Array, seeds: Array, care: float) -> tuple[Array, Array]:
        """Local maxima of the loss of margin, from fresh points, `known` ones and `seeds`.

        `care`, up to 1, is the share of the steps that are taken: early violations are gross.
        """
        sampler, chains = self.sampler, self.chains
        pool = everywhere(sampler.box, 20 * chains, sampler.rng)
        pool = np.hstack([pool, sampler.slow(pool[:, ::2]), known])
        scores = self.loss_of_margin(pool)
        spread = pool[:, self._winners(scores, chains)]
        starts = np.hstack([spread, pool[:, best_of(scores, chains // 4)], self._dips(), seeds])
        units, bounds = half_widths(sampler.box)[:, None], ends_of(sampler.box)
        rounds, steps = int(care * (6 + 4 * sampler.flow.n)), int(care**2 * tuning.ASCENT_STEPS)
        cloud = climb(self.loss_of_margin, starts, bounds, sampler.rng, rounds, 0.03)[0]
        few = np.hstack([cloud[:, :: tuning.ASCENDING], seeds])
        ends = np.hstack([cloud, ascend(self._inside, few, bounds, units, steps)[0]])
        pool = np.hstack([pool, ends])
        if not sampler.flow.is_map:
            ends = np.hstack([ends, self._exits(pool, seeds, steps)])
        if sampler.flow.is_map or sampler.flow.constraints:
            ends = np.hstack([ends, self._inner_exits(pool, seeds, steps)])
        return ends, self.loss_of_margin(ends)

    def _winners(self, scores: Array, count: int) -> Array:
        """The best of small groups, since the best overall would all climb one hill."""
        count = min(count, len(scores))
        if not count:
            return np.zeros(0, int)
        groups = self.sampler.rng.permutation(len(scores) // count * count).reshape(count, -1)
        return groups[np.arange(count), scores[groups].argmax(axis=1)]

    def _exits(self, pool: Array, seeds: Array, steps: int) -> Array:
        """Where V is least among the points at which the flow leaves the box, face by face."""
        sampler, (low, high) = self.sampler, ends_of(self.sampler.box)
        units = half_widths(sampler.box)[:, None]

        def leaving(points: Array) -> Array:
            points = points[:, ((points <= low) | (points >= high)).any(axis=0)]
            return points[:, self._leaving(sampler.outflow(points)) > 0]

        pool = leaving(pool)
        depth = -self.value(pool)
        chosen = np.append(self._winners(depth, self.chains // 3), best_of(depth, self.chains // 8))
        starts = np.hstack([pool[:, chosen], leaving(seeds)])
        if not starts.size:
            return starts
        normals = ((starts >= high) * 1.0 - (starts <= low)) / units
        face = np.where(normals != 0, normals * sampler.flow(starts), -np.inf).argmax(axis=0)
        pinned = np.arange(len(units))[:, None] == face
        normals = np.tile(normals * pinned, len(units) + 1)

        def pair(points: Array) -> Array:
            speed = np.max([(normals * f(points)).sum(axis=0) for f in sampler.flow.variants], 0)
            below = 1 + (1 - self.value(points)) / sampler.margins.delta
            return np.array([self._leaving(speed), below])

        bounds = np.where(pinned, starts, low), np.where(pinned, starts, high)
        return ascend(pair, starts, bounds, units, steps)[0]

    def _inner_exits(self, pool: Array, seeds: Array, steps: int) -> Array:
        """The same for the walls inside the box: constraints, and where a map lands outside."""
        sampler, box = self.sampler, self.sampler.box

        def pair(points: Array) -> Array:
            below = 1 + (1 - self.value(points)) / sampler.margins.delta
            return np.array([self._leaving(sampler.inner_outflow(points)), below])

        leaving, below = pair(pool)
        depth = below[leaving > 0]
        chosen = np.append(self._winners(depth, self.chains // 3), best_of(depth, self.chains // 8))
        # An obstacle may be too small for any point to hit, so the nearest misses start too.
        misses = best_of(np.where((leaving <= 0) & (below > 0), leaving, -np.inf), self.chains // 8)
        starts = np.hstack([pool[:, leaving > 0][:, chosen], pool[:, misses], seeds])
        return ascend(pair, starts, ends_of(box), half_widths(box)[:, None], steps)[0]

    def _dips(self) -> Array:
        """Low points near the box's edges at which V falls outwards: the slopes of islands.

        An island is too small for any sample to hit, and its slopes score less than the rim does.
        """
        points = near_edges(self.sampler.box, 30 * self.chains, self.sampler.rng)
        value = self.value(points)
        falls = value < self.value(0.85 * points)
        return points[:, best_of(np.where(falls, -value, -np.inf), self.chains // 3)]

    def on_rim(self, points: Array) -> Array:
        """Those of `points` near the level 1 + delta, moved onto it."""
        delta = self.sampler.margins.delta
        points = points[:, np.abs(self.value(points) - 1) < 0.3][:, : 20 * self.chains]
        for _ in range(3):
            moved = points + (1 + delta - self.value(points)) * self._uphill(points)
            points = np.clip(moved, *ends_of(self.sampler.box))
        return points[:, np.abs(self.value(points) - 1 - delta) < delta]

    def leaning(self, points: Array) -> Samples:
        """Samples that ask for V' + eps + m (1 + delta - V) <= 0, with m = dV'/dV across the rim.

        That is the condition on the rim, to first order, wherever the rim moves. Left to choose
        between V and V', a sample would be satisfied by pushing the rim in, only for the next
        sample to fail there, and the set would be peeled away layer by layer.
        """
        sampler, samples = self.sampler, self.sampler.samples(points, rate=self.rate)
        unit, step = sampler.rate_unit(points, sampler.flow(points)), 1e-5
        value, rate = self.evaluate(points)
        slope = (self.evaluate(points + step * self._uphill(points))[1] - rate) / (step * unit)
        multiplier = np.clip(np.nan_to_num(slope), 0, 1e6)
        lean = np.fmax(samples.lean, multiplier / (1 + multiplier))
        breach = (1 - lean) * (rate / unit + samples.eps) + lean * (
            1 + sampler.margins.delta - value
        )
        is_linear = (breach < max(0.01, sampler.margins.delta / 2)) & (value > 0.8) & (lean > 0)
        return replace(samples, lean=np.where(is_linear, lean, samples.lean))

    def _uphill(self, points: Array) -> Array:
        """The shortest step within a point's faces that raises V by 1, to first order."""
        basis, box = self.fit.basis, self.sampler.box
        (low, high), widths = ends_of(box), half_widths(box)
        steps = [np.broadcast_to(step[:, None], points.shape) for step in np.diag(widths)]
        gradient = np.array([basis.along(self.fit.coefficients, points, v, 0)[1] for v in steps])
        gradient *= (low < points) & (points < high)
        return gradient / ((gradient**2).sum(axis=0) + 1e-12) * widths[:, None]
