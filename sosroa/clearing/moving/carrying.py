"""Carrying one piece of clearing times until it arrives, must be cut, or can go no further.

This is the unit of work that goes to another core or machine.
"""

import contextlib
import pickle
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import numpy as np

from sosroa import tuning
from sosroa.clearing.moving.crossings import Cut
from sosroa.clearing.moving.marching import Marcher, Stride, Stuck
from sosroa.clearing.moving.setting import Rates
from sosroa.errors import SosroaError
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations, Texts
from sosroa.kernel.proofs.moving.course import Ground
from sosroa.kernel.proofs.moving.fronts import Front
from sosroa.kernel.proofs.moving.steps import Step
from sosroa.kernel.proofs.moving.target import Rest
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Region
from sosroa.model.numeric import Array
from sosroa.model.system import as_system


@dataclass(frozen=True)
class Task:
    front: Front
    stride: Stride
    elapsed: float  # since the fault was cleared
    mildness: float = 1  # of its clearing times: 1 at 0, and near 0 by the first that fails
    care: float = 1  # a factor on the errors that its steps may add


class Ending(Enum):
    ARRIVED = "arrived"
    CUT = "cut"
    STUCK = "stuck"


@dataclass(frozen=True)
class Carried:
    ending: Ending
    steps: tuple[Step, ...]
    seconds: float  # that a check of those steps will take
    rest: Task | None = None  # where it stands, unless it has arrived
    region: int | None = None
    cut: Cut = field(default_factory=Cut)
    cause: str = ""


@dataclass(frozen=True)
class Carrier:
    ground: Ground
    equilibrium: Equilibrium
    start: Texts
    rates: Rates
    horizon: float  # a piece that takes longer is not going to arrive

    def carry(self, task: Task, tick: Callable[[], None] = lambda: None) -> Carried:
        marcher = Marcher(self.ground.after, self.ground.units, self.rates)
        front, stride, elapsed = task.front, task.stride, task.elapsed
        steps, seconds = list[Step](), 0.0

        def ended(ending: Ending, **more: object) -> Carried:
            rest = None if ending is Ending.ARRIVED else Task(front, stride, elapsed)
            return Carried(ending, tuple(steps), seconds, rest, **more)  # type: ignore[arg-type]

        while True:
            tick()
            nearness = self._nearness(front)
            if nearness > 1.02:  # the rest is room for another machine's rounding
                return ended(Ending.ARRIVED)
            if (region := self._region_of(front)) is not None:
                return ended(Ending.ARRIVED, region=region)
            if elapsed > self.horizon or len(steps) > tuning.TUBE_STEPS:
                return ended(Ending.STUCK, cause="the solutions do not settle")
            if self.ground.target and front.radius > self.ground.target.rest.radius:
                return ended(Ending.STUCK, cause="the bounds on errors grow too large")
            try:
                taken = marcher.step(front, stride, self._error(front, nearness, task))
            except Stuck as stuck:
                return ended(Ending.STUCK, cause=str(stuck))
            if isinstance(taken, Cut):
                return ended(Ending.CUT, cut=taken)
            steps.append(taken.step)
            front, stride, seconds = taken.tube.end, taken.next, seconds + taken.seconds
            elapsed += float(taken.step.duration[0])

    def _nearness(self, front: Front) -> float:
        """The target's radius, over the front's distance from the equilibrium."""
        target = self.ground.target
        return 0 if target is None else target.rest.radius / target.distance(front)

    def _region_of(self, front: Front) -> int | None:
        for region in reversed(range(len(self.ground.regions))):
            with contextlib.suppress(SosroaError):
                wider = replace(front, radius=2 * front.radius + 1e-7)
                if self.ground.has_arrived(wider, region):
                    return region
        return None

    def _error(self, front: Front, nearness: float, task: Task) -> float:
        """What a step may add to the radius. While swings are large, Q may yet grow by much."""
        target = self.ground.target
        largest = min(target.rest.radius if target else 1e-7, tuning.MOVING_RADIUS)
        early = task.mildness * (tuning.GRAZE_CARE if self.ground.after.overshoots else 1)
        mildness = max(early, min(100 * nearness, 1) ** 2)
        share = min(tuning.MOVING_ERROR * mildness * max(100 * nearness, 1), 0.03)
        share *= min(tuning.SHAPE_ROOM * self.rates.size / np.abs(front.shape[0]).max(), 1)
        return max(front.radius / 20, task.care * share * largest)

    @cached_property
    def parcel(self) -> "Parcel":
        ground, target = self.ground, self.ground.target
        systems = as_system(ground.after.system), as_system(ground.during.system)
        contents = (*systems, self.equilibrium, ground.regions, dict(self.start), ground.units)
        more = target and target.rest, self.rates, self.horizon
        parcel = Parcel(uuid.uuid4().hex, pickle.dumps((*contents, *more)))
        _opened.clear()
        _opened[parcel.name] = self  # for threads, and for copies of this process
        return parcel


@dataclass(frozen=True)
class Parcel:
    """A carrier on its way to a worker, which opens it only once."""

    name: str
    contents: bytes

    def carry(self, task: Task) -> Carried:
        with precision(), np.errstate(all="ignore"):
            if (carrier := _opened.get(self.name)) is None:
                carrier = _rebuilt(*pickle.loads(self.contents))
                _opened.clear()
                _opened[self.name] = carrier
            return carrier.carry(task)


_opened: dict[str, Carrier] = {}


def _rebuilt(
    system: Equations,
    during: Equations,
    equilibrium: Equilibrium,
    regions: Sequence[Region],
    start: Texts,
    units: Array,
    rest: Rest | None,
    rates: Rates,
    horizon: float,
) -> Carrier:
    ground = Ground(Theory(system, equilibrium), regions, during, start, units)
    if rest is not None:
        ground.aim_at(rest)
    return Carrier(ground, equilibrium, start, rates, horizon)
