"""The converse Lyapunov function 1 - exp(-lambda J), J the integral of |y / weights|^(2 beta)."""

from dataclasses import dataclass

import numpy as np

from sosroa import tuning
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import between, ends_of, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise, follow
from sosroa.runtime.clock import Clock

_FAR = 100  # boxes away; a trajectory that gets there counts as diverging


@dataclass(frozen=True)
class Cost:
    """The integrand of J."""

    weights: Array
    beta: float = 1.0

    def __call__(self, offsets: Array) -> Array:
        return ((offsets / self.weights[:, None]) ** 2).sum(axis=0) ** self.beta

    def tail(self, flow: Flow, offsets: Array) -> Array:
        """J by the linearisation: exact for it when beta is 1, and of the right order otherwise."""
        quadratic = (offsets * (flow.cost_form(self.weights) @ offsets)).sum(axis=0)
        squares = np.maximum(Cost(self.weights)(offsets), 1e-100)
        return quadratic * squares ** (self.beta - 1) / self.beta


def integrals(
    flow: Flow,
    starts: Array,
    cost: Cost,
    box: Box,
    home: Pointwise,
    confined: bool = False,
    tolerance: float = 1e-5,
    clock: Clock | None = None,
    steps: int = tuning.SIMULATION_STEPS,
) -> Array:
    """J at each start: infinite if it never gets `home`, or is `confined` and leaves the box.

    It is nan where the integration ran out of steps, which comes sooner if it is confined.
    """
    low, high = ends_of(box)
    room = (1e-9 if confined else _FAR) * (high - low)
    bounds = low - room, high + room
    fates = follow(
        flow, starts, home, bounds, half_widths(box), cost, tolerance, clock, confined, steps
    )
    total = np.where(fates.lost, np.inf, np.nan)
    total[fates.arrived] = fates.cost[fates.arrived] + cost.tail(flow, fates.ends[:, fates.arrived])
    return total


def converse(integral: Array, rate: float) -> Array:
    return -np.expm1(-rate * np.nan_to_num(integral, nan=np.inf, posinf=np.inf))


def near(box: Box, share: float) -> Pointwise:
    """Whether points are within `share` of the way from the equilibrium to the box's faces."""
    low, high = ends_of(box)
    reach = share * np.minimum(-low, high)
    return lambda offsets: between(-reach, reach, offsets)
