"""The optimized V1: fit to simulated trajectories, hunt for violations, add them, and refit."""

import numpy as np

from sosroa.candidates.fit import Fit
from sosroa.candidates.ground import Ground
from sosroa.candidates.hunt import Hunt
from sosroa.errors import NotProved
from sosroa.model.box import ends_of, even, half_widths
from sosroa.model.numeric import Array
from sosroa.numeric.basis import Basis
from sosroa.numeric.evaluation import Evaluator
from sosroa.provers.falsifier import escape, lowest_obstacle
from sosroa.trajectories.sampling import near_edges, on_faces, towards_origin


class Optimizer:
    """Carries one function, and the points that have broken it, up through the degrees."""

    fit: Fit

    def __init__(self, ground: Ground) -> None:
        self.ground = ground
        self._is_new = True
        self._found = ground.samples(np.zeros((ground.flow.n, 0)))

    @property
    def evaluate(self) -> Evaluator:
        return self.fit.basis.evaluator(self.fit.coefficients, self.ground.flow)

    def share(self, level: float = 1) -> float:
        """An estimate of the share of the converging volume that lies below the level."""
        gain = self._base.gain
        return float(gain @ (self.evaluate(self._base.points)[0] <= level) / gain.sum())

    def train(self, basis: Basis, count: int, rounds: int) -> None:
        """Fit in `basis` on about `count` simulated points, starting from the last fit."""
        ground, is_new = self.ground, self._is_new
        integral = self._draw(count)
        start = (
            np.zeros(len(basis))
            if is_new
            else basis.carried_over(self.fit.basis, self.fit.coefficients)
        )
        self.fit, self._is_new = Fit(basis, start, ground.margins.delta, ground.clock), False
        with ground.clock.stage("fit"):
            self.fit.use(self._base + self._found)
            if is_new:
                self.fit.regress(ground.targets(integral))
        # From a soft penalty and a wide step, which let the shape change, to stiff and narrow.
        widths = np.geomspace(0.15, ground.margins.width, rounds)
        for width, give in zip(
            widths, np.geomspace(0.5 if is_new else 0.03, self._give, rounds), strict=True
        ):
            with ground.clock.stage("fit"):
                self.fit.improve(width, give, 10)
            self._hunt()
        self._stiffened = self._give
        self._settle(3 * rounds)

    def repair(self, point: Array) -> None:
        """Take in a counterexample from the falsifier or a prover."""
        self._hunt(point)
        self._settle(8)

    @property
    def _give(self) -> float:
        """About what a sample may yield without losing its margin."""
        eps = np.median(self._base.eps[self._base.gain > 0])
        return 2 * float(min(eps, self.ground.margins.delta))

    def _settle(self, rounds: int) -> None:
        """Refit while that may pay, and keep the function whose sound level holds the most."""
        ground, fit = self.ground, self.fit
        best, most, point = fit.coefficients, -1.0, None
        for remaining in reversed(range(rounds)):
            with ground.clock.stage("fit"):
                fit.improve(ground.margins.width, self._stiffened, 6)
                if fit.slippage() > 0.6:
                    self._stiffened = max(self._stiffened / 1.5, self._give / 50)
            level, point = self._hunt(point), None
            if self.share(level) > max(most, 0.8 * self.share() * bool(remaining)):
                with ground.clock.stage("falsifier"):
                    trouble = escape(ground.flow, self.evaluate, ground.box, ground.hole)
                    obstacle = lowest_obstacle(
                        trouble, ground.box, ground.rng, seeds=self._found.points
                    )
                point = obstacle.point
                if self.share(obstacle.level) > most:
                    best, most = fit.coefficients, self.share(obstacle.level)
            if most >= self.share() - 0.02 * (1 - most):
                break
        fit.coefficients = best

    def _draw(self, count: int) -> Array:
        """Simulate new points, most of them near the last boundary; returns their integrals."""
        ground, rng = self.ground, self.ground.rng
        points, volumes = self._nested(count) if self._is_new else self._near_boundary(count)
        inner = towards_origin(points[:, rng.integers(len(volumes), size=count // 8)], rng)
        favoured = points[:, :0] if ground.favoured is None else ground.favoured
        edges = near_edges(ground.box, count // 4, rng)
        parts = [points, inner, favoured, edges]
        gains = [
            volumes,
            np.zeros(inner.shape[1]),
            np.ones(favoured.shape[1]),
            np.zeros(count // 4),
        ]
        integral = ground.integrals(np.hstack(parts))
        for gain, values in zip(
            gains, np.split(integral, np.cumsum([len(g) for g in gains])), strict=False
        ):
            gain *= np.isfinite(values)
            gain /= gain.sum() or 1
        if not gains[0].any():  # no sample converges: all that is known is near the equilibrium
            gains[1] = np.isfinite(integral[len(volumes) :][: inner.shape[1]]) / inner.shape[1]
        self._base = ground.samples(np.hstack(parts), np.concatenate(gains), np.isinf(integral))
        if not self._base.gain.any():
            raise NotProved("no simulated point converges; give a smaller [domain]")
        if ground.measured is not None:
            points, known = ground.measured
            chosen = rng.permutation(len(known))[: count // 2]
            self._base += ground.samples(points[:, chosen], lost=np.isinf(known[chosen]))
            integral = np.append(integral, known[chosen])
        self._base += ground.samples(on_faces(ground.box, count // 8, rng))
        return np.append(integral, np.full(count // 8, np.nan))

    def _nested(self, count: int) -> tuple[Array, Array]:
        """Points in nested boxes, so that a small region is seen too, and the volume of each."""
        ground, n = self.ground, self.ground.flow.n
        shares = 2.0 ** (-np.array([0, 0, 0, 0, 2, 4, 8]) / n)
        points = even(ground.box, count, ground.rng) * ground.rng.choice(shares, count)
        low, high = ends_of(ground.box)
        size = np.maximum(points / low, points / high).max(axis=0)
        return points, 1 / ((size <= shares[:, None]) / shares[:, None] ** n).sum(axis=0)

    def _near_boundary(self, count: int) -> tuple[Array, Array]:
        points = even(self.ground.box, 12 * count, self.ground.rng)
        chance = 0.04 + 1 / (1 + ((self.evaluate(points)[0] - 1) / 0.15) ** 2)
        chance = np.minimum(chance * count / chance.sum(), 1)
        chosen = self.ground.rng.random(len(chance)) < chance
        return points[:, chosen], 1 / chance[chosen]

    def _hunt(self, counterexample: Array | None = None) -> float:
        """Add what local search finds to the samples; returns the lowest V at a violation."""
        ground, rng, hunt = self.ground, self.ground.rng, Hunt(self.ground, self.fit)
        with ground.clock.stage("falsifier"):
            old = self._found.take(np.arange(len(self._found))[-12 * hunt.chains :])
            base = self._base.points[:, rng.permutation(len(self._base))[: 30 * hunt.chains]]
            seeds = base[:, :0]
            if counterexample is not None:
                spread = half_widths(ground.box)[:, None] * np.append(
                    0, np.geomspace(1e-4, 0.03, 31)
                )
                seeds = counterexample[:, None] + spread * rng.standard_normal(spread.shape)
                seeds = np.clip(seeds, *ends_of(ground.box))
            ends, scores = hunt.worst(np.hstack([base[:, : 10 * hunt.chains], old.points]), seeds)
        new = np.hstack([ends[:, scores > -3], seeds])
        # No change of V' can help a point that does not converge.
        lost = hunt.loss_of_margin(new) > 2
        lost[lost] = np.isinf(ground.integrals(new[:, lost]))
        self._found = old + ground.samples(new, lost=lost)
        with ground.clock.stage("fit"):
            rim = hunt.on_rim(np.hstack([old.points[:, np.isnan(old.lean)], base]))
            self.fit.use(self._base + self._found + hunt.leaning(np.hstack([new[:, ~lost], rim])))
        return float(hunt.evaluate(ends)[0][scores >= 1].min(initial=1 + ground.margins.delta))
