"""The first clearing time that fails in the detailed model, by simulation: an estimate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.grid.detailed.compiled import LANES
from sosroa.grid.detailed.model import Frequency, Model
from sosroa.grid.detailed.rest import Rest
from sosroa.grid.detailed.stepping import Stepper, on_arrays, stepper_for
from sosroa.grid.devices.signals import walk
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array
from sosroa.runtime.clock import Clock

_SAMPLES = 20  # a second, at which the angles are looked at
_CUT_OUT_SHARE = 0.98  # leaves a proof room to show that the margin stays positive
_FASTEST = 1.1e5  # per second; the work grows in proportion


@dataclass(frozen=True, eq=False)
class Simulation:
    model: Model
    during: Phasors
    after: Phasors
    live: Array  # marks the states of the units that clearing leaves connected
    rest: Rest  # after clearing

    @cached_property
    def _stepper(self) -> Stepper:
        return stepper_for(self.model)

    @property
    def _step(self) -> float:
        if self.rest.speed > _FASTEST:
            raise NotProved(
                f"a mode is as fast as {self.rest.speed:.3g}/s, too fast to simulate; write a "
                "time constant that stands for none as 0"
            )
        return min(tuning.DETAILED_STEP, 1.5 / self.rest.speed)  # the method is stable to 2.8

    def first_failure(self, longest: float, clock: Clock, also: float = 0) -> float | None:
        """The first time seen to fail, if any up to `longest` is. `also` is tried in any case."""
        low, high = 0.0, min(longest, 1)
        while low < longest:
            count = max(math.ceil((high - low) / max(low, 1) / tuning.DETAILED_SCAN - 1e-9), 10)
            times = np.union1d(np.linspace(low, high, count + 1), np.clip(also, low, high))
            if (first := self._first_to_fail(times, clock)) is not None:
                return self._refined(times[max(first - 1, 0)], times[first], clock)
            low, high = high, min(2 * high, longest)
        return None

    def before_cut_outs(self, longest: float) -> float:
        """A clearing time, at most `longest`, up to which no cut-out is seen to switch."""
        model = self.model
        kept = (rate for rate, is_live in zip(model.rates, self.live, strict=True) if is_live)
        if not (margins := tuple(x.parts[1] for x in walk(kept) if x.kind == "while")):
            return longest
        during, after = (on_arrays(model, one, margins) for one in (self.during, self.after))
        sides = during(model.start[:, None]) > 0, after(self.rest.state[:, None]) > 0

        def switches(cleared: float) -> bool:
            times, states = self.path(cleared, 2 * tuning.DETAILED_WINDOW)
            k = int(np.searchsorted(times, cleared - 1e-9))
            found = during(states[: k + 1].T) > 0, after(states[k:].T) > 0
            return any((now != side).any() for now, side in zip(found, sides, strict=True))

        low, high = 0.0, longest
        with np.errstate(all="ignore"):
            if not switches(longest):
                return longest
            while high - low > tuning.DETAILED_RESOLUTION:
                middle = (low + high) / 2
                low, high = (low, middle) if switches(middle) else (middle, high)
        return round(_CUT_OUT_SHARE * low, 4)

    def path(self, cleared: float, duration: float) -> tuple[Array, Array]:
        """Times, and the states at each as rows: through the fault, and for `duration` after."""
        times, states = [np.zeros(1)], [self.model.start[None]]
        stages = (self.during, self.live | True, cleared), (self.after, self.live, duration)
        for network, live, length in stages:
            if samples := math.ceil(100 * length):
                steps = math.ceil(length / samples / self._step)
                start, step = states[-1][-1][:, None], length / samples / steps
                states.append(self._stepper(network, live, start, step, steps, samples)[..., 0])
                times.append(times[-1][-1] + np.linspace(0, length, samples + 1)[1:])
        return np.concatenate(times), np.concatenate(states)

    def _refined(self, holds: float, fails: float, clock: Clock) -> float:
        while fails - holds > tuning.DETAILED_RESOLUTION:
            times = np.linspace(holds, fails, LANES + 2)
            first = self._first_to_fail(times[1:-1], clock)
            first = LANES if first is None else first
            holds, fails = times[first], times[first + 1]
        return round(float(fails), 5)

    def _first_to_fail(self, times: Array, clock: Clock) -> int | None:
        """An overflow is first blamed on the step, since a device may stiffen in a swing."""
        for step in self._step / np.array([1, 4, 16]):
            with np.errstate(all="ignore"):
                first, has_overflowed = self._followed(times, step, clock)
            if not has_overflowed:
                break
        return first

    def _followed(self, times: Array, step: float, clock: Clock) -> tuple[int | None, bool]:
        """The first of the clearing times that fails, and whether it did so by overflowing."""
        model, rest = self.model, self.rest
        steps = max(math.ceil(times.max() / step), 1)
        starts = np.repeat(model.start[:, None], len(times), axis=1)
        states = self._stepper(self.during, self.live | True, starts, times / steps, steps)[0]

        swings = [k for k in model.swings if self.live[k]]
        steps = math.ceil(1 / _SAMPLES / step)
        is_damped = rest.neutral is None and model.frequency is not Frequency.DRIFTS
        horizon = tuning.SWING_HORIZON if is_damped else tuning.UNDAMPED_HORIZON
        window, columns = tuning.DETAILED_WINDOW, np.arange(len(times))
        # For each second and column, the widest and the narrowest spread of the angles' offsets.
        widest, narrowest = np.zeros((2, horizon, len(times)))
        first, has_overflowed = None, False
        for second in range(horizon):
            clock.tick("simulating clearing times")
            path = self._stepper(
                self.after, self.live, states, 1 / _SAMPLES / steps, steps, _SAMPLES
            )
            offsets = path[:, swings] - rest.state[swings, None]
            spreads = offsets.max(axis=1, initial=0) - offsets.min(axis=1, initial=0)
            widest[second, columns], narrowest[second, columns] = spreads.max(0), spreads.min(0)

            is_finite = np.isfinite(path[-1]).all(axis=0)
            fails = ~is_finite | (spreads.max(0) > tuning.SLIPPED_TURNS * math.tau)
            is_home = np.zeros(len(columns), bool)
            if second + 1 >= 2 * window:
                recent = slice(second + 1 - window, second + 1)
                now = widest[recent, columns].max(axis=0)
                earlier = widest[recent.start - window : recent.start, columns].max(axis=0)
                fails |= narrowest[recent, columns].min(axis=0) > math.pi  # at rest, a turn away
                is_home = (now < tuning.CALM_SWING) & (now <= earlier + 1e-9)
                if second + 1 == horizon and is_damped:  # a swing that keeps itself going
                    halfway = widest[horizon // 2 : horizon // 2 + window, columns].max(axis=0)
                    fails |= (now > tuning.CALM_SWING) & (now > 0.99 * halfway)
            if fails.any():
                k = int(fails.argmax())
                first, has_overflowed = int(columns[k]), not is_finite[k]
                is_home[k:] = True  # later times no longer matter
            columns, states = columns[~is_home], path[-1][:, ~is_home]
            if not len(columns):
                break
        return first, has_overflowed
