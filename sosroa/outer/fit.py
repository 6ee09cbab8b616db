"""The penalty fit of V1, at level 1, on a set of samples. Over the coefficients it minimises

    sum of gain_i step((V_i - 1) / width)  +  weight * sum of breach_i^2,

a smooth count of the converging points left outside, plus a penalty on every point that breaks
"V' <= -eps, or V >= 1 + delta". The steps are damped Gauss-Newton steps: V' is small beside V in
a weakly damped system, and first-order methods crawl there.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
import scipy.linalg

from sosroa import cores, tuning
from sosroa.clock import Clock
from sosroa.kernel.chebyshev import Box
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numeric.basis import Basis
from sosroa.simulate.compiled import Kernel


@dataclass(frozen=True)
class Samples:
    points: Array
    velocities: Array  # scaled so that V' is of order 1 along them
    eps: Array  # the decrease asked for, on that scale
    gain: Array  # the share of the converging volume that each point stands for
    lean: Array  # see `Fit.breaches`
    exempt: Array  # in the hole, where V need not decrease

    def __len__(self) -> int:
        return len(self.gain)

    def __add__(self, other: "Samples") -> "Samples":
        names = [field.name for field in fields(self)]
        return Samples(*[np.hstack([getattr(self, k), getattr(other, k)]) for k in names])

    def take(self, chosen: Array) -> "Samples":
        return Samples(*[getattr(self, field.name)[..., chosen] for field in fields(self)])


# Given V and V' at the samples: the loss, its slopes in V and in V', and its curvatures, each with
# the lean of the direction in which it acts. The first curvature is the one that changes quickly.
_Terms = tuple[float, Array, Array, list[tuple[Array, Array]]]


class Fit:
    """Coefficients in one basis, improved in place."""

    def __init__(
        self, basis: Basis, coefficients: Array, box: Box, delta: float, clock: Clock
    ) -> None:
        self.basis, self.coefficients = basis, coefficients
        self._widths = half_widths(box)[:, None]
        self.delta, self.clock = delta, clock
        self._damping = 1e-3
        # V and its gradient are held at zero at the equilibrium, which sets the scale of the
        # margins.
        n = len(basis.axes)
        origin = basis.inputs(np.zeros((n, n + 1)), np.eye(n, n + 1))
        pins = basis.sums.design([*origin, np.arange(n + 1) == n, 1])
        self._pins = scipy.linalg.orth(pins / (np.linalg.norm(pins, axis=0) + 1e-300))

    def use(self, samples: Samples) -> None:
        self.samples = samples
        self._inputs = np.array(self.basis.inputs(samples.points, samples.velocities))
        self._is_free = np.isnan(samples.lean)
        # Near the equilibrium V' is a small difference of large terms, and needs all the digits.
        self._is_rough = np.abs(samples.velocities / self._widths).max(axis=0) < 4
        self._is_rough &= len(self.basis) >= tuning.SINGLE_FROM

    def values(self, coefficients: Array) -> Array:
        """V and V' at the samples."""
        return self.basis.sums.combination(self._inputs, coefficients)

    def breaches(self, value: Array, rate: Array) -> tuple[Array, Array]:
        """(1 - lean) (V' + eps) + lean (1 + delta - V), and the lean.

        A lean of 1 asks for V above the level and 0 for decrease. If it is nan, either serves.
        """
        samples = self.samples
        below, rising = 1 + self.delta - value, np.where(samples.exempt, -1, rate + samples.eps)
        lean = np.where(self._is_free, below < rising, samples.lean)
        return rising + lean * (below - rising), lean

    def slippage(self) -> float:
        """The largest share of its margin that a sample has lost."""
        breach, lean = self.breaches(*self.values(self.coefficients))
        return float((breach / (self.samples.eps + lean * (self.delta - self.samples.eps))).max())

    def regress(self, targets: Array) -> None:
        """Least squares on a converse function; a target of inf only asks for V above the level."""
        known, beyond = np.isfinite(targets), np.isinf(targets)
        goal, zero = np.where(known, targets, 1.2), np.zeros(len(targets))

        def terms(value: Array, _: Array) -> _Terms:
            weight = (known | (beyond & (value < goal))) / known.sum()
            miss = value - goal
            return float(weight @ miss**2), 2 * weight * miss, zero, [(2 * weight, zero + 1)]

        self._descend(terms, 6)

    def improve(self, width: float, give: float, steps: int) -> None:
        """About one point per coefficient bears the count's pull, and yields by about `give`."""
        samples, weight = self.samples, 1 / (give * len(self.basis))
        # Inside, a steeper descent costs little, and covers the gaps between the samples.
        inside = np.clip(1 - self.values(self.coefficients)[0], 0, 0.3)
        inside *= np.isnan(samples.lean) & ~samples.exempt
        ample = 10 * samples.eps
        urge = 0.05 * inside / (inside.sum() or 1) / ample**2

        # Likewise outside: a V that is well above the level there grows no islands.
        beyond = samples.lean == 1
        lift = 0.01 * beyond / (beyond.sum() or 1)

        def terms(value: Array, rate: Array) -> _Terms:
            sag = np.maximum(2 - value, 0)
            u = (value - 1) / width
            root = 1 / np.sqrt(1 + u * u)  # step(u) = u / sqrt(1 + u^2) / 2, whose tails pull too
            pull = samples.gain * (root * root * root) / (2 * width)
            breach, lean = self.breaches(value, rate)
            force = 2 * weight * np.maximum(breach, 0)
            # Points about to be in breach stiffen the step too, or it would stall on each in turn.
            near = np.clip(1 + breach / give, 0, 1)
            lag = np.maximum(rate + ample, 0)
            loss = float(samples.gain @ (u * root) + force @ breach) / 2 + float(
                urge @ lag**2 + lift @ sag**2
            )
            curvatures = [
                (2 * weight * near * near * near, lean),
                (pull * root / width + 2 * lift * (sag > 0), np.ones(len(lean))),
                (2 * urge * (lag > 0), np.zeros(len(lean))),
            ]
            return (
                loss,
                pull - force * lean - 2 * lift * sag,
                force * (1 - lean) + 2 * urge * lag,
                curvatures,
            )

        self._descend(terms, steps)

    def _descend(self, terms: Callable[[Array, Array], _Terms], steps: int) -> None:
        ridge = 1e-6  # keeps V from growing huge where nothing asks it to
        values = self.values(self.coefficients)
        loss, by_value, by_rate, curvatures = terms(*values)
        for number in range(steps):
            self.clock.tick(f"fitting V1 at degree {self.basis.degree}")
            c = self.coefficients
            gradient = self.basis.sums.totals([*self._inputs, by_value, by_rate]) + 2 * ridge * c
            if number % tuning.SOFT_STEPS == 0:
                soft = self._hessian(curvatures[1:])
            hessian = self._hessian(curvatures[:1]) + soft
            hessian[np.diag_indices_from(hessian)] += 2 * ridge + self._damping
            solved = _solved(hessian, np.column_stack([-gradient, self._pins]))
            step, along_pins = solved[:, 0], solved[:, 1:]
            step -= along_pins @ np.linalg.solve(
                self._pins.T @ along_pins, self._pins.T @ (c + step)
            )
            change = self.values(step)
            for length in 0.5 ** np.arange(12):
                moved = c + length * step
                trial = terms(*(values + length * change))
                if trial[0] + ridge * (moved @ moved) < loss + ridge * (c @ c):
                    self.coefficients, values = moved, values + length * change
                    loss, by_value, by_rate, curvatures = trial
                    break
            self._damping *= 0.3 if length == 1 else 1 if length > 0.2 else 4
            self._damping = float(np.clip(self._damping, 1e-7, 1e4))

    def _hessian(self, curvatures: list[tuple[Array, Array]]) -> Array:
        """The sum of weight * row row^T, a row being the gradient of a breach, up to its sign."""
        size, sums = len(self.basis), self.basis.sums
        parts = []
        for weights, lean in curvatures:
            rows, weights = _thinned(weights, tuning.HESSIAN_ROWS * size + 300)
            root, is_rough = np.sqrt(weights), self._is_rough[rows]
            inputs = np.vstack([self._inputs[:, rows], -lean[rows] * root, (1 - lean[rows]) * root])
            for chosen, single in ((is_rough, True), (~is_rough, False)):
                group, kernel = inputs[:, chosen], sums.design
                kernel = sums.rough_design if single and chosen.any() else kernel
                starts = range(0, group.shape[1], tuning.HESSIAN_CHUNK)
                parts += [(kernel, group[:, k : k + tuning.HESSIAN_CHUNK]) for k in starts]

        def gram(part: tuple[Kernel, Array]) -> Array:
            design = part[0](part[1])
            return design @ design.T

        return sum(cores.each(gram, parts), np.zeros((size, size)))


def _thinned(weights: Array, most: int) -> tuple[Array, Array]:
    """The heavy rows and an even draw of the light ones, with weights that make up for the rest."""
    rows = np.flatnonzero(weights)
    weights = weights[rows]
    if len(rows) <= most:
        return rows, weights
    cut = weights.sum() / most
    for _ in range(6):
        cut = np.minimum(weights, cut).sum() / most
    drawn = np.diff(np.floor(np.cumsum(np.minimum(weights / cut, 1))), prepend=0) > 0
    return rows[drawn], np.maximum(weights[drawn], cut)


def _solved(hessian: Array, right: Array) -> Array:
    """By Cholesky's method, with the diagonal raised as far as rounding makes necessary."""
    diagonal = hessian.diagonal().copy()
    for share in (1e-12, 1e-7, 1e-6, 1e-5, 1e-3):
        np.fill_diagonal(hessian, diagonal * (1 + share))
        with contextlib.suppress(np.linalg.LinAlgError):
            factor = scipy.linalg.cho_factor(hessian.T, lower=True, check_finite=False)
            return scipy.linalg.cho_solve(factor, right, check_finite=False)
    return right / diagonal[:, None]
