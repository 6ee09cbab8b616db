"""Finding where a fitted V1 breaks its conditions, and turning those places into samples."""

from dataclasses import replace

import numpy as np

from sosroa.model.box import ends_of, half_widths
from sosroa.model.numeric import Array
from sosroa.outer.fit import Fit, Samples
from sosroa.outer.sampler import INWARD, Sampler
from sosroa.provers.falsifier import best_of, climb, nearness, outflow
from sosroa.simulate.sampling import everywhere


class Violations:
    """One look at the present coefficients of a fit."""

    def __init__(self, sampler: Sampler, fit: Fit) -> None:
        self.sampler, self.fit = sampler, fit
        self.evaluate = fit.basis.evaluator(fit.coefficients, sampler.flow)
        self.value = fit.basis.function(fit.coefficients)
        self.chains = 3 * len(fit.basis) // 2 + 50

    def loss_of_margin(self, points: Array) -> Array:
        """At most 0 where a point has its whole margin, and 1 or more where the claim fails."""
        sampler, margins = self.sampler, self.sampler.margins
        velocities = sampler.flow(points)
        value, rate = self.fit.basis.along(self.fit.coefficients, points, velocities)
        rising = 1 + rate / (margins.eps * sampler.flow.pace * nearness(sampler.box, points))
        rising = np.minimum(rising, 20 * (sampler.hole.height(points) - 0.8))
        leaving = 1 + outflow(sampler.box, points, velocities) / (INWARD * sampler.flow.pace)
        return np.minimum(np.maximum(rising, leaving), 1 + (1 - value) / margins.delta)

    def worst(self, known: Array, seeds: Array) -> tuple[Array, Array]:
        """Local maxima of the loss of margin, from fresh points, `known` ones and `seeds`."""
        sampler, rng, chains = self.sampler, self.sampler.rng, self.chains
        pool = np.hstack([everywhere(sampler.box, 30 * chains, rng), known])
        scores = np.nan_to_num(self.loss_of_margin(pool), nan=-np.inf)
        # The best of small groups, since the best overall would all climb one hill.
        groups = rng.permutation(len(scores))[: len(scores) // chains * chains].reshape(chains, -1)
        best = groups[np.arange(chains), scores[groups].argmax(axis=1)]
        starts = np.hstack([pool[:, best], pool[:, best_of(scores, chains // 4)], seeds])
        return climb(
            self.loss_of_margin, starts, ends_of(sampler.box), rng, 6 + 4 * sampler.flow.n, 0.03
        )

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
        sampler, samples = self.sampler, self.sampler.samples(points)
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
        gradient = np.array([basis.along(self.fit.coefficients, points, v)[1] for v in steps])
        gradient *= (low < points) & (points < high)
        return gradient / ((gradient**2).sum(axis=0) + 1e-12) * widths[:, None]
