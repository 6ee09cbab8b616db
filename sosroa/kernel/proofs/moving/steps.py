"""One step of a tube in a moving norm. docs/soundness/moving-tubes.md has the argument.

A step moves a front along a patch p(s, v), for the time h(v), on one branch of the field. The error
is measured by r^2 = e^T Q(s, v)^-1 e. Nothing is assumed of p or Q: poor ones give a large radius.
"""

from dataclasses import dataclass

import numpy as np
from flint import arb

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import Number, above
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.errors import require
from sosroa.kernel.proofs.moving.branches import Signs
from sosroa.kernel.proofs.moving.deviations import Deviations
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.moving.grid import MOST_CELLS, Grid
from sosroa.kernel.proofs.moving.kinks import kicks
from sosroa.kernel.proofs.moving.models import Models
from sosroa.kernel.proofs.moving.shapes import following, length
from sosroa.kernel.proofs.tube.floats import UNIT
from sosroa.kernel.proofs.tube.patch import table


@dataclass(frozen=True, eq=False)
class Step:
    signs: Signs
    duration: Array  # h(v), as a Chebyshev series
    growth: float  # m: the radius may grow by e^m, as far as the flow goes
    noise: float  # the multiple of I in Q's equation
    sizes: tuple[int, int, int, int]  # hints: the coefficients in s and v of p, and then of Q
    goal: int = 0  # a hint: the power of two to which the rates should be solved for


def reach_of(shape: Array, units: Array) -> Array:
    """By state, the most that it can differ from the patch, per unit of radius."""
    diagonal = np.abs(np.diagonal(shape, axis1=2, axis2=3)).sum((0, 1))
    return upward(np.sqrt(upward(diagonal)) * units)[:, None]


class Surroundings:
    """What holds for Q along a patch, and for the field within the ellipsoids of a given radius."""

    def __init__(self, models: Models, units: Array, shape: Array, step: Step) -> None:
        self.models, self.units, self._guards = (
            models,
            units[:, None],
            models.of(models.branch.guards),
        )
        followed = following(models, units, shape, step.duration, step.growth, step.noise)
        self.noise = arb(step.noise) - followed.miss  # what is left of it
        require(self.noise > 0, "the norm does not follow the flow at its stated rate")
        self.drain = 2 * (followed.speed + arb(max(step.growth, 0)))  # of Q's least eigenvalue
        self.longest = upward(np.abs(step.duration).sum())
        self.reach = reach_of(shape, units)

    def remainder(self, radius: float) -> float:
        """The largest length, in units, of h times what the linearised branch leaves out."""
        nothing = np.zeros((self.models.branch.kinks, 1))
        rest = Deviations(self.models, upward(radius * self.reach), nothing).remainder()
        return float(upward(self.longest * length(rest / self.units)))

    def require_guards(self, deviations: Deviations) -> None:
        branch, (low, high) = self.models.branch, self._guards.range.T
        moves = deviations.of(branch.guards)[:, 0]
        holds = (low > moves) | ((high < -moves) & ~np.array(branch.positive, bool))
        require(holds.all(), "a guard may fail within a tube")


class Tube:
    """`end` is the next front. `radius` and `floor` hold throughout the step."""

    def __init__(
        self, models: Models, units: Array, front: Front, step: Step, shape: Array
    ) -> None:
        """`models` are those of the patch, on the branch of the step's signs."""
        limits.at_most(len(step.duration), models.shape[1], "the length of a step's duration")
        self.patch = patch = models.coefficients[1 : len(units) + 1]
        self.shape = shape = (shape + shape.swapaxes(2, 3)) / 2
        around = Surroundings(models, units, shape, step)
        _require_nested(front, shape)
        # The least eigenvalue of Q obeys floor' >= noise - drain * floor.
        level = around.noise / around.drain
        last = level + (front.floor - level) * (-around.drain).exp()
        self.floor = min(front.floor, _below(last))

        self.miss, self.jump = 1 - float(around.noise) / step.noise, _jump(front, patch, units)
        start = arb(front.radius) + self.jump / arb(front.floor).sqrt()
        self.defect = float(length(models.defect(step.duration) / around.units))
        net, most = arb(step.growth).exp(), arb(max(step.growth, 0)).exp()

        def radii(forcing: Number, gain: Number = 1, push: Number = 0) -> tuple[float, float]:
            """Throughout the step, and at its end."""
            added = (most * forcing) ** 2 / around.noise
            ends = ((start * growth) ** 2 + added for growth in (most, net))
            first, second = (above(gain * (square.sqrt() + most * push)) for square in ends)
            return first, second

        # The bounds hold for as long as the radius is below the limit, so it must not reach it.
        self.radius = radii(self.defect)[0]
        for room in (1.25, 1.5, 2, 4):
            limit = room * self.radius
            self.kicks = kicked = kicks(models, around.units, around.reach, step.duration, limit)
            self.remainder = around.remainder(limit)
            root = arb(self.floor).sqrt()
            forcing, push = arb(self.defect) + self.remainder, kicked.push / root
            # The kicks are paid for by Q's least eigenvalue, or else by half of the noise.
            by_floor, by_noise = kicked.gain / root, arb(kicked.energy) ** 2 / around.noise
            if by_noise + 0.1 < by_floor:
                self.radius, end = radii(forcing * arb(2).sqrt(), by_noise.exp(), push)
            else:
                self.radius, end = radii(forcing, by_floor.exp(), push)
            if not limit <= self.radius < 100 * limit:
                break
        require(self.radius < limit, "an error may outgrow its tube")
        around.require_guards(kicked.deviations)

        rows = patch.shape[1]
        shift = length(UNIT * rows * np.abs(patch).sum((1, 2)) / units)
        blur = upward(UNIT * len(shape) * length(shape, (2, 3)).sum())
        self.end = Front(patch.sum(1), shape.sum(0), end, _below(last), float(shift), float(blur))

    def clearing(self) -> Front:
        """Of a step during the fault, which has one column: the states at which it may clear."""
        return Front(self.patch[:, :, 0], self.shape[:, 0], self.radius, self.floor)


def _below(value: Number) -> float:
    """A positive float that is no larger, or 0."""
    return float(value.lower()) * (1 - 4 * UNIT) if value > 1e-100 else 0


def cells_for(front: Front, old: int, new: int) -> int:
    """Enough for a series of the front with `old` coefficients, and another with `new`."""
    cells = max(front.degree(old), new - 1, 1)
    limits.at_most(cells, 8 * MOST_CELLS, "the degree of a front")
    return cells


def _jump(front: Front, patch: Array, units: Array) -> float:
    """The largest distance, in units, from the front's centre to the patch's start."""
    cells = cells_for(front, front.series.shape[1], patch.shape[2])
    old, error = front.states_at(cells, units)
    grid = Grid(1, cells)
    new = grid.sampled(patch)
    at_nodes = length((old - new.values[:, cells + 1 :]) / units[:, None], 0).max()
    return float(upward(grid.lebesgue * (at_nodes + error + length(new.rounding[:, 0] / units))))


def _require_nested(front: Front, shape: Array) -> None:
    """Q at the patch's start is the front's Q plus a multiple of I, but for less than that."""
    rows, columns, n, _ = shape.shape
    cells = cells_for(front, len(front.shape), columns)
    old, error = front.shapes_at(cells)
    start = np.tensordot((-1.0) ** np.arange(rows), shape, 1)
    rise = np.tensordot(table(cells, columns), start, 1) - old
    multiple = np.trace(rise, axis1=1, axis2=2).mean() / n
    error += UNIT * (
        (rows + columns + 2) * length(shape, (2, 3)).sum() + length(rise, (1, 2)).max()
    )
    at_nodes = length(rise - multiple * np.eye(n), (1, 2)).max()
    require(
        upward(Grid(1, cells).lebesgue * (at_nodes + error)) <= multiple,
        "the norm's ellipsoid shrinks between two steps",
    )
