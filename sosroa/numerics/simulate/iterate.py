"""Many orbits of a map at once."""

import math
from collections.abc import Callable

import numpy as np

from sosroa.model.box import between
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.steps import Pointwise

_STRIDE = 0.3  # radians of the fastest mode: about what one step of an integrator covers
_HORIZON = 200  # slowest time constants, after which an orbit is taken to circle


def iterate(
    flow: Flow,
    starts: Array,
    target: Pointwise,
    bounds: tuple[Array, Array],
    scale: Array,
    running_cost: Pointwise | None,
    tick: Callable[[int], None],
    hurried: bool,
    strides: int,
) -> tuple[Array, Array, Array, Array]:
    """Which starts arrived, which are lost, their summed costs, and where they ended.

    The target is dear to test, so a slow map takes a stride of several steps between tests.
    """
    stride = math.ceil(min(max(_STRIDE / flow.speed, 0.02 / flow.pace), 1000))
    ends, costs = starts.copy(), np.zeros(starts.shape[1])
    arrived, lost = target(starts), np.zeros(starts.shape[1], bool)
    active, longest = np.flatnonzero(~arrived), 0
    for count in range(1, strides + 1):
        if not active.size or (hurried and count > 2 * longest + 250):
            break
        tick(active.size)
        points, cost, kept = ends[:, active], np.zeros(active.size), np.ones(active.size, bool)
        for _ in range(stride):
            if flow.constraints:
                kept &= flow.constraints(points) < 0
            cost += running_cost(points) if running_cost else 0
            step = np.where(kept, flow(points), 0)
            points = points + step
            kept &= between(*bounds, points)
        home = kept & target(points)
        if flow.is_hurwitz:
            speed, distance = (np.abs(y / scale[:, None]).max(axis=0) for y in (step, points))
            is_late = count * stride * flow.decay > _HORIZON
            kept &= home | ~(is_late | (speed < 1e-3 * flow.decay * distance))
        ends[:, active], costs[active] = points, costs[active] + cost
        arrived[active[home]], lost[active[~kept]] = True, True
        active, longest = active[kept & ~home], count if home.any() else longest
    return arrived, lost, costs, ends
