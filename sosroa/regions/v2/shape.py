"""The ellipsoid of largest volume on which its own quadratic function seems to decrease.

Each round finds the points where V' is highest, and moves P so that V' < 0 at all of them. The
result is an estimate, whose level is proved afterwards.
"""

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.model.numeric import Array
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.provers.falsifier import best_of
from sosroa.regions.v2.goal import Goal
from sosroa.regions.v2.lmi import Inequality
from sosroa.regions.v2.reshaping import Reshaping, axes_of
from sosroa.runtime.clock import Clock

_RADII = np.geomspace(0.05, 2, 24)


class Shaper:
    def __init__(self, flow: Flow, goal: Goal, rng: np.random.Generator) -> None:
        self.flow, self.goal, self.rng = flow, goal, rng
        self.margin = tuning.SHAPE_MARGIN * flow.decay
        self.points = np.zeros((flow.n, 0))  # where V' has been high
        self.faces = np.zeros((flow.n, 0))

    def enlarged(self, start: Ellipsoid, rounds: int, clock: Clock, until: float) -> Ellipsoid:
        """The best shape met in that many rounds, or before the clock shows `until`."""
        best, trust = self.measured(start.form / start.level), 3.0
        current, worth = best, self.goal.worth
        for _ in range(rounds):
            if trust < 1.03 or clock.elapsed > until:
                break
            form = self._step(current.form / current.level, trust, clock)
            new = current if form is None else self.measured(form)
            gain = (worth(new) - worth(best)) / np.log(trust)
            trust = min(trust ** (0.65 if gain < 0.1 else 1.25 if gain > 0.3 else 1), 3)
            current = new if worth(new) > worth(current) - self.goal.slack else current
            best = max(best, new, key=worth)
        return best

    def measured(self, form: Array, margin: float | None = None) -> Ellipsoid:
        """The form with the highest level, near 1, at which no trouble is found."""
        margin, n = self.margin if margin is None else margin, self.flow.n
        axes = axes_of(form)
        fresh = self.rng.standard_normal((n, 100 * n))
        fresh /= np.linalg.norm(fresh, axis=0) * np.maximum(1, self.rng.uniform(-3, 3, 100 * n))
        known = axes.T @ form @ self.points
        ball = np.hstack([fresh, known / np.maximum(np.linalg.norm(known, axis=0), 1)])
        rates = self._rates(form, axes @ ball)
        starts = np.hstack([ball[:, best_of(rates, 10 * n)], fresh[:, : 10 * n]])
        tops = axes @ self._climb(form, axes, starts)
        kept = self.points[:, best_of(rates[100 * n :], 20 * n * n)]
        self.points = np.hstack([tops, kept])
        self.faces = np.hstack([self.faces, self.goal.touching(form)])
        most = self.goal.fill(form) ** -0.5
        rays = self.points[:, : 40 * n]
        rays = rays / np.sqrt((rays * (form @ rays)).sum(axis=0))
        radii = np.minimum(_RADII, most)
        for _ in range(3):
            points = (rays[:, None] * radii[:, None]).reshape(n, -1)
            good = (self._rates(form, points).reshape(len(radii), -1) < -margin).all(axis=1)
            first = int(np.append(good, False).argmin())
            low = radii[first - 1] if first else radii[0] / 10
            radii = np.linspace(low, radii[min(first, len(radii) - 1)], 8)
        return Ellipsoid(form, float(radii[0]) ** 2)

    def _rates(self, form: Array, points: Array) -> Array:
        """V' / 2 V, which is high where f is undefined."""
        change = self.flow.linear.half_change(form, points, self.flow(points))
        rates = change / ((form @ points) * points).sum(axis=0)
        return np.nan_to_num(rates, nan=self.flow.speed)

    def _climb(self, form: Array, axes: Array, points: Array) -> Array:
        """Raise the rate inside the unit ball, by conjugate gradients from differences."""
        n, count = points.shape
        nudges, lengths = 1e-6 * np.eye(n, n + 1), np.array([0, 0.1, 0.3, 1, 2.5])
        step, path, last = np.full(count, 0.1), np.zeros_like(points), np.zeros_like(points)

        def rates(trials: Array) -> Array:
            return self._rates(form, axes @ trials.reshape(n, -1)).reshape(-1, count)

        for _ in range(6 + n):
            near = rates(points[:, None] + nudges[:, :, None])
            slope = near[:n] - near[n]
            outward = (slope * points).sum(axis=0) * ((points**2).sum(axis=0) > 0.999)
            slope -= np.maximum(outward, 0) * points
            share = (slope * (slope - last)).sum(axis=0) / ((last**2).sum(axis=0) + 1e-100)
            path, last = slope + np.clip(share, 0, 10) * path, slope
            move = path * step / (np.linalg.norm(path, axis=0) + 1e-300)
            trials = points[:, None] + move[:, None] * lengths[:, None]
            sizes = np.linalg.norm(trials, axis=0)
            trials *= np.clip(sizes, _RADII[0], 1) / sizes
            winner = rates(trials).argmax(axis=0)
            points = trials[:, winner, np.arange(count)]
            step, path = np.minimum(step * lengths[winner].clip(0.1), 0.5), path * (winner > 0)
        return points

    def _step(self, form: Array, trust: float, clock: Clock) -> Array | None:
        """Each point keeps its direction and its value of V, and so moves as P does."""
        program, flow = Reshaping(form, 1, clock, self.goal.starts), self.flow
        ball = program.into @ self.points
        sizes = np.linalg.norm(ball, axis=0)
        rays, sizes = ball / sizes, np.where(sizes > 0.8, 1, sizes)
        speeds, further = (
            program.into @ flow(program.axes @ (rays * radii)) / radii
            for radii in (sizes, 1.01 * sizes)
        )
        middles = rays + speeds / 2 if flow.is_map else rays  # where V's slope gives its change
        fall = np.maximum((middles * (further - speeds)).sum(axis=0), 0) / 0.02  # per unit of V
        rows = -program.products(middles, speeds + (self.margin - fall) * rays)
        scale = np.linalg.norm(rows, axis=1)
        rows, defined = rows / scale[:, None], np.isfinite(scale)
        rows[:, -1] = 1  # a dear way out, so that the program is never infeasible
        linear = program.into @ flow.jacobian @ program.axes + 2 * self.margin * np.eye(flow.n)
        # Weighing the directions by their speed keeps a stiff system's slow ones in view.
        weights = axes_of(scipy.linalg.sqrtm(linear.T @ linear).real)
        left, right, terms = program.decrease(linear)
        if flow.is_map:
            left = left + linear.T @ left / 2
        stable = Inequality(np.zeros_like(form), weights.T @ left, weights.T @ right, terms)
        found = program.solve(
            [stable], rows[defined], -(fall / scale)[defined], self.faces, trust, np.full(1, 1e4)
        )
        return None if found is None else found[0]
