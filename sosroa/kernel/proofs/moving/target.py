"""Where tubes end: an ellipsoid about the equilibrium, all of which converges."""

from dataclasses import dataclass

import numpy as np
from flint import arb

from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.moving.branches import Sides, Signs
from sosroa.kernel.proofs.moving.deviations import Deviations
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.moving.grid import Grid
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.moving.shapes import length
from sosroa.kernel.proofs.moving.steps import Step, Surroundings
from sosroa.kernel.proofs.tube.bounds import top_eigenvalues
from sosroa.kernel.proofs.tube.floats import UNIT, floats


@dataclass(frozen=True, eq=False)
class Rest:
    """The ellipsoid e^T Q^-1 e <= radius^2, where J Q + Q J^T - 2 growth Q + noise I is near 0."""

    signs: Signs
    shape: Array
    growth: float
    noise: float
    radius: float


class Target:
    """The equilibrium is a patch too, which has no defect and lasts for ever."""

    def __init__(self, sides: Sides, units: Array, point: list[Number], rest: Rest) -> None:
        self.units, self.rest = units, rest
        self.centre, sizes = (column[:, None] for column in floats(point))
        self.error = upward(UNIT * sizes)
        self.shape = (rest.shape + rest.shape.T) / 2
        self.floor = -float(top_eigenvalues(-self.shape[None])[0]) * (1 - 4 * UNIT)
        require(self.floor > 0, "the target's norm is not positive definite")
        self.models = Models(sides.branch(rest.signs), self.centre[:, :, None], self.error)
        step = Step(rest.signs, np.ones(1), rest.growth, rest.noise, (1, 1, 1, 1))
        self._around = Surroundings(self.models, units, self.shape[None, None], step)

    def require_convergence(self, radius: float) -> None:
        """Within it, d(r^2)/dt <= (2 growth + (remainder / radius)^2 / noise) r^2."""
        branch, around = self.models.branch, self._around
        nothing = np.zeros((branch.kinks, 1))
        deviations = Deviations(self.models, upward(radius * around.reach), nothing)
        around.require_guards(deviations)
        is_clear = self.models.of(branch.margins).range[:, :1] > deviations.of(branch.margins)
        require(is_clear.all(), "the target reaches a kink")
        share = arb(around.remainder(radius)) / radius
        require(
            2 * self.rest.growth + share * share / around.noise < 0,
            "the target is not proved to converge",
        )

    def distance(self, front: Front) -> float:
        """The largest radius, in the target's norm, of a state in the front."""
        n = len(self.shape)
        cells = max(front.degree(front.series.shape[1]), front.degree(len(front.shape)), 1)
        spend(n**3 + 20 * cells * n**2)
        states, error = front.states_at(cells, self.units)
        offsets = (states - self.centre) / self.units[:, None]
        error += 2 * UNIT * length(offsets, 0).max()
        # The first column is a constant, and the others are what is left of the offsets.
        middle = (offsets.min(1) + offsets.max(1))[:, None] / 2
        offsets = np.hstack([middle, offsets - middle])
        # Whatever z is, the norm of Q z is the root of z^T Q z.
        z = np.linalg.solve(self.shape, offsets)
        image, rounding = self.shape @ z, (n + 2) * UNIT * (np.abs(self.shape) @ np.abs(z))
        square = np.abs((z * image).sum(0)) + 2 * (np.abs(z) * rounding).sum(0)
        left = length(np.abs(offsets - image) + rounding + 2 * UNIT * np.abs(offsets), 0)
        left[1:] += error + length(self.error[:, 0] / self.units)
        lebesgue = Grid(1, cells).lebesgue
        norms = np.sqrt(upward(square)) + left / np.sqrt(self.floor)
        centres = norms[0] + lebesgue * norms[1:].max()

        shapes, blur = front.shapes_at(cells)
        excess = lebesgue * (length(shapes - self.shape, (1, 2)).max() + blur)
        return float(upward(centres + front.radius * np.sqrt(1 + excess / self.floor)))
