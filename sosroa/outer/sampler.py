"""What a fit of V1 stands on, and how points become its samples."""

from dataclasses import dataclass

import numpy as np

from sosroa import tuning
from sosroa.clock import Clock
from sosroa.kernel.chebyshev import Box
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numeric.evaluation import Sublevel
from sosroa.outer.fit import Samples
from sosroa.provers.falsifier import nearness, outflow
from sosroa.simulate.converse import Cost, converse, integrals
from sosroa.simulate.flow import Flow
from sosroa.simulate.integrate import Pointwise

# Flow into a face slower than this, in half-widths per unit of the slowest decay, is not relied on.
INWARD = 0.03


@dataclass(frozen=True)
class Margins:
    eps: float  # V' <= -eps times the slowest rate of convergence,
    delta: float  # or V >= 1 + delta
    width: float  # of the smooth step that counts the points inside


@dataclass(frozen=True)
class Sampler:
    flow: Flow
    box: Box
    hole: Sublevel
    cost: Cost
    rate: float | None  # lambda
    margins: Margins
    rng: np.random.Generator
    clock: Clock
    favoured: Array | None = None  # points that together matter as much as all the volume
    measured: tuple[Array, Array] | None = None  # recorded points, and their converse integrals

    def rate_unit(self, points: Array, velocities: Array) -> Array:
        """What V' changes by when V changes by 1: several times the speed, in half-widths.

        On this scale the penalty finds raising V and lowering V' about equally dear.
        """
        flow, distance = self.flow, nearness(self.box, points) ** 0.5
        least = np.abs(flow.eigenvalues).min() if flow.is_hurwitz else flow.pace
        speed = np.linalg.norm(velocities / half_widths(self.box)[:, None], axis=0)
        return 8 * (speed + least * distance / 4) * distance

    def samples(
        self, points: Array, gain: Array | float = 0.0, lost: Array | bool = False
    ) -> Samples:
        """`lost` points must lie above the level."""
        velocities = self.flow(points)
        unit, count = self.rate_unit(points, velocities), points.shape[1]
        eps = self.margins.eps * self.flow.pace * nearness(self.box, points) / unit
        # Inside S2 decrease is asked for where it can be had, so that V1 is least at x*.
        exempt = np.zeros(count, bool) if self.flow.is_hurwitz else self.hole.height(points) < 0.8
        leaving = outflow(self.box, points, velocities) > -INWARD * self.flow.pace
        lean = np.where(lost | leaving, 1, np.nan)
        return Samples(points, velocities / unit, eps, gain + np.zeros(count), lean, exempt)

    def integrals(
        self, points: Array, safe: Pointwise | None = None, steps: int = tuning.SIMULATION_STEPS
    ) -> Array:
        """The converse integral; infinite for a point that leaves the box.

        Trajectories stop in the `safe` set too, and then only whether it is finite has a meaning.
        """
        hole = self.hole.contains
        home = hole if safe is None else lambda y: safe(y) | hole(y)
        with self.clock.stage("simulation"):
            return integrals(
                self.flow, points, self.cost, self.box, home, True, 1e-4, self.clock, steps
            )

    def targets(self, integral: Array) -> Array:
        """The converse function; unless lambda is given, the median point has the value 1/2."""
        finite = np.isfinite(integral)
        rate = self.rate or np.log(2) / (np.median(integral[finite]) or 1)
        return np.where(finite, converse(integral, rate), integral)
