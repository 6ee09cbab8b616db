"""The penalty fit of V1, at level 1, on a set of samples. Over the coefficients it minimises

    sum of gain_i step((V_i - 1) / width)  +  weight * sum of breach_i^2,

a smooth count of the converging points left outside, plus a penalty on every point that breaks
"V' <= -eps, or V >= 1 + delta". The steps are damped Gauss-Newton steps: V' is small beside V in
a weakly damped system, and first-order methods crawl there.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
import scipy.linalg

from sosroa.candidates.basis import Basis
from sosroa.clock import Clock
from sosroa.model.numeric import Array

_CHUNK = 1024


@dataclass(frozen=True)
class Samples:
    points: Array
    velocities: Array  # scaled so that V' is of order 1 along them
    gain: Array  # the share of the converging volume that each point stands for
    outside: Array  # must lie above the level, whatever V' is
    exempt: Array  # in the hole, where V need not decrease

    def __len__(self) -> int:
        return len(self.gain)

    def __add__(self, other: "Samples") -> "Samples":
        names = [field.name for field in fields(self)]
        return Samples(*[np.hstack([getattr(self, k), getattr(other, k)]) for k in names])

    def take(self, chosen: Array) -> "Samples":
        return Samples(*[getattr(self, field.name)[..., chosen] for field in fields(self)])


@dataclass(frozen=True)
class Margins:
    eps: float
    delta: float

    def breach(self, value: Array, rate: Array, outside: Array, exempt: Array) -> Array:
        below = 1 + self.delta - value
        return np.where(outside, below, np.where(exempt, -1, np.minimum(below, rate + self.eps)))


# Given V and V' at the samples: the loss, and its slope and curvature in each of the two.
_Terms = tuple[float, Array, Array, Array, Array]


class Fit:
    """Coefficients in one basis, improved in place."""

    def __init__(self, basis: Basis, coefficients: Array, margins: Margins, clock: Clock) -> None:
        self.basis, self.coefficients = basis, coefficients
        self.margins, self.clock = margins, clock
        self._damping = 1e-3
        # V and its gradient are held at zero at the equilibrium, which sets the scale of the margins.
        n = len(basis.axes)
        origin = basis.halves(np.zeros((n, n)), np.eye(n))
        pins = np.column_stack([origin.values()[:, 0], origin.rates()])
        self._pins = scipy.linalg.orth(pins / (np.linalg.norm(pins, axis=0) + 1e-300))

    def use(self, samples: Samples) -> None:
        self.samples = samples
        self._halves = [
            self.basis.halves(samples.points[:, i : i + _CHUNK], samples.velocities[:, i : i + _CHUNK])
            for i in range(0, len(samples), _CHUNK)
        ]

    def values(self, coefficients: Array) -> Array:
        """V and V' at the samples."""
        matrix = self.basis.products.matrix(coefficients)
        return np.hstack([halves.combine(matrix) for halves in self._halves])

    def regress(self, targets: Array) -> None:
        """Least squares on a converse function; a target of inf only asks for V above the level."""
        known, beyond = np.isfinite(targets), np.isinf(targets)
        goal, zero = np.where(known, targets, 1.2), np.zeros(len(targets))

        def terms(value: Array, _: Array) -> _Terms:
            weight = (known | (beyond & (value < goal))) / known.sum()
            return float(weight @ (value - goal) ** 2), 2 * weight * (value - goal), 2 * weight, zero, zero

        self._descend(terms, 6)

    def improve(self, width: float, weight: float, steps: int) -> None:
        samples, margins = self.samples, self.margins

        def terms(value: Array, rate: Array) -> _Terms:
            u = (value - 1) / width
            root = 1 / np.sqrt(1 + u * u)  # step(u) = u / sqrt(1 + u^2) / 2, whose tails pull too
            pull = samples.gain * (root * root * root) / (2 * width)
            breach = margins.breach(value, rate, samples.outside, samples.exempt)
            force = 2 * weight * np.maximum(breach, 0)
            # Points about to be in breach stiffen the step too, or it would stall on each in turn.
            stiffness = 2 * weight * np.clip(1 + breach / (0.5 * margins.delta), 0, 1) ** 3
            by_rate = breach < 1 + margins.delta - value
            loss = float(samples.gain @ (u * root) + force @ breach) / 2
            curvature = pull * root / width + stiffness * ~by_rate
            return loss, pull - force * ~by_rate, curvature, force * by_rate, stiffness * by_rate

        self._descend(terms, steps)

    def _descend(self, terms: Callable[[Array, Array], _Terms], steps: int) -> None:
        ridge = 1e-8  # keeps V from growing huge where nothing asks it to
        values = self.values(self.coefficients)
        loss, *parts = terms(*values)
        for _ in range(steps):
            self.clock.tick(f"fitting V1 at degree {self.basis.degree}")
            c = self.coefficients
            gradient = self._gradient(parts[0], parts[2]) + 2 * ridge * c
            hessian = self._hessian(parts[1], False) + self._hessian(parts[3], True)
            hessian[np.diag_indices_from(hessian)] += 2 * ridge + self._damping
            solved = np.linalg.solve(hessian, np.column_stack([-gradient, self._pins]))
            step, along_pins = solved[:, 0], solved[:, 1:]
            step -= along_pins @ np.linalg.solve(self._pins.T @ along_pins, self._pins.T @ (c + step))
            change = self.values(step)
            for length in 0.5 ** np.arange(12):
                moved = c + length * step
                trial, *trial_parts = terms(*(values + length * change))
                if trial + ridge * (moved @ moved) < loss + ridge * (c @ c):
                    self.coefficients, values = moved, values + length * change
                    loss, parts = trial, trial_parts
                    break
            self._damping *= 0.3 if length == 1 else 1 if length > 0.2 else 4
            self._damping = float(np.clip(self._damping, 1e-7, 1e4))

    def _gradient(self, by_value: Array, by_rate: Array) -> Array:
        products, total = self.basis.products, 0
        for i, halves in enumerate(self._halves):
            total = total + (halves.right * by_value[i * _CHUNK : (i + 1) * _CHUNK]) @ halves.left.T
        rows = np.flatnonzero(by_rate)
        gradient = np.asarray(total)[products.column, products.row]
        for chunk in np.split(rows, range(_CHUNK, len(rows), _CHUNK)) if len(rows) else []:
            gradient = gradient + self._design(chunk, True) @ by_rate[chunk]
        return gradient

    def _hessian(self, weights: Array, of_rates: bool) -> Array:
        """The sum of weight * row row^T, from the heavy rows and an even draw of the light ones."""
        size = len(self.basis)
        hessian, most = np.zeros((size, size)), 6 * size + 300
        if np.count_nonzero(weights) > most:
            cut = weights.sum() / most
            for _ in range(6):
                cut = np.minimum(weights, cut).sum() / most
            counts = np.floor(np.cumsum(np.minimum(weights / cut, 1)))
            weights = np.where(np.diff(counts, prepend=0) > 0, np.maximum(weights, cut), 0)
        rows = np.flatnonzero(weights)
        for chunk in np.split(rows, range(_CHUNK, len(rows), _CHUNK)) if len(rows) else []:
            design = self._design(chunk, of_rates) * np.sqrt(weights[chunk])
            hessian += design @ design.T
        return hessian

    def _design(self, rows: Array, of_rates: bool) -> Array:
        halves = self.basis.halves(self.samples.points[:, rows], self.samples.velocities[:, rows])
        return halves.rates() if of_rates else halves.values()
