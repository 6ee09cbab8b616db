"""The optimized V1: fit to simulated trajectories, look for violations, add them, and refit."""

import copy
from dataclasses import replace

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.model.box import ends_of, even, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Basis
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.numerics.simulate.sampling import near_edges, on_faces, towards_origin
from sosroa.provers.falsifier import best_of
from sosroa.regions.v1.fit import Fit, Penalty
from sosroa.regions.v1.sampler import Sampler
from sosroa.regions.v1.violations import Violations


class Optimizer:
    """Carries one function, and the points that have broken it, up through the degrees."""

    fit: Fit

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self._is_new = True
        self._safe: Pointwise | None = None  # a set that the falsifier has passed
        self._found = sampler.samples(np.zeros((sampler.flow.n, 0)))

    @property
    def value(self) -> Pointwise:
        return self.fit.basis.function(self.fit.coefficients)

    @property
    def suspects(self) -> Array:
        """The points at which the function has been nearest to failing."""
        return self._found.points

    def share(self, level: float = 1) -> float:
        """An estimate of the share of the converging volume that lies below the level."""
        gain = self._base.gain
        return float(gain @ (self.value(self._base.points) <= level) / gain.sum())

    def volume_share(self, level: float) -> float:
        """The same, without the weight of any favoured points."""
        gain = self._base.gain[: self._plain]
        if not gain.any():
            return 0.0
        return float(gain @ (self.value(self._base.points[:, : self._plain]) <= level) / gain.sum())

    def train(self, basis: Basis, count: int, rounds: int) -> None:
        """Fit in `basis` on about `count` simulated points, starting from the last fit."""
        sampler, is_new = self.sampler, self._is_new
        integral = self._draw(count)
        start = (
            np.zeros(len(basis))
            if is_new
            else basis.carried_over(self.fit.basis, self.fit.coefficients)
        )
        self.fit, self._is_new = (
            Fit(basis, start, sampler.box, sampler.margins.delta, sampler.clock),
            False,
        )
        with sampler.clock.stage("fit"):
            self.fit.use(self._base + self._found)
            if is_new:
                self.fit.regress(sampler.targets(integral))
        # From a mild penalty and a wide step, which let the shape change, to stiff and narrow.
        for progress in np.linspace(0, 1, rounds):
            with sampler.clock.stage("fit"):
                self.fit.improve(self._schedule(progress, is_new))
            self._add_violations(care=max(progress, tuning.LEAST_CARE))
        self._settle()

    def continued(self, sampler: Sampler) -> "Optimizer":
        """One that starts from this function, under other conditions."""
        other = copy.copy(self)
        other.sampler, other._found = sampler, sampler.samples(self.suspects[:, :0])
        return other

    def repair(self, point: Array) -> None:
        """Take in a counterexample from the falsifier or a prover."""
        self._add_violations(point)
        self._settle()

    def is_content_with(self, level: float, leniency: float = 1) -> bool:
        """Whether a violation at this level costs too little to be worth mending."""
        whole = self.share()
        return whole - self.share(level) <= leniency * tuning.NEGLIGIBLE * whole * (1.01 - whole)

    def room_below(self, level: float) -> float:
        """How far the level may fall for less volume than mending it would be worth."""
        whole = self.share(level)
        least = whole - tuning.SLIDE_LOSS * whole * (1.01 - whole)
        falls = np.geomspace(0.1, 0.001, 12)
        return next((float(f) for f in falls if self.share(level * (1 - f)) >= least), 0.0)

    def _schedule(self, progress: float, is_new: bool = False) -> Penalty:
        def between(first: float, last: float) -> float:
            return float(first * (last / first) ** progress)

        return Penalty(
            width=between(tuning.FIRST_WIDTH, self.sampler.margins.width),
            stiffness=between(tuning.STIFFNESS[not is_new], tuning.STIFFNESS[-1]),
            blur=between(*tuning.BLUR),
        )

    def _settle(self) -> None:
        """Take cautious steps until two searches in a row find no violation worth mending."""
        penalty = replace(self._schedule(1), inertia=tuning.INERTIA)
        for number in range(2 * tuning.PATIENCE):
            with self.sampler.clock.stage("fit"):
                self.fit.improve(penalty)
            leniency = 1.3 ** max(number - tuning.PATIENCE, 0)
            if all(self.is_content_with(self._add_violations(), leniency) for _ in range(2)):
                break
        # From now on a simulation may stop well inside the present set.
        value, level = self.value, 0.9 * self._lowest
        self._safe = lambda points: value(points) < level

    def _draw(self, count: int) -> Array:
        """Simulate new points, most of them near the last boundary; returns their integrals."""
        sampler, rng = self.sampler, self.sampler.rng
        points, volumes = self._nested(count) if self._is_new else self._near_boundary(count)
        inner = towards_origin(points[:, rng.integers(len(volumes), size=count // 8)], rng)
        favoured = points[:, :0] if sampler.favoured is None else sampler.favoured
        edges = near_edges(sampler.box, count // 4, rng)
        self._plain = points.shape[1] + inner.shape[1]
        parts = [points, inner, favoured, edges]
        gains = [
            volumes,
            np.zeros(inner.shape[1]),
            np.ones(favoured.shape[1]),
            np.zeros(count // 4),
        ]
        integral = sampler.integrals(np.hstack(parts), self._safe)
        for gain, values in zip(
            gains, np.split(integral, np.cumsum([len(g) for g in gains])), strict=False
        ):
            gain *= np.isfinite(values)
            gain /= gain.sum() or 1
        gains[2] *= sampler.favour
        if not gains[0].any():  # no sample converges: all that is known is near the equilibrium
            gains[1] = np.isfinite(integral[len(volumes) :][: inner.shape[1]]) / inner.shape[1]
        self._base = sampler.samples(np.hstack(parts), np.concatenate(gains), np.isinf(integral))
        if not self._base.gain.any():
            raise NotProved("no simulated point converges; give a smaller [domain]")
        if sampler.measured is not None:
            points, known = sampler.measured
            chosen = rng.permutation(len(known))[: count // 2]
            self._base += sampler.samples(points[:, chosen], lost=np.isinf(known[chosen]))
            integral = np.append(integral, known[chosen])
        slow = sampler.slow(np.hstack([points[:, ::3], inner]))
        others = np.hstack([on_faces(sampler.box, count // 8, rng), slow])
        self._base += sampler.samples(others)
        return np.append(integral, np.full(others.shape[1], np.nan))

    def _nested(self, count: int) -> tuple[Array, Array]:
        """Points in nested boxes, so that a small region is seen too, and the volume of each."""
        sampler, n = self.sampler, self.sampler.flow.n
        shares = 2.0 ** (-np.array([0, 0, 0, 0, 2, 4, 8]) / n)
        points = even(sampler.box, count, sampler.rng) * sampler.rng.choice(shares, count)
        low, high = ends_of(sampler.box)
        size = np.maximum(points / low, points / high).max(axis=0)
        return points, 1 / ((size <= shares[:, None]) / shares[:, None] ** n).sum(axis=0)

    def _near_boundary(self, count: int) -> tuple[Array, Array]:
        points = even(self.sampler.box, 12 * count, self.sampler.rng)
        chance = 0.04 + 1 / (1 + ((self.value(points) - 1) / 0.15) ** 2)
        chance = np.minimum(chance * count / chance.sum(), 1)
        chosen = self.sampler.rng.random(len(chance)) < chance
        return points[:, chosen], 1 / chance[chosen]

    def _add_violations(self, counterexample: Array | None = None, care: float = 1) -> float:
        """Add what local search finds to the samples; returns the lowest V at a violation."""
        sampler, rng, violations = (
            self.sampler,
            self.sampler.rng,
            Violations(self.sampler, self.fit),
        )
        with sampler.clock.stage("falsifier"):
            losses = self.fit.losses()[len(self._base) :][: len(self._found)]
            # A sample that the fit would rather pay for than obey gets dearer.
            dearer = np.clip(self._found.weight * np.clip(losses / tuning.STUBBORN, 1, 4), 1, 100)
            self._found = replace(self._found, weight=dearer)
            old = self._found.take(best_of(losses, tuning.KEPT_VIOLATIONS * violations.chains))
            base = self._base.points[:, rng.permutation(len(self._base))[: 30 * violations.chains]]
            seeds = base[:, :0]
            if counterexample is not None:
                spread = half_widths(sampler.box)[:, None] * np.append(
                    0, np.geomspace(1e-4, 0.03, 31)
                )
                seeds = counterexample[:, None] + spread * rng.standard_normal(spread.shape)
                seeds = np.clip(seeds, *ends_of(sampler.box))
            ends, scores = violations.worst(
                np.hstack([base[:, : 10 * violations.chains], old.points]), seeds, care
            )
        new = np.hstack([ends[:, scores > -3], seeds])
        # No change of V' can help a point that does not converge.
        losses = violations.loss_of_margin(new)
        lost = losses > 2
        lost[lost] = np.isinf(sampler.integrals(new[:, lost], self._safe, tuning.VIOLATION_STEPS))
        found = sampler.samples(new, lost=lost, rate=violations.rate)
        if care == 1:  # met with only its margin, a late violation would reappear beside its sample
            extra = np.where(losses >= 1, np.minimum(2 * losses, tuning.OVERSHOOT), 1)
            found = replace(found, eps=found.eps * extra)
        self._found = old + found
        with sampler.clock.stage("fit"):
            rim = violations.on_rim(np.hstack([old.points[:, np.isnan(old.lean)], base]))
            self.fit.use(
                self._base + self._found + violations.leaning(np.hstack([new[:, ~lost], rim]))
            )
        self._lowest = float(self.value(ends)[scores >= 1].min(initial=1 + sampler.margins.delta))
        return self._lowest
