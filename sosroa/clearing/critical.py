"""A proved lower bound on the critical clearing time of a fault."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from sosroa import tuning
from sosroa.certificate.account import account_of, with_account
from sosroa.certificate.proved import contents
from sosroa.certificate.writer import to_json
from sosroa.clearing.estimate import Simulation
from sosroa.clearing.moving.carrying import Carrier
from sosroa.clearing.moving.search import Search
from sosroa.clearing.moving.setting import Rates, largest_rest, units_for
from sosroa.clearing.neighbourhood import neighbourhood
from sosroa.clearing.plan import Plan
from sosroa.clearing.result import ClearingTime
from sosroa.errors import CertificateRejected, InputError, NotProved, PlacedError, plain
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.proofs.moving.course import Ground
from sosroa.kernel.proofs.tube.bounds import Norm
from sosroa.kernel.proofs.tube.plan import Case, Plans, cases
from sosroa.kernel.theorems.fault import Fault
from sosroa.model.box import between, ends_of, short
from sosroa.model.numeric import Array
from sosroa.model.problem import Fault as WrittenFault
from sosroa.model.problem import Problem, Request, request_of
from sosroa.model.system import as_system
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.flow import Flow
from sosroa.pipeline import Aim, read_in_time, run
from sosroa.public.certificate import Certificate
from sosroa.public.drafts import with_fault, with_notes
from sosroa.regions.advice import require_stability
from sosroa.regions.settings import Settings
from sosroa.regions.setup import Setup, flow_of
from sosroa.runtime import interrupts
from sosroa.runtime.clock import Clock, OutOfTime, Stop
from sosroa.runtime.files import FilePath
from sosroa.runtime.process import one_blas_thread

# A model's own simulator: just before the first clearing time that fails, up to the one given.
Estimate = Callable[[float, Clock], float | None]


@dataclass(frozen=True)
class Asked:
    """What `clearing_time` takes besides the options of `certify`."""

    data: Any = None
    longest: float | None = None
    region: bool | None = None
    executor: Executor | None = None
    estimate: Estimate | None = None


def clearing_time(
    problem: Problem | FilePath,
    longest: float | None = None,
    *,
    data: Any = None,
    region: bool | None = None,
    executor: Executor | None = None,
    _estimate: Estimate | None = None,
    **options: Any,
) -> ClearingTime:
    """Prove that a problem's fault may be cleared at any time from 0 to some T.

    T comes close to the first time that fails, or to `longest` if none before it does. Up to four
    states the certificate also holds a large region of attraction; `region` asks for that in any
    number of states, or skips it. `executor` takes the pieces of the clearing times, in place of
    this machine's cores. `options` are those of `certify`.

    Raises InputError on bad input, and NotProved if no T is proved.
    """
    request, settings = read_in_time(problem, Settings(**options))
    return find_clearing_time(request, settings, Asked(data, longest, region, executor, _estimate))


def find_clearing_time(request: Request, settings: Settings, asked: Asked) -> ClearingTime:
    longest = asked.longest
    if longest is not None and not (isinstance(longest, Real) and 1e-50 < float(longest) < 1e50):
        raise PlacedError(f"longest: {plain(longest)} is not a time; give seconds, above 0")
    # Overflow and undefined values only make a step fail.
    with precision(), one_blas_thread(), np.errstate(all="ignore"):
        return _Search(request, settings, asked).result()


def stored_swings(certificate: Certificate) -> tuple[Array, Array]:
    """Times and states, by simulation, when a certificate's fault is cleared at its proved time."""
    fault, theory = contents(certificate).fault, contents(certificate).theory
    assert fault is not None
    written = WrittenFault(as_system(fault.system), dict(fault.start))
    with precision(), np.errstate(all="ignore"):
        cleared = float(fault.clearing_time)
        simulation = Simulation(written, Flow(theory), cleared, Clock(None, False))
        return simulation.curves(simulation.follow_until(cleared))


class _Search:
    def __init__(self, request: Request, settings: Settings, asked: Asked) -> None:
        if request.fault is None:
            raise InputError(
                "[fault]: missing; add [fault.dynamics], and the pre-fault state as [fault.start]"
            )
        if request.system.constraints:
            raise InputError(
                "[constraints]: they are proved from a region on, and not along a fault's swings; "
                "remove them for a clearing time, or prove the region alone with certify"
            )
        self.request, self.fault, self.settings, self.asked = (
            replace(request, starts={}),  # the fault gives the starts
            request.fault,
            settings,
            asked,
        )
        limit = settings.time_limit and settings.time_limit * (1 - tuning.CHECKING_SHARE)
        self.clock = Clock(limit, settings.progress)
        with self.clock.reading():
            self.equilibrium, self.flow = flow_of(request)
        require_stability(self.flow, np.array(request.guess, float))
        self.longest = float(asked.longest or tuning.CLEARING_HORIZON / self.flow.pace)
        self.gap = settings.by_effort(*tuning.CLEARING_GAPS)
        self.region: Certificate | None = None
        self.moving: Search | None = None
        self.failure: float | None = None
        self.plans: list[Plan] = []
        self.remarks: list[str] = []
        self.stopped = Stop.FINISHED

    @property
    def reached(self) -> Fraction:
        fixed = self._reached_by_plans
        return fixed if self.moving is None else min(self.moving.course.reached(fixed), self.end)

    @property
    def _reached_by_plans(self) -> Fraction:
        return min((plan.reached for plan in self.plans), default=Fraction(0))

    def result(self) -> ClearingTime:
        try:
            self._search()
        except OutOfTime:
            self.stopped = Stop.TIME_LIMIT
            self.remarks.append("The search ended early: the time limit was reached.")
        except KeyboardInterrupt:
            if not self.reached:
                raise
            self.stopped = Stop.INTERRUPTED
            self.remarks.append("The search ended early: it was interrupted.")
        if not self.reached:
            raise NotProved(
                "no clearing time was proved within the time limit; raise it"
                if self.stopped is Stop.TIME_LIMIT
                else f"[fault.start]: no solution from it was proved to converge{self._cause()}; "
                "check the damping, or try a wider [domain] or --effort high"
            )
        time = self.reached if self.reached == _exactly(self.longest) else _rounded(self.reached)
        with self.clock.unlimited(), interrupts.held() as raised:
            certificate = self._certificate(time)
            curves = self.simulations[0].curves(float(time))
        if raised or account_of(certificate).stopped is Stop.INTERRUPTED:  # as the region's may be
            self.stopped = Stop.INTERRUPTED
        if self.stopped is not Stop.FINISHED:
            certificate = with_account(certificate, stopped=self.stopped)
        return ClearingTime(
            certificate.clearing_time or 0,
            self.failure,
            certificate,
            *curves,
            tuple(self.remarks),
            self.region is not None,
        )

    def _search(self) -> None:
        request, flow, clock = self.request, self.flow, self.clock
        self.simulations = [Simulation(self.fault, f, self.longest, clock) for f in flow.variants]
        usual = request_of(Problem(request.system))
        is_asked = (request.v1, request.v2, request.levels) != (usual.v1, usual.v2, usual.levels)
        if is_asked or self.asked.data is not None or flow.system.ranges or not flow.is_hurwitz:
            self._find_region()
        self.end = self._estimate()

        # A fixed norm is cheaper where it serves, but cannot pass a kink.
        for follow in (self._move, self._fix) if flow.system.kinks else (self._fix, self._move):
            if self._is_short():
                follow()
        if self._is_short() and self._can_move() and not (flow.system.kinks or self._is_spent()):
            self._extend(self.plans[0], tuning.TUBE_FAILURES)
        if not self.region and (self._needs_region() or self._owes_region()):
            self._add_region()
        if self._is_short():
            self.remarks.append(
                f"The tubes stop at {float(self.reached):.5g}, though simulation converges beyond "
                f"that{self._cause() or ': the bounds on errors grew too large'}."
            )

    def _cause(self) -> str:
        obstacle = self.moving and self.moving.obstacle
        return f": {obstacle.cause}" if obstacle else ""

    def _needs_region(self) -> bool:
        few = tuning.FEW_STATES_WITH_KINKS if self.flow.system.kinks else tuning.FEW_STATES
        return self._is_short() and (self.flow.n <= few or not self.reached)

    def _owes_region(self) -> bool:
        if self.asked.region is None:
            return self.flow.n <= tuning.REGION_STATES
        return self.asked.region

    def _add_region(self) -> None:
        # With kinks the search may take many minutes. Unasked and unneeded, it is not worth them.
        is_extra = self.asked.region is None and not self._is_short()
        is_brief = is_extra and self.flow.system.kinks and self.settings.effort != "high"
        try:
            self._find_region(tuning.REGION_SECONDS if is_brief else math.inf)
        except NotProved as error:
            if not self.reached:
                raise
            self.remarks.append(f"No large region was proved: {error}.")
            return
        if is_brief and self.region and account_of(self.region).stopped is Stop.TIME_LIMIT:
            self.remarks.append("The region was sought only briefly; --region lets that finish.")
        if self._is_short() and self.plans:
            self._extend(self.plans[0], tuning.TUBE_FAILURES)
        if self._is_short() and not (self.moving and self.moving.carrier.ground.target):
            self._move()

    def _fix(self) -> None:
        """By tubes in a fixed norm, from 0 on."""
        flow, end = self.flow, self.end
        if self.moving and self.moving.reached and flow.n > tuning.FEW_STATES_WITH_KINKS:
            return
        matrix, size = self.simulations[0].norm(float(end))
        self.norm, self.cuts = Norm(matrix), self._cuts()
        start = self.fault.system, self.fault.start
        every = [Case(flow.theory, *start, self.norm, r) for r in cases(flow.system, self.cuts)]
        self.plans = [Plan(case, flow, end, self.gap, self.clock) for case in every]
        for plan in self.plans:
            plan.end = end
            with self.clock.unlimited():
                plan.follow_fault(size)
            # Moving tubes go on from here at less cost than ever narrower fixed ones.
            is_last = self.moving or not self._can_move()
            self._extend(plan, tuning.TUBE_FAILURES if is_last else 0)
            end = plan.reached

    def _can_move(self) -> bool:
        flow = self.flow
        return not flow.system.ranges and flow.speed < tuning.MOVING_STIFFNESS * flow.pace

    def _move(self) -> None:
        """By tubes in a moving norm, from where the others stopped."""
        flow, clock = self.flow, self.clock
        if not self._can_move():
            return
        regions = contents(self.region).statement.regions if self.region else ()
        units = units_for(flow, self.simulations[0].reach(float(self.end)))
        rates = Rates.of(flow, units)
        ground = Ground(flow.theory, regions, self.fault.system, self.fault.start, units)
        if (rest := largest_rest(ground, flow, rates)) is not None:
            ground.aim_at(rest)
        elif not regions:
            return
        clock.say("following tubes in a moving norm")
        horizon = tuning.TUBE_HORIZON / flow.pace
        carrier = Carrier(ground, self.equilibrium, self.fault.start, rates, horizon)
        self.moving = Search(carrier, self._reached_by_plans, self.end, self.gap, clock)
        self.moving.failure = self.failure
        if self.settings.time_limit is None:
            steps = self.settings.by_effort(*tuning.MOVING_STEPS)
            self.moving.most_steps = steps * (10 if flow.system.kinks else 1)
        # It keeps time for its own check. The rest of the check repeats at most what came before.
        with clock.until((self.settings.time_limit or math.inf) - clock.elapsed / 2):
            self.moving.run(self.asked.executor)
        clock.say(f"the tubes reach {float(self.reached):.5g}")
        if not self._is_spent():
            self._look_again(float(self.reached))

    def _is_spent(self) -> bool:
        return bool(self.moving and self.moving.obstacle and self.moving.obstacle.is_effort)

    def _estimate(self) -> Fraction:
        """The time to aim at."""
        self.clock.say("simulating clearing times")
        if self.asked.estimate:
            self.failure = self.asked.estimate(self.longest, self.clock)
        for simulation in () if self.asked.estimate else self.simulations:
            failure = simulation.first_failure(math.inf if self.failure is None else self.failure)
            self.failure = self.failure if failure is None else failure
        if self.failure is None:
            end = min(simulation.follow_until(math.inf) for simulation in self.simulations)
            return _exactly(end) if end == self.longest else _rounded(Fraction(end))
        if self.failure == 0:
            raise NotProved(
                "[fault.start]: in simulation the system does not converge from it, even if the "
                "fault is cleared at once; check it, and [dynamics]"
            )
        self.simulations[0].follow_until(self.failure)
        self.clock.say(f"by simulation, the first that fails is {self.failure:.5g}")
        return _rounded(Fraction((1 - self.gap) * self.failure))

    def _cuts(self) -> tuple[int, ...]:
        """Only the parameters that act during the fault widen its path."""
        system = self.fault.system
        acts = [any(p in f.symbols for f in system.field) for p in system.axes[self.flow.n :]]
        return tuple(int(tuning.UNCERTAIN_CASES ** (1 / sum(acts))) if a else 1 for a in acts)

    def _extend(self, plan: Plan, most_failures: int) -> None:
        if self.region:
            with self.clock.unlimited():
                plan.allow(contents(self.region).statement.regions)
        if self.flow.system.ranges or not (plan.ball or self.region):
            return
        self.clock.say("following tubes")
        plan.extend(most_failures)
        self.clock.say(f"the tubes reach {float(plan.reached):.5g}")
        if most_failures and self.reached == plan.reached < plan.end:
            self._look_again(float(plan.reached))

    def _look_again(self, low: float) -> None:
        """Where tubes stop, the first samples may have missed a narrow band of failures."""
        if 0 < low < float(self.end):
            high = min(low + 4 * self.gap * float(self.end), float(self.end))
            if (failure := self.simulations[0].failure_between(low, high)) is not None:
                self.failure = max(failure, low)

    def _is_short(self) -> bool:
        end = self.end if self.failure is None else self.failure
        return self.reached < (1 - 2 * self.gap - 0.004) * end

    def _find_region(self, seconds: float = math.inf) -> None:
        """The search of `certify`, aimed along the fault's path, for at most about that long."""
        simulation, times = self.simulations[0], np.zeros(1)

        def favoured(setup: Setup) -> Array:
            nonlocal times
            low, high = ends_of(setup.domain)
            end = 1 / self.flow.speed
            while simulation.follow_until(end) == end:
                if not between(2 * low, 2 * high, simulation.states(np.array([end]))).all():
                    break
                end *= 1.5
            times = simulation.times(0, simulation.follow_until(end), 2000)
            return simulation.states(times[::4])

        def score(certificate: Certificate) -> tuple[int, float]:
            inside = certificate.contains((simulation.states(times) + self.flow.centre).T)
            return int(np.append(inside, False).argmin()), certificate.volume()

        left = min(max(0.6 * self.clock.remaining, 1e-3), seconds)
        settings = replace(self.settings, time_limit=left if left < math.inf else None)
        self.region = run(self.request, settings, self.asked.data, Aim(score, favoured))
        # That search may overrun, and is of no use without what follows.
        self.clock.limit = max(self.clock.limit, self.clock.elapsed + left / 2)
        local = contents(self.region).statement.local.region
        for one in self.simulations:
            one.is_home = Sublevel(one.flow, local).contains

    def _certificate(self, time: Fraction) -> Certificate:
        self.clock.say("checking the certificate")
        if self.region:
            text = contents(self.region).text
        else:
            draft = neighbourhood(self.request, self.equilibrium, self.flow, *self._ball())
            text = to_json(draft.statement, draft.proofs, draft.notes)
        plans = course = None
        if self.moving and self.reached > self._reached_by_plans:
            course = self.moving.course
        if self._reached_by_plans and not (course and course.reached(Fraction(0)) >= time):
            plans = Plans(self.norm.matrix, self.cuts, [plan.legs for plan in self.plans])
        fault = Fault(self.fault.system, self.fault.start, time)
        try:
            return with_notes(with_fault(text, fault, plans, course), self.remarks)
        except CertificateRejected as error:
            raise NotProved(f"the checker did not accept the proof: {error}") from None

    def _ball(self) -> tuple[Array, float]:
        """W and a radius, of a set |W y| <= radius in which tubes ended."""
        if self.plans and self.plans[0].ball:
            return self.norm.matrix, self.plans[0].ball
        target = self.moving and self.moving.carrier.ground.target
        assert target
        return np.linalg.inv(np.linalg.cholesky(target.shape)) / target.units, target.rest.radius


def _rounded(time: Fraction) -> Fraction:
    """Down to five digits, and to such a decimal that its float is no more than it."""
    time = short(time, digits=5)
    while float(time) > time:
        time = short(time * (1 - Fraction(1, 10**9)), digits=5)
    return time


def _exactly(time: float) -> Fraction:
    """No less than the float, nor than the decimal that the user wrote for it."""
    return max(Fraction(time), Fraction(repr(time)))
