"""The first clearing time that fails, by simulation. It tells the proof where to stop."""

import copy
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.integrate
from numpy.polynomial.chebyshev import chebval

from sosroa import tuning
from sosroa.certificate.atoms import atoms_of
from sosroa.clearing.norm import jacobians, norm_for
from sosroa.clearing.stepping import Stepper, Stride
from sosroa.errors import InputError
from sosroa.kernel.expr.graph import Node, lowered, terms_of, walk
from sosroa.kernel.proofs.tube.bounds import Norm
from sosroa.kernel.proofs.tube.field import Field
from sosroa.kernel.proofs.tube.floats import Forms
from sosroa.kernel.proofs.tube.program import Program
from sosroa.kernel.proofs.tube.steps import Front, front_at
from sosroa.model.numeric import Array, VectorFunction, fixed
from sosroa.model.problem import Fault
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise, follow
from sosroa.runtime.clock import Clock


def _rates(field: Sequence[Node], states: Sequence[Node]) -> VectorFunction:
    """For a network this is one matrix product, where the flow takes a sine for each pair."""
    program = Program(states)
    rates = Forms(program.forms(lowered(field)))
    layers = program.layers()
    return lambda points: rates.values(atoms_of(layers, program.count, points))


class Simulation:
    """Of one fault, with any uncertain parameters at the values of `flow`."""

    def __init__(self, fault: Fault, flow: Flow, longest: float, clock: Clock) -> None:
        ranges = flow.system.ranges
        values = [(Fraction(x),) * 2 for x in flow.values or [(a + b) / 2 for a, b in ranges]]
        self.field, self.clock = Field(flow.system, values), clock
        self.flow = copy.copy(flow)
        rates = _rates(fixed(flow.system, flow.system.field, flow.values), flow.system.symbols)
        self.flow.velocities = lambda y: rates(y + flow.centre)
        self.is_home: Pointwise = lambda offsets: np.zeros(offsets.shape[1], bool)

        # An integrator may step over a brief pulse. A tube's bounds cannot.
        norm = Norm(np.diag(1 / flow.units))
        front = front_at(fault.system, fault.start, norm)
        size = np.abs(norm.matrix @ np.hstack([front.series, flow.centre])).max() or 1
        self.during = Field(fault.system, values)
        stepper = Stepper(self.during, norm, clock, 1e-12 / flow.speed)
        self._coming = stepper.rough_path(front, Stride(2 / flow.speed, 1, 1e-8 * size))
        self._fronts: list[Front] = []
        self.longest = longest
        if not self.follow_until(1e-300):
            raise InputError(
                "[fault.dynamics]: undefined, or not smooth, at [fault.start]; check both"
            )

    def follow_until(self, time: float) -> float:
        """How far the path during the fault goes, up to `time`."""
        time = min(time, self.longest)
        while not self._fronts or self._fronts[-1].span[1] < time:
            if (front := next(self._coming, None)) is None:
                return float(self._fronts[-1].span[1]) if self._fronts else 0
            self._fronts.append(front)
        return time

    def times(self, low: float, high: float, count: int) -> Array:
        """Evenly spread, and as many again that crowd where the state is quick."""
        ends = np.array([0, *(front.span[1] for front in self._fronts)], float)
        ends = np.unique(np.clip(ends, low, high))
        crowded = np.interp(np.linspace(0, len(ends) - 1, count), np.arange(len(ends)), ends)
        return np.union1d(np.linspace(low, high, count), crowded if len(ends) > 6 else [])

    def states(self, times: Array) -> Array:
        """During the fault, as offsets."""
        ends = np.array([front.span for front in self._fronts], float)
        steps = np.minimum(np.searchsorted(ends[:, 1], times), len(ends) - 1)
        states = np.empty((self.flow.n, len(times)))
        for k in np.unique(steps):
            scaled = (2 * times[steps == k] - ends[k].sum()) / np.ptp(ends[k])
            states[:, steps == k] = chebval(scaled, self._fronts[k].series.T)
        return states - self.flow.centre

    def swings(self, cleared: float, times: Array) -> Array:
        """Offsets at `times` after clearing, as far as they can be integrated."""
        start = self.states(np.array([cleared]))[:, 0]
        least = (np.linalg.norm(start / self.flow.units) or 1) * self.flow.units
        return scipy.integrate.solve_ivp(
            lambda _, y: self.flow(y[:, None])[:, 0],
            (0, times[-1]),
            start,
            "LSODA",
            times,
            rtol=1e-7,
            atol=1e-9 * least,
        ).y.reshape(self.flow.n, -1)

    def curves(self, cleared: float) -> tuple[Array, Array]:
        """Times and states to draw: through the fault, and for some swings after it."""
        flow = self.flow
        shown = min(3 / flow.pace, 25 / max(np.abs(flow.eigenvalues).min(), flow.speed / 100))
        during, after = np.linspace(0, cleared, 200), np.linspace(0, shown, 1000)
        offsets = np.hstack([self.states(during), self.swings(cleared, after)])
        return np.concatenate([during, cleared + after])[: offsets.shape[1]], offsets + flow.centre

    def reach(self, cleared: float) -> Array:
        """Offsets through the fault and its first swings."""
        after = np.geomspace(0.1 / self.flow.speed, 1 / self.flow.pace, 200)
        during = self.states(self.times(0, cleared, 40))
        return np.hstack([during, self.swings(0.98 * cleared, after)])

    def norm(self, cleared: float) -> tuple[Array, float]:
        """W for tubes up to this clearing time, and the size of the largest swing in that norm."""
        flow, during = self.flow, self.times(0, cleared, 40)
        after = np.union1d(np.linspace(0, 3, 90) / flow.pace, np.linspace(0, 3, 10) / flow.speed)
        path, swings = self.states(during), self.swings(0.98 * cleared, after)
        parts = (
            jacobians(self.during, flow.centre + path),
            jacobians(self.field, flow.centre + swings),
        )
        durations = np.concatenate([np.gradient(during), np.gradient(after)[: swings.shape[1]]])
        matrix = norm_for(flow.jacobian, np.concatenate(parts), durations)
        return matrix, float(np.linalg.norm(matrix @ np.hstack([path, swings]), axis=0).max())

    def first_failure(self, end: float = math.inf) -> float | None:
        """Just before the first clearing time below `end` that is seen to fail, if any is."""
        low, high = 0.0, 4 / self.flow.speed
        while (high := self.follow_until(min(high, end))) > low:
            if (failure := self.failure_between(low, high)) is not None:
                return failure
            low, high = high, 2 * high
        return None

    def failure_between(self, low: float, high: float) -> float | None:
        count, times = tuning.CLEARING_SAMPLES, self.times(low, high, tuning.CLEARING_SAMPLES)
        offsets = self.states(times)
        sizes = np.linalg.norm(offsets / self.flow.units[:, None], axis=0)
        # Tolerances follow the largest start, so a path that explodes is judged in halves.
        if sizes.max() > 100 * sizes[times <= (middle := (low + high) / 2)].max() > 0:
            early = self.failure_between(low, middle)
            return self.failure_between(middle, high) if early is None else early
        fails, failure = self._judge(offsets), None
        for _ in range(6):
            if not (bad := fails(self.states(times))).any():
                break
            first = int(bad.argmax())
            low, high = times[max(first - 1, 0)], times[first]
            if high - low <= 2e-5 * (failure := float(low)):
                break
            # Narrow bands of failure tend to come just before a wide one.
            before: Any = np.linspace(0.9 * low, low, count // 2) if high - low > low / 1000 else []
            times = np.union1d(before, self.times(low, high, count // 2))
        return failure

    def _judge(self, offsets: Array) -> Callable[[Array], Array]:
        """Whether starts of about the size of `offsets` fail to converge."""
        flow, rest = self.flow, self.flow.rest
        away = jacobians(self.field, flow.centre + offsets[:, ::8])
        matrix = norm_for(flow.jacobian, away, np.full(len(away), 1e-6 / flow.speed))

        def size(y: Array) -> Array:
            return np.linalg.norm(matrix @ (y - rest), axis=0)

        largest = size(offsets).max() or 1
        calm = self._calm(matrix, largest) if flow.is_hurwitz else 0
        scale = largest * np.linalg.norm(np.linalg.inv(matrix), axis=1)
        room = np.minimum(1000 * scale, tuning.SLIPPED_TURNS * self._periods())[:, None]

        def is_home(y: Array) -> Array:
            return (size(y) < calm) | self.is_home(y)

        def fails(starts: Array) -> Array:
            bounds = rest - room, rest + room
            fates = follow(flow, starts, is_home, bounds, scale, tolerance=1e-7, clock=self.clock)
            return fates.lost | (~fates.arrived & (size(fates.ends) > size(starts) / 3))

        return fails

    def _calm(self, matrix: Array, largest: float) -> float:
        """Half the radius within which the norm is seen to fall in every direction."""
        flow, radii = self.flow, largest * 2.0 ** np.arange(-13, 2)
        rays = np.hstack([np.random.default_rng(0).standard_normal((flow.n, 200)), matrix, -matrix])
        rays /= np.linalg.norm(rays, axis=0)
        offsets = np.linalg.solve(matrix, rays)
        falls = [((matrix @ flow(flow.rest + r * offsets)) * rays).sum(0).max() < 0 for r in radii]
        return radii[max([*falls, False].index(False) - 2, 0)]

    def _periods(self) -> Array:
        """For each state, after how much f repeats in it; infinite if it does not."""
        flow, multiples = self.flow, dict.fromkeys(self.flow.system.symbols, math.inf)
        for node in walk(flow.system.field):
            for x, c in terms_of(node.parts[0]) if node.kind in ("sin", "cos") else ():
                if x in multiples:
                    multiples[x] = min(multiples[x], abs(float(c)))
        periods = math.tau / np.array(list(multiples.values()))
        point = flow.rest + 0.1 * np.cos(np.arange(flow.n))[:, None] * (periods > 0)[:, None]
        here, there = flow(point), flow(point + np.diag(periods))
        repeats = np.abs(there - here).max(0) < 1e-9 * np.abs(here).max()
        return np.where(repeats & (periods > 0), periods, np.inf)
