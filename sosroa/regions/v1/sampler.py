"""What a fit of V1 stands on, and how points become its samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosroa import tuning
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import between, ends_of, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.converse import Cost, converse, integrals
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.numerics.simulate.modes import FastModes
from sosroa.provers.falsifier import nearness, outflow
from sosroa.regions.v1.fit import Samples
from sosroa.runtime.clock import Clock

# Flow into a face slower than this, in half-widths per unit of the slowest decay, is not relied on.
INWARD = 0.03
_BRISK = 0.1  # a map that decays faster than this per step needs no more room at a face for that
_CLEARANCE = 1e-3  # from a constraint, as a share of the equilibrium's own

Rate = Callable[[Array, Array], Array]  # from points and velocities to V'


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
    favour: float = 1  # or as this share of it, for the favoured points
    widened: tuple[tuple[Box, float], ...] = ()  # where a prover needs eps times a factor
    spares_hole: bool = False  # whether V may do as it likes there

    def rate_unit(self, points: Array, velocities: Array) -> Array:
        """What V' changes by when V changes by 1: several times the speed, in half-widths.

        On this scale the penalty finds raising V and lowering V' about equally dear.
        """
        flow, distance = self.flow, nearness(self.box, points) ** 0.5
        least = np.abs(flow.eigenvalues).min() if flow.is_hurwitz else flow.pace
        speed = np.linalg.norm(velocities * self._calm, axis=0)
        return 8 * (speed + least * distance / 4) * distance

    @cached_property
    def _calm(self) -> Array:
        """What each state's velocity counts for. A good V hardly depends on a very fast state."""
        widths = half_widths(self.box)
        rates = np.abs(self.flow.jacobian) @ widths / widths
        usual = tuning.FAST_STATE * np.sort(rates)[(len(rates) - 1) // 2] or np.inf
        return (1 / np.maximum(rates / usual, 1) / widths)[:, None]

    @cached_property
    def _fast(self) -> FastModes:
        return FastModes(self.flow, half_widths(self.box))

    def demand(self, points: Array, velocities: Array) -> Array:
        """The decrease asked of V. Where fast modes are alive, far more is to be had for little."""
        rate = self.flow.pace * nearness(self.box, points)
        if self._fast.decay:
            lag = np.minimum((self._fast.lag(velocities) ** 2).sum(axis=0), 1)
            decay = min(self._fast.decay, tuning.FASTEST * np.abs(self.flow.eigenvalues).min())
            rate = rate + tuning.FAST_DEMAND * decay * lag
        factors = np.ones(points.shape[1])
        for box, factor in self.widened:
            factors = np.maximum(factors, factor * between(*ends_of(box), points))
        return self.margins.eps * rate * factors

    def slow(self, points: Array) -> Array:
        """The points moved to, or near, any slow manifold: V' is nearest to zero there."""
        if not self._fast.decay:
            return points[:, :0]
        rest = self.rng.random(points.shape[1]) ** 3 / 2
        return np.clip(rest * points + (1 - rest) * self._fast.settled(points), *ends_of(self.box))

    def velocities(self, points: Array, rate: Rate | None = None) -> Array:
        """With uncertain parameters: for the values that make `rate` highest, or for any."""
        each = np.array([flow(points) for flow in self.flow.variants])
        if self.flow.is_map:  # V is vast outside the box, and a point that lands there is lost
            each = np.clip(points + each, *ends_of(self.box)) - points
        if len(each) == 1:
            return each[0]
        if rate is None:
            chosen = np.asarray(self.rng.integers(len(each), size=points.shape[1]))
        else:
            chosen = np.array([rate(points, velocities) for velocities in each]).argmax(axis=0)
        return np.take_along_axis(each, chosen[None, None], axis=0)[0]

    def outflow(self, points: Array) -> Array:
        """The highest outward speed through the faces that each point lies on, or inner walls."""
        if self.flow.is_map:
            return self.inner_outflow(points)
        speed = np.max([outflow(self.box, points, f(points)) for f in self.flow.variants], axis=0)
        return np.maximum(speed, self.inner_outflow(points)) if self.flow.constraints else speed

    def inner_outflow(self, points: Array) -> Array:
        """On the same scale: how far a constraint fails, or a map lands outside the box."""
        flow = self.flow
        each = [flow.shortfall(points) * (INWARD * flow.pace / _CLEARANCE)]
        for variant in flow.variants if flow.is_map else ():
            beyond = outflow(self.box, points, variant(points), is_map=True)
            each.append(beyond * max(flow.pace / _BRISK, 1))
        return np.max(each, axis=0)

    def samples(
        self,
        points: Array,
        gain: Array | float = 0.0,
        lost: Array | bool = False,
        rate: Rate | None = None,
    ) -> Samples:
        """`lost` points must lie above the level."""
        velocities = self.velocities(points, rate)
        unit, count = self.rate_unit(points, velocities), points.shape[1]
        eps = self.demand(points, velocities) / unit
        # Inside S2 decrease is asked for where it can be had, so that V1 is least at x*.
        can_decrease = self.flow.is_hurwitz and not self.flow.system.uncertain
        can_decrease &= not self.spares_hole
        exempt = np.zeros(count, bool) if can_decrease else self.hole.height(points) < 0.8
        leaving = self.outflow(points) > -INWARD * self.flow.pace
        lean = np.where(lost | leaving, 1, np.nan)
        gains = gain + np.zeros(count)
        return Samples(points, velocities / unit, eps, gains, lean, exempt, np.ones(count), unit)

    def integrals(
        self, points: Array, safe: Pointwise | None = None, steps: int = tuning.SIMULATION_STEPS
    ) -> Array:
        """The converse integral; infinite for a point that leaves the box.

        Trajectories stop in the `safe` set too, and then only whether it is finite has a meaning.
        """
        hole = self.hole.contains
        home = hole if safe is None else lambda y: safe(y) | hole(y)
        with self.clock.stage("simulation"):
            each = [
                integrals(flow, points, self.cost, self.box, home, True, 1e-4, self.clock, steps)
                for flow in self.flow.variants
            ]
        return np.where(np.isinf(each).any(axis=0), np.inf, each[0])

    def targets(self, integral: Array) -> Array:
        """The converse function; unless lambda is given, the median point has the value 1/2."""
        finite = np.isfinite(integral)
        rate = self.rate or np.log(2) / (np.median(integral[finite]) or 1)
        return np.where(finite, converse(integral, rate), integral)
