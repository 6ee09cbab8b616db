"""The penalty fit of V1, at level 1, on a set of samples. Over the coefficients it minimises

    sum of gain_i step((V_i - 1) / width)  +  sum of weight_i max(breach_i, 0),

a smooth count of the converging points left outside, plus a penalty on every point that breaks
"V' <= -eps, or V >= 1 + delta". That penalty, with its corner rounded, leaves no breach once it is
dear enough. The steps are damped Gauss-Newton steps: V' is small beside V in
a weakly damped system, and first-order methods crawl there.
"""

import contextlib
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Basis
from sosroa.numerics.simulate.compiled import Kernel
from sosroa.runtime import cores
from sosroa.runtime.clock import Clock


@dataclass(frozen=True)
class Samples:
    points: Array
    velocities: Array  # scaled so that V' is of order 1 along them
    eps: Array  # the decrease asked for, on that scale
    gain: Array  # the share of the converging volume that each point stands for
    lean: Array  # see `Fit.breaches`
    exempt: Array  # in the hole, where V need not decrease
    weight: Array  # of a breach
    unit: Array  # what the velocities were divided by

    def __len__(self) -> int:
        return len(self.gain)

    def __add__(self, other: "Samples") -> "Samples":
        names = [field.name for field in fields(self)]
        return Samples(*[np.hstack([getattr(self, k), getattr(other, k)]) for k in names])

    def take(self, chosen: Array) -> "Samples":
        return Samples(*[getattr(self, field.name)[..., chosen] for field in fields(self)])


@dataclass(frozen=True)
class Penalty:
    """The weights and widths in the loss, which a search tightens round by round."""

    width: float  # of the step that counts the points, in V
    stiffness: float  # the price of a breach
    blur: float  # over how much of a sample's margin its penalty sets in
    inertia: float = 0  # how dear it is to move the samples that are nearly in breach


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
        origin = basis.inputs(np.zeros((n, n + 1)), np.eye(n, n + 1), 0)
        pins = basis.sums.design([*origin, np.arange(n + 1) == n, 1])
        self._pins = scipy.linalg.orth(pins / (np.linalg.norm(pins, axis=0) + 1e-300))

    def use(self, samples: Samples) -> None:
        self.samples = samples
        self._inputs = np.array(self.basis.inputs(samples.points, samples.velocities, samples.unit))
        self._is_free = np.isnan(samples.lean)
        # Near the equilibrium V' is a small difference of large terms, and needs all the digits.
        self._speeds = np.abs(samples.velocities / self._widths).max(axis=0)
        self._is_rough = self._speeds < 4
        self._is_rough &= len(self.basis) >= tuning.SINGLE_FROM

    @cached_property
    def _agitation(self) -> Array:
        """The mean square of V', as a form in the coefficients; zero unless some state is fast.

        A slight dependence on a fast state makes V' vast. This form measures steps accordingly. A
        small price on it also spares the prover tiny cells along the slow manifold.
        """
        size, count = len(self.basis), len(self.samples)
        if np.median(self._speeds) < tuning.AGITATED:
            return np.zeros((size, size))
        return self._hessian([(np.full(count, 1 / count), np.zeros(count))])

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

    def losses(self) -> Array:
        """The share of its margin that each sample has lost; negative if it has room to spare."""
        breach, lean = self.breaches(*self.values(self.coefficients))
        return breach / self._margins(lean)

    def _margins(self, lean: Array) -> Array:
        return self.samples.eps + lean * (self.delta - self.samples.eps)

    def regress(self, targets: Array) -> None:
        """Least squares on a converse function; a target of inf only asks for V above the level."""
        known, beyond = np.isfinite(targets), np.isinf(targets)
        goal, zero = np.where(known, targets, 1.2), np.zeros(len(targets))
        for _ in range(6):
            miss = self.values(self.coefficients)[0] - goal
            weight = (known | (beyond & (miss < 0))) / known.sum()
            step = self._step(self._hessian([(weight, zero + 1)]), weight * miss, zero)
            # The matrix is from a part of the samples, so a whole step could overshoot.
            change = self.values(step)[0]
            length = -(weight * miss) @ change / (weight @ change**2 + 1e-300)
            self.coefficients = self.coefficients + np.clip(length, 0, 1) * step

    def improve(self, penalty: Penalty) -> None:
        width, stiffness = penalty.width, penalty.stiffness
        samples, force = self.samples, self.samples.weight * stiffness / len(self.basis)
        value0, rate0 = values = self.values(self.coefficients)
        breach0, lean0 = self.breaches(value0, rate0)
        margins = self._margins(lean0)
        knee = (penalty.blur * margins) ** 2 / samples.weight
        hold = 1 / (np.abs(breach0) + tuning.INERTIA_REACH * margins) ** 2
        hold *= penalty.inertia * stiffness / (hold @ margins)
        # Inside, a steeper descent costs little, and covers the gaps between the samples.
        inside = np.clip(1 - value0, 0, 0.3) * (self._is_free & ~samples.exempt)
        ample = 10 * samples.eps
        urge = tuning.URGE * inside / (inside.sum() or 1) / ample**2
        # Likewise outside: a V that is well above the level there grows no islands.
        beyond = samples.lean == 1
        lift = tuning.LIFT * beyond / (beyond.sum() or 1)
        ones = np.ones(len(samples))

        def loss_of(c: Array, value: Array, rate: Array) -> float:
            u, breach = (value - 1) / width, self.breaches(value, rate)[0]
            drift = (1 - lean0) * (rate - rate0) - lean0 * (value - value0)
            return float(
                samples.gain @ (u / np.sqrt(1 + u * u)) / 2
                + force @ (breach + np.sqrt(breach * breach + knee)) / 2
                + urge @ np.maximum(rate + ample, 0) ** 2
                + lift @ np.maximum(2 - value, 0) ** 2
                + hold @ drift**2
                + c @ (tuning.RIDGE * c + tuning.CALM * (self._agitation @ c))
            )

        loss = loss_of(self.coefficients, *values)
        # Newton's method zigzags at a rounded corner. The curvature is therefore taken with a
        # separate estimate of each penalty's slope, as in a primal-dual method.
        dual = np.minimum(breach0 / np.sqrt(breach0**2 + knee), 0)
        for number in range(tuning.FIT_STEPS):
            self.clock.tick(f"fitting V1 at degree {self.basis.degree}")
            value, rate = values
            u = (value - 1) / width
            root = 1 / np.sqrt(1 + u * u)
            pull = samples.gain * (root * root * root) / (2 * width)
            sag, lag = np.maximum(2 - value, 0), np.maximum(rate + ample, 0)
            breach, lean = self.breaches(value, rate)
            size = np.sqrt(breach * breach + knee)
            sign = breach / size
            push, bend = force * (1 + sign) / 2, (1 - dual * sign) / size
            drag = 2 * hold * ((1 - lean0) * (rate - rate0) - lean0 * (value - value0))
            if number % tuning.SOFT_STEPS == 0:
                soft = self._hessian(
                    [
                        (pull * root / width + 2 * lift * (sag > 0), ones),
                        (2 * urge * (lag > 0), 0 * ones),
                    ]
                )
            step = self._step(
                soft + self._hessian([(force * bend / 2 + 2 * hold, lean)]),
                pull - drag * lean0 - push * lean - 2 * lift * sag,
                push * (1 - lean) + drag * (1 - lean0) + 2 * urge * lag,
            )
            change, before = self.values(step), loss
            ahead = self.breaches(*(values + change))[0]
            for length in 0.5 ** np.arange(8):
                moved, there = self.coefficients + length * step, values + length * change
                if (trial := loss_of(moved, *there)) < loss:
                    self.coefficients, values, loss = moved, there, trial
                    break
            dual = np.clip(sign + length * bend * (ahead - breach), -1, (1 + sign) / 2)
            if length < 1:  # the samples that cut this step short shall stiffen the next
                dual = np.where((ahead > 0) & (breach < 0), np.maximum(dual, -0.5), dual)
            self._damping *= 0.3 if length == 1 else 1 if length > 0.2 else 4
            self._damping = float(np.clip(self._damping, 1e-7, 1e4))
            if length == 1 and before - loss < tuning.FIT_GAIN:
                break

    def _step(self, hessian: Array, by_value: Array, by_rate: Array) -> Array:
        """Newton's step, given the loss's slopes in V and V' at each sample; it keeps the pins."""
        c, pins = self.coefficients, self._pins
        gradient = self.basis.sums.totals([*self._inputs, by_value, by_rate]) + 2 * tuning.RIDGE * c
        gradient += 2 * tuning.CALM * (self._agitation @ c)
        hessian += (2 * tuning.CALM + self._damping) * self._agitation
        hessian[np.diag_indices_from(hessian)] += 2 * tuning.RIDGE + self._damping
        solved = _solved(hessian, np.column_stack([-gradient, pins]))
        step, along_pins = solved[:, 0], solved[:, 1:]
        return step - along_pins @ np.linalg.solve(pins.T @ along_pins, pins.T @ (c + step))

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
