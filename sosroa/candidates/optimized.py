"""The optimized V1: fit to simulated trajectories, hunt for violations, add them, and refit."""

from dataclasses import dataclass

import numpy as np

from sosroa.candidates.basis import Basis
from sosroa.candidates.candidate import Evaluator, Sublevel
from sosroa.candidates.fit import Fit, Margins, Samples
from sosroa.clock import Clock
from sosroa.exact.chebyshev import Box
from sosroa.model.numeric import Array
from sosroa.provers.falsifier import best_of, climb, nearness, outflow
from sosroa.trajectories.converse import Cost, converse, integrals
from sosroa.trajectories.flow import Flow, ends_of, half_widths
from sosroa.trajectories.sampling import even, everywhere, on_faces, towards_origin

import os
T = lambda k, d: float(os.environ.get(k, d))


@dataclass(frozen=True)
class Ground:
    """Where V1 is fitted, and what it leans on."""

    flow: Flow
    box: Box
    hole: Sublevel
    cost: Cost
    rate: float | None  # lambda
    rng: np.random.Generator
    clock: Clock
    favoured: Array | None = None  # points that matter more than volume does

    def samples(self, points: Array, velocities: Array, gain: Array, outside: Array) -> Samples:
        scaled = velocities / (T("KAPPA", 2) * self.flow.pace * nearness(self.box, points))
        # Inside S2 decrease is asked for where it can be had, so that V1 is least at x*.
        exempt = np.zeros(len(gain), bool) if self.flow.is_hurwitz else self.hole.height(points) < 0.8
        leaving = outflow(self.box, points, velocities) > -0.03 * self.flow.pace
        samples = Samples(points, scaled, gain, outside | leaving, exempt)
        return samples.take(np.isfinite(scaled).all(axis=0))

    def unlabelled(self, points: Array) -> Samples:
        nothing = np.zeros(points.shape[1])
        return self.samples(points, self.flow(points), nothing, nothing > 0)

    def integrals(self, points: Array) -> Array:
        with self.clock.stage("simulation"):
            return integrals(self.flow, points, self.cost, self.box, self.hole.contains, True, 1e-4, self.clock)

    def targets(self, integral: Array) -> Array:
        """The converse function, with lambda set so that the median point has the value 1/2."""
        finite = np.isfinite(integral)
        rate = self.rate or np.log(2) / (np.median(integral[finite]) or 1)
        return np.where(finite, converse(integral, rate), integral)


class Optimizer:
    """Carries one function, and the points that have broken it, up through the degrees."""

    def __init__(self, ground: Ground, margins: Margins, measured: Samples | None = None) -> None:
        self.ground, self.margins, self.measured = ground, margins, measured
        self.fit: Fit | None = None
        self._found = ground.unlabelled(np.zeros((ground.flow.n, 1))).take(np.zeros(0, int))

    @property
    def evaluate(self) -> Evaluator:
        assert self.fit is not None
        return self.fit.basis.evaluator(self.fit.coefficients, self.ground.flow)

    @property
    def share(self) -> float:
        """An estimate of the share of the converging volume that lies below the level."""
        return float(self._base.gain @ (self.evaluate(self._base.points)[0] <= 1) / self._base.gain.sum())

    def train(self, basis: Basis, count: int, rounds: int) -> None:
        """Fit in `basis` on about `count` simulated points, starting from the last fit."""
        ground, last = self.ground, self.fit
        integral = self._draw(count)
        with ground.clock.stage("fit"):
            start = basis.carried_over(last.basis, last.coefficients) if last else np.zeros(len(basis))
            self.fit = fit = Fit(basis, start, self.margins, ground.clock)
            fit.use(self._base + self._found)
            if last is None:
                unknown = np.full(len(fit.samples) - len(integral), np.nan)
                fit.regress(np.append(ground.targets(integral), unknown))
            widths = np.geomspace(T("W0", 0.15), T("W1", 0.04), rounds)
            weights = np.geomspace(T("M0", 0.01) if last is None else T("M00", 0.1), 1, rounds)
            for width, weight in zip(widths, weights, strict=True):
                fit.improve(width, weight * self._stiffness, int(T("STEPS", 8)))
                worst = self._hunt()
                if os.environ.get("V"): ground.clock.say(f"   share {self.share:.4f} worst {worst:.2f} found {len(self._found)} damp {fit._damping:.1e} |c| {np.abs(fit.coefficients).sum():.1f}")
            self._settle(rounds)

    def repair(self, point: Array) -> None:
        """Take in a counterexample from the falsifier or a prover."""
        with self.ground.clock.stage("fit"):
            self._hunt(np.tile(point[:, None], 16))
            self._settle(4)

    @property
    def _stiffness(self) -> float:
        """About one point per coefficient bears the count's pull, and should yield by under delta."""
        assert self.fit is not None
        return T("MU", 4) / (self.margins.delta * len(self.fit.basis))

    def _settle(self, rounds: int) -> None:
        """Stiffen the penalty until the hunt finds nothing that eats the whole margin."""
        assert self.fit is not None
        for k in range(1, rounds + 1):
            self.fit.improve(T("W1", 0.04), self._stiffness * 2 ** min(k, 5), int(T("STEPS2", 5)))
            worst = self._hunt()
            if os.environ.get("V"): self.ground.clock.say(f"   settle {self.share:.4f} worst {worst:.2f} found {len(self._found)}")
            if worst < 0.8:
                break

    def _draw(self, count: int) -> Array:
        """Simulate new points, most of them near the last boundary; returns their integrals."""
        ground, rng = self.ground, self.ground.rng
        if self.fit is None:
            points, volumes = self._first_points(count)
        else:
            points = even(ground.box, 12 * count, rng)
            distance = np.abs(self.evaluate(points)[0] - 1)
            chance = 0.04 + 1 / (1 + (distance / 0.15) ** 2)
            chance = np.minimum(chance * count / chance.sum(), 1)
            chosen = np.diff(np.floor(np.cumsum(chance)), prepend=0) > 0
            points, volumes = points[:, chosen], 1 / chance[chosen]
        inner = towards_origin(points[:, rng.integers(len(volumes), size=count // 8)], rng)
        extra = np.zeros((ground.flow.n, 0)) if ground.favoured is None else ground.favoured
        points = np.hstack([points, inner, extra])
        integral = ground.integrals(points)
        gain = np.isfinite(integral) * np.append(volumes, np.full(len(integral) - len(volumes), 1e-9))
        gain /= gain.sum() or 1
        gain[len(gain) - extra.shape[1] :] = np.isfinite(integral[len(gain) - extra.shape[1] :]) / max(extra.shape[1], 1)
        velocities = ground.flow(points)
        self._base = ground.samples(points, velocities, gain, np.isinf(integral))
        self._base += ground.unlabelled(on_faces(ground.box, count // 8, rng))
        if self.measured is not None:
            self._base += self.measured
        return integral[np.isfinite(velocities).all(axis=0)]

    def _first_points(self, count: int) -> tuple[Array, Array]:
        """Points in nested boxes, so that a region far smaller than the domain is still seen."""
        ground = self.ground
        points = even(ground.box, count, ground.rng)
        shares = 2.0 ** (-np.array([0, 0, 0, 0, 0, 2, 4, 8]) / ground.flow.n)
        points *= np.resize(shares, count)
        low, high = ends_of(ground.box)
        size = np.maximum(points / low, points / high).max(axis=0)
        return points, 1 / ((size <= shares[:, None]) / shares[:, None] ** ground.flow.n).sum(axis=0)

    def _hunt(self, seeds: Array | None = None) -> float:
        """Add the worst violations that local search finds; returns the worst, over the margin."""
        ground, fit, rng = self.ground, self.fit, self.ground.rng
        assert fit is not None
        basis, n = fit.basis, ground.flow.n
        evaluate = self.evaluate

        def breach(points: Array) -> Array:
            value, rate = evaluate(points)
            rate = rate / (T("KAPPA", 2) * ground.flow.pace * nearness(ground.box, points))
            leaving = outflow(ground.box, points, ground.flow(points)) / ground.flow.pace + 0.03
            rising = np.minimum(1 + rate / self.margins.eps, 20 * (ground.hole.height(points) - 0.8))
            return np.minimum(np.maximum(rising, leaving / 0.03), 1 + (1 - value) / self.margins.delta)

        with ground.clock.stage("falsifier"):
            chains = int(T("CH", 1.5) * len(basis)) + 50
            pool = np.hstack([everywhere(ground.box, 30 * chains, rng), self._base.points[:, rng.integers(len(self._base), size=10 * chains)], self._found.points])
            # The best of small groups, not the best overall, which would all climb one hill.
            groups = rng.permutation(pool.shape[1])[: pool.shape[1] // chains * chains].reshape(chains, -1)
            scores = np.nan_to_num(breach(pool), nan=-np.inf)
            best = np.append(groups[np.arange(chains), scores[groups].argmax(axis=1)], best_of(scores, chains // 4))
            starts = pool[:, best] if seeds is None else np.hstack([pool[:, best], seeds])
            ends, scores = climb(breach, starts, ends_of(ground.box), rng, 6 + 4 * n, 0.03)
        old = self._found
        if len(old) > 20 * chains:
            old = old.take(np.sort(best_of(breach(old.points), 15 * chains)))
        new = ends[:, scores > -1]
        if seeds is not None:
            spread = 1e-3 * half_widths(ground.box)[:, None] * rng.standard_normal(seeds.shape)
            new = np.hstack([new, seeds[:, :1], np.clip(seeds + spread, *ends_of(ground.box))])
        self._found = old + ground.unlabelled(new) if new.size else old
        fit.use(self._base + self._found)
        return float(scores.max())
