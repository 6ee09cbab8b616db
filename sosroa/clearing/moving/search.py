"""The tree of pieces that carries a fault's clearing times into a proved set, earliest first."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from fractions import Fraction

from sosroa import tuning
from sosroa.clearing.moving.carrying import Carried, Carrier, Ending, Task
from sosroa.clearing.moving.crossings import Cut
from sosroa.clearing.moving.marching import Marcher, Stride, Stuck
from sosroa.clearing.moving.setting import signs_at
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.proofs.moving.course import Course, Piece, covered
from sosroa.kernel.proofs.moving.fronts import Front, Portion
from sosroa.kernel.proofs.moving.steps import Step
from sosroa.runtime import forks
from sosroa.runtime.clock import Clock, OutOfTime

_FIRST = 10  # the first step's length, in units of half the fastest time constant
_IDLE_CUTS = 25  # in a row with no step between them, after which a piece is given up
_DEEPEST = 90  # the format allows 100


@dataclass(eq=False)
class _Node:
    leg: "_Leg"
    portions: tuple[Portion, ...]  # from the clearing time's own axis down to this piece
    setbacks: int = 0  # how often the pieces above it were stuck, while already narrow
    care: float = 1  # a factor on the errors that its steps may add
    idle: int = 0  # cuts since the last step
    carried: Carried | None = None
    parts: list["_Node"] = field(default_factory=list)

    def time_at(self, v: float) -> float:
        place = rational(v)
        for portion in reversed(self.portions):
            place = rational(float(portion(place)))
        return float(place)


@dataclass(frozen=True)
class _Leg:
    """A step during the fault. Each of its pieces reaches to its end, and replaces those before."""

    step: Step
    span: Portion
    cleared: Front
    nodes: list[_Node] = field(default_factory=list)


@dataclass(frozen=True)
class Obstacle:
    """Why the pieces that begin at `time`, or later, are given up."""

    time: float
    cause: str
    is_effort: bool = False  # the steps ran out, and nothing is known against later times


class Search:
    """Every clearing time from `begin` to `reached` is covered by `course`, whenever it stops."""

    def __init__(
        self, carrier: Carrier, begin: Fraction, end: Fraction, gap: float, clock: Clock
    ) -> None:
        self.carrier, self.begin, self.end, self.clock = carrier, begin, end, clock
        self.resolution = gap * float(end)
        self.failure: float | None = None  # by simulation; the nearer it is, the more care
        self.most_steps = math.inf  # where swings are chaotic, each further time costs ever more
        self.obstacle: Obstacle | None = None
        self._legs: list[_Leg] = []
        self._waiting: list[tuple[float, int, _Node, Task]] = []
        self._running: dict[Future[Carried], _Node] = {}
        self._stuck: list[tuple[_Node, Carried]] = []
        self._order = itertools.count()
        self._checking = 0.0  # seconds of one core

    @property
    def course(self) -> Course:
        ground, legs = self.carrier.ground, []
        for leg in self._legs:
            pieces = tuple(
                piece for node in leg.nodes for piece in _pieces([node], self._is_wanted)
            )
            legs.append((leg.step, pieces))
            if leg.nodes and covered(pieces, leg.nodes[0].portions[-1].low) < 1:
                break
        return Course(ground.units, ground.target.rest if ground.target else None, legs)

    @property
    def reached(self) -> Fraction:
        return min(self.course.reached(self.begin), self.end)

    def run(self, executor: Executor | None = None) -> None:
        self._follow_fault()
        # Small problems are done before other processes could start.
        while self._waiting and executor is None and self._checking < tuning.FORK_SECONDS:
            self._alone()
        cores, parcel = forks.available(), self.carrier.parcel
        with ExitStack() as stack:
            most = tuning.PIECES_AT_ONCE if executor else cores
            if executor is None and self._waiting:
                executor = stack.enter_context(forks.copies(cores))
            running = self._running
            stack.callback(lambda: [future.cancel() for future in running])
            while self._waiting or any(map(self._is_wanted, running.values())):
                if executor is None:
                    self._alone()
                    continue
                while self._waiting and len(running) < most:
                    *_, node, task = heapq.heappop(self._waiting)
                    running[executor.submit(parcel.carry, task)] = node
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    self._receive(running.pop(future), future.result())
                self._tick()

    def _alone(self) -> None:
        *_, node, task = heapq.heappop(self._waiting)
        self._receive(node, self.carrier.carry(task, self._tick))

    def _tick(self) -> None:
        """It stops while there is still time to check what it has found."""
        if self.clock.remaining < tuning.CHECKING_ROOM * self._checking / forks.available():
            raise OutOfTime
        first = self._waiting[0][0] if self._waiting else float(self.end)
        self.clock.tick(f"following the clearing times near {first:.5g}")

    def _follow_fault(self) -> None:
        ground, rates = self.carrier.ground, self.carrier.rates
        marcher, front, time = (
            Marcher(ground.during, ground.units, rates),
            ground.start,
            Fraction(0),
        )
        stride = Stride(signs_at(ground.during, front.series), _FIRST / rates.noise)
        is_cheap = len(ground.units) <= tuning.FEW_STATES_WITH_KINKS
        while time < self.end:
            self._tick()
            left = max(1.000001 * float(self.end - time), 1e-6 * float(self.end))
            try:
                taken = marcher.step(front, replace(stride, length=min(stride.length, left)), 0)
            except Stuck as stuck:
                self.obstacle = Obstacle(float(time), f"during the fault, {stuck}")
                return
            assert not isinstance(taken, Cut)
            length = Fraction(taken.step.duration[0])
            leg = _Leg(taken.step, Portion(time, time + length), taken.tube.clearing())
            self._legs.append(leg)
            if time + length > self.begin:
                self._start(leg, self.begin, tuning.MOVING_CARE if is_cheap else 1)
            front, stride, time = taken.tube.end, taken.next, time + length

    def _start(self, leg: _Leg, time: Fraction, care: float) -> None:
        """A piece from just before that clearing time, to the leg's end."""
        ground, low, high = self.carrier.ground, leg.span.low, leg.span.high
        begin = max(float(2 * (time - low) / (high - low) - 1) - 1e-12, -1.0)
        portion = Portion(Fraction(begin), Fraction(1))
        middle = leg.cleared.part(portion).states_at(2, ground.units)[0][:, 1:2]
        stride = Stride(signs_at(ground.after, middle), _FIRST / self.carrier.rates.noise)
        leg.nodes.append(_Node(leg, (leg.span, portion), care=care))
        self._add(leg.nodes[-1], Task(leg.cleared, stride, 0))

    def _add(self, node: _Node, task: Task) -> None:
        """Errors are magnified as the inverse of the distance to the first failure, and Q as its
        square."""
        mildness = (1 - node.time_at(1) / self.failure) ** 2 if self.failure else 0.01
        stride = replace(task.stride, shape_columns=Stride.shape_columns)
        task = Task(task.front.part(node.portions[-1]), stride, task.elapsed, mildness, node.care)
        heapq.heappush(self._waiting, (node.time_at(-1), next(self._order), node, task))

    def _is_wanted(self, node: _Node) -> bool:
        low, later = node.time_at(-1), (root for root in node.leg.nodes if root.care < node.care)
        is_replaced = any(low > root.time_at(-1) - 1e-9 * low for root in later)
        return not is_replaced and (self.obstacle is None or low < self.obstacle.time)

    def _prune(self) -> None:
        self._waiting = [entry for entry in self._waiting if self._is_wanted(entry[2])]
        heapq.heapify(self._waiting)

    def _count_steps(self) -> None:
        """In the order of the clearing times, so that the end does not depend on the cores."""
        steps = 0
        for node in _in_order([root for leg in self._legs for root in leg.nodes]):
            if not self._is_wanted(node):
                continue
            if node.carried is None:
                return
            steps += len(node.carried.steps)
            if steps > self.most_steps and node.carried.ending is Ending.ARRIVED:
                cause = "the tubes need very many steps; give a time limit, or --effort high"
                self.obstacle = Obstacle(node.time_at(0), cause, is_effort=True)
                self._prune()
                return

    def _receive(self, node: _Node, carried: Carried) -> None:
        """What is done about a stuck piece affects the later ones. So it waits for the earlier
        ones, and the result does not depend on the order in which they come back."""
        if carried.ending is Ending.STUCK:
            self._stuck.append((node, carried))
            self._stuck.sort(key=lambda entry: entry[0].time_at(-1))
        else:
            self._record(node, carried)
        while self._stuck:
            others = [*self._running.values(), *(entry[2] for entry in self._waiting[:1])]
            low = self._stuck[0][0].time_at(-1)
            if any(other.time_at(-1) < low and self._is_wanted(other) for other in others):
                return
            self._record(*self._stuck.pop(0))

    def _record(self, node: _Node, carried: Carried) -> None:
        if not self._is_wanted(node):
            return
        node.carried = replace(carried, rest=None)
        self._checking += carried.seconds
        if carried.rest is None:
            self._count_steps()
            return
        low, high = node.time_at(-1), node.time_at(1)
        if carried.ending is Ending.STUCK and len(node.leg.nodes) <= tuning.MOVING_RESTARTS:
            # Errors that were let pass early on may have grown. Few faults need this much care.
            self._start(node.leg, Fraction(low), tuning.MOVING_CARE * node.leg.nodes[-1].care)
            self._prune()
            return
        setbacks = node.setbacks + (carried.ending is Ending.STUCK and high - low < self.resolution)
        idle = 0 if carried.steps else node.idle + 1
        is_endless = idle > _IDLE_CUTS or len(node.portions) > _DEEPEST
        if setbacks > tuning.MOVING_SETBACKS or is_endless:
            self.obstacle = Obstacle(low, carried.cause or "the solutions part too quickly")
            self._prune()
            return
        cut, at = carried.cut, Fraction(carried.cut.at)
        for portion in Portion(Fraction(-1), at, cut.below), Portion(at, Fraction(1), cut.above):
            if portion.low < portion.high:
                node.parts.append(
                    _Node(node.leg, (*node.portions, portion), setbacks, node.care, idle)
                )
                self._add(node.parts[-1], carried.rest)


def _in_order(nodes: list[_Node]) -> Iterator[_Node]:
    for node in nodes:
        yield node
        yield from _in_order(node.parts)


def _pieces(nodes: list[_Node], is_wanted: Callable[[_Node], bool]) -> tuple[Piece, ...]:
    """Those that have arrived, as far as they leave no gap."""
    pieces = []
    for node in nodes:
        parts, carried = _pieces(node.parts, is_wanted), node.carried
        if carried is None or not (parts or (carried.ending is Ending.ARRIVED and is_wanted(node))):
            break
        pieces.append(Piece(node.portions[-1], carried.steps, parts, carried.region))
        if parts and covered(parts) < 1:
            break
    return tuple(pieces)
