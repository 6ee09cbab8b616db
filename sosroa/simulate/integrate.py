"""Many trajectories at once, each with its own error-controlled step (Dormand-Prince 5(4)).

scipy's integrators share one step among all components, so one diverging point would stall a batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sosroa.clock import Clock
from sosroa.model.box import between
from sosroa.model.numeric import Array
from sosroa.simulate.flow import Flow

_STAGES = [
    np.array(row)
    for row in (
        [1 / 5],
        [3 / 40, 9 / 40],
        [44 / 45, -56 / 15, 32 / 9],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    )
]
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])
_BATCH = 8192
_MOST_STEPS = 6000

Pointwise = Callable[[Array], Array]


@dataclass(frozen=True)
class Fates:
    """What became of each starting point. One that neither arrived nor is lost ran out of steps."""

    arrived: Array
    lost: Array  # left the bounds, or came to rest or circled elsewhere
    cost: Array  # the integral of the running cost, up to the end
    ends: Array


def follow(
    flow: Flow,
    starts: Array,
    target: Pointwise,
    bounds: tuple[Array, Array],
    scale: Array,
    running_cost: Pointwise | None = None,
    tolerance: float = 1e-5,
    clock: Clock | None = None,
    hurried: bool = False,
) -> Fates:
    """Integrate until `target` holds or the point is lost. Errors are relative to `scale`.

    A `hurried` run leaves the stragglers undecided once arrivals have long ceased.
    """

    def rates(state: Array) -> Array:
        y = state[:-1]
        return np.vstack([flow(y), running_cost(y) if running_cost else np.zeros(y.shape[1])])

    def outside(y: Array) -> Array:
        return ~between(*bounds, y)

    count = starts.shape[1]
    final = np.vstack([starts, np.zeros(count)])
    arrived, lost = target(starts), np.zeros(count, bool)
    scale = scale[:, None]
    horizon = 200 / flow.decay if flow.is_hurwitz else np.inf
    # Finished trajectories make room for waiting ones, so the batch stays full and in cache.
    waiting = np.flatnonzero(~arrived)
    active, state, slope, meters = waiting[:0], final[:, :0], final[:, :0], np.zeros((3, 0))
    longest = 0.0  # the most steps that an arrival has taken
    with np.errstate(all="ignore"):
        while active.size or waiting.size:
            if waiting.size and active.size < _BATCH // 2:
                new, waiting = waiting[:_BATCH], waiting[_BATCH:]
                active, state = np.append(active, new), np.hstack([state, final[:, new]])
                slope = np.hstack([slope, rates(final[:, new])])
                meters = np.hstack([meters, np.tile([[0.05 / flow.speed], [0], [0]], new.size)])
            if clock:
                clock.tick(f"simulating: {active.size + waiting.size:,} trajectories to go")
            step, time, steps = meters
            moved, new_slope, error = _step(rates, state, slope, step)
            size = tolerance * (0.02 * scale + np.abs(state[:-1]))
            error = np.nan_to_num(np.abs(error[:-1] / size).max(axis=0), nan=1e9)
            good = error <= 1
            middle = (state + moved) / 2 + step / 8 * (slope - new_slope)
            state, slope = np.where(good, moved, state), np.where(good, new_slope, slope)
            time += good * step
            step *= np.clip(0.9 * error**-0.2, 0.2, 4)
            steps += 1

            y = state[:-1]
            escaped = good & (outside(y) | outside(middle[:-1]))
            home = target(y) & ~escaped
            stalled = (step * flow.speed < 1e-9) | (time > horizon)
            if flow.is_hurwitz:
                pace = np.abs(slope[:-1] / scale).max(axis=0) / np.abs(y / scale).max(axis=0)
                stalled |= pace < 1e-3 * flow.decay
            longest = steps[home].max(initial=longest)
            patience = min(2 * longest + 250, _MOST_STEPS) if hurried else _MOST_STEPS
            done = home | escaped | stalled | (steps > patience)
            if done.any():
                arrived[active[home]] = True
                lost[active[(escaped | stalled) & ~home]] = True
                final[:, active[done]] = state[:, done]
                active, state, slope, meters = (
                    np.compress(~done, part, axis=-1) for part in (active, state, slope, meters)
                )
    return Fates(arrived, lost, final[-1], final[:-1])


def _step(rates: Pointwise, state: Array, slope: Array, step: Array) -> tuple[Array, Array, Array]:
    slopes = np.empty((7, *state.shape))
    slopes[0] = slope
    flat = slopes.reshape(7, -1)
    for k, row in enumerate(_STAGES, 1):
        moved = state + step * (row @ flat[:k]).reshape(state.shape)
        slopes[k] = rates(moved)
    return moved, slopes[6], step * (_ERROR @ flat).reshape(state.shape)
