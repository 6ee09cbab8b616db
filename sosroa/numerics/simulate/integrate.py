"""Many trajectories at once, each with its own error-controlled step.

scipy's integrators share one step among all components, so one diverging point would stall a batch.
Every trajectory starts with explicit steps, and goes over to implicit ones if it proves stiff.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sosroa import tuning
from sosroa.model.box import between
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.iterate import iterate
from sosroa.numerics.simulate.steps import Pointwise, Step, explicit, implicit
from sosroa.runtime.clock import Clock

__all__ = ["Fates", "Pointwise", "follow"]


@dataclass(frozen=True)
class Fates:
    """What became of each starting point. One that neither arrived nor is lost ran out of steps."""

    arrived: Array
    lost: Array  # left the bounds, broke a constraint, or came to rest or circled elsewhere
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
    steps: int = tuning.SIMULATION_STEPS,
) -> Fates:
    """Integrate until `target` holds or the point is lost. Errors are relative to `scale`.

    A `hurried` run leaves the stragglers undecided once arrivals have long ceased.
    """
    run = _Run(flow, target, bounds, scale[:, None], running_cost, tolerance, clock, hurried, steps)
    if flow.is_map:
        with np.errstate(all="ignore"):
            rest = running_cost, run.tick, hurried, steps
            return Fates(*iterate(flow, starts, target, bounds, scale, *rest))
    count = starts.shape[1]
    final = np.vstack([starts, np.zeros(count)])
    arrived, lost = target(starts), np.zeros(count, bool)
    with np.errstate(all="ignore"):
        if flow.constraints:
            lost = ~arrived & (flow.constraints(starts) >= 0)
        stiff = run.advance(explicit, np.flatnonzero(~arrived & ~lost), final, arrived, lost)
        run.advance(implicit, stiff, final, arrived, lost)
    return Fates(arrived, lost, final[-1], final[:-1])


@dataclass(frozen=True)
class _Run:
    """A state is a column of offsets, with the integral of the running cost below it."""

    flow: Flow
    target: Pointwise
    bounds: tuple[Array, Array]
    scale: Array
    running_cost: Pointwise | None
    tolerance: float
    clock: Clock | None
    hurried: bool
    most_steps: int

    def tick(self, left: int) -> None:
        if self.clock:
            self.clock.tick(f"simulating: {left:,} trajectories to go")

    def is_out(self, offsets: Array) -> Array:
        outside, constraints = ~between(*self.bounds, offsets), self.flow.constraints
        return outside | (constraints(offsets) >= 0) if constraints else outside

    def rates(self, state: Array) -> Array:
        rates = np.empty_like(state)
        rates[:-1] = self.flow(state[:-1])
        rates[-1] = self.running_cost(state[:-1]) if self.running_cost else 0
        return rates

    def advance(
        self, method: Callable[..., Step], waiting: Array, final: Array, arrived: Array, lost: Array
    ) -> Array:
        """Settle the `waiting` columns of the three arrays; returns those left for being stiff."""
        flow, most, stiff = self.flow, self.most_steps, np.zeros(len(lost), bool)
        batch = tuning.SIMULATION_BATCH // (len(final) if method is implicit else 1)
        active, state, slope, meters = waiting[:0], final[:, :0], final[:, :0], np.zeros((4, 0))
        longest = 0.0  # the most steps that an arrival has taken
        while active.size or waiting.size:
            # Finished trajectories make room for waiting ones, so the batch stays full.
            if waiting.size and active.size < batch // 2:
                new, waiting = waiting[:batch], waiting[batch:]
                active, state = np.append(active, new), np.hstack([state, final[:, new]])
                slope = np.hstack([slope, self.rates(final[:, new])])
                fresh = np.tile([[0.05 / flow.speed], [0], [0], [0]], new.size)
                meters = np.hstack([meters, fresh])
            self.tick(active.size + waiting.size)
            step, time, steps, crawls = meters
            trial = method(self.rates, state, slope, step, self.scale)
            size = self.tolerance * (0.02 * self.scale + np.abs(state[:-1]))
            error = np.fmin(np.abs(trial.error[:-1] / size).max(axis=0), 1e9)
            good = error <= 1
            escaped = self.is_out(trial.state[:-1])
            if method is explicit:  # a stiff state's slope says little of its path
                middle = (state + trial.state) / 2 + step / 8 * (slope - trial.slope)
                escaped |= self.is_out(middle[:-1])
                if flow.constraints:  # a path that only cuts a corner ends where it does so
                    is_cut = flow.constraints(middle[:-1]) >= 0
                    trial.state[:, is_cut] = middle[:, is_cut]
            escaped &= good
            state, slope = np.where(good, trial.state, state), np.where(good, trial.slope, slope)
            time += good * step
            crawls += trial.is_stiff & (step * flow.pace * tuning.STIFF_STEPS < 1)
            step *= np.clip(0.9 * error ** (-1 / trial.order), 0.2, 4)
            steps += 1

            home = self.target(state[:-1]) & ~escaped
            failed = ~home & (escaped | self._has_stalled(state, slope, step, time))
            longest = steps[home].max(initial=longest)
            patience = min(2 * longest + 250, most) if self.hurried else most
            done = home | failed | (steps > patience) | (crawls > tuning.STIFF_SIGHTINGS)
            if done.any():
                arrived[active[home]], lost[active[failed]] = True, True
                stiff[active[crawls > tuning.STIFF_SIGHTINGS]] = True
                final[:, active[done]] = state[:, done]
                active, state, slope, meters = (
                    np.compress(~done, part, axis=-1) for part in (active, state, slope, meters)
                )
        return np.flatnonzero(stiff & ~arrived & ~lost)

    def _has_stalled(self, state: Array, slope: Array, step: Array, time: Array) -> Array:
        """Whether a point has met a singularity, come to rest elsewhere, or circled for long."""
        flow = self.flow
        stalled = step * flow.speed < 1e-9
        if flow.is_hurwitz:
            speed, distance = (np.abs(y[:-1] / self.scale).max(axis=0) for y in (slope, state))
            stalled |= (speed < 1e-3 * flow.decay * distance) | (time * flow.decay > 200)
        return stalled
