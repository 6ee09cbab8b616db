"""What every step of the search works from."""

from dataclasses import dataclass, replace

import numpy as np

from sosroa import tuning
from sosroa.errors import InputError, NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import substitute
from sosroa.kernel.expr.parser import Guard
from sosroa.kernel.theorems.claims import Theory
from sosroa.model.box import box_of, ends_of, hull
from sosroa.model.equilibrium import NoEquilibrium, find_equilibrium
from sosroa.model.problem import Intervals, Request
from sosroa.numerics.quadratic import Ellipsoid, best_ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.starts import StartBox
from sosroa.provers.dispatch import Prover
from sosroa.provers.slabs.search import Budget
from sosroa.regions.advice import (
    as_a_map,
    no_quadratic,
    require_room,
    require_stability,
    stable_ones,
)
from sosroa.regions.conserved import refuse_conservation
from sosroa.regions.domain import as_offsets, choose_domain, clear_of, domain_of_many
from sosroa.regions.settings import Settings
from sosroa.regions.v2.flat import converging_ellipsoid
from sosroa.runtime.clock import Clock


@dataclass(frozen=True)
class Setup:
    request: Request
    settings: Settings
    clock: Clock
    rng: np.random.Generator
    equilibrium: Equilibrium
    flow: Flow
    domain: Box
    local_box: Box  # the most that S2's box may be
    notes: tuple[str, ...]
    uncut: Box = ()  # the domain before it was cut back from the field's singularities
    slabs: Budget | None = None  # see `Prover`
    slabs_first: bool = False

    @property
    def theory(self) -> Theory:
        return self.flow.theory

    @property
    def prover(self) -> Prover:
        settings = self.settings
        work = settings.by_effort(*tuning.SUBDIVISION_WORK) * min(max(self.flow.n - 1, 1) ** 2, 5)
        choices = settings.prover, settings.solver, work, self.slabs, self.slabs_first
        return Prover(self.flow.recast, self.clock, *choices)


def flow_of(request: Request) -> tuple[Equilibrium, Flow]:
    try:
        equilibrium = find_equilibrium(request.system, request.guess)
    except InputError as error:
        refuse_conservation(request.system, guess := np.array(request.guess, float))
        if advice := as_a_map(request.system, guess):
            raise NotProved(f"[equilibrium]: none was found; {advice}") from None
        if isinstance(error, NoEquilibrium) and (
            offer := stable_ones(request.system, guess, _stated_box(request))
        ):
            raise InputError(f"{error}; or {offer}") from None
        raise
    return equilibrium, Flow(Theory(request.system, equilibrium))


def _stated_box(request: Request) -> Intervals:
    return {} if request.relative else request.domain


def set_up(request: Request, settings: Settings, clock: Clock) -> Setup:
    """Find the equilibrium and settle the boxes."""
    with clock.reading():
        equilibrium, flow = flow_of(request)
    with clock.until(clock.share(tuning.DOMAIN_TIME)):
        return _with_boxes(request, settings, clock, equilibrium, flow)


def _after_step(system: Equations, guard: Guard) -> Guard:
    images = {x: x + step for x, step in zip(system.symbols, system.field, strict=True)}
    (value,) = substitute([guard.value], images)
    return replace(guard, value=value, text=f"{guard.text}, one step later,")


def _around(starts: StartBox, domain: Box, given: Intervals) -> Box:
    """The domain, with the sides that were ours to choose moved out to hold the starts."""
    low, high = ends_of(domain)
    wanted = box_of(np.minimum(1.25 * starts.low, low), np.maximum(1.25 * starts.high, high))
    return tuple(given.get(i, ends) for i, ends in enumerate(hull([domain, wanted])))


def _with_boxes(
    request: Request, settings: Settings, clock: Clock, equilibrium: Equilibrium, flow: Flow
) -> Setup:
    system, rng = request.system, np.random.default_rng(settings.seed)
    given = as_offsets(flow, request.domain, request.relative, "domain")
    own = as_offsets(flow, request.v2.domain, request.relative, "v2.domain")
    require_stability(flow, np.array(request.guess, float), _stated_box(request))
    require_room(flow)

    if len(given) == flow.n:
        domain = tuple(given[i] for i in range(flow.n))
    elif flow.n > tuning.SAMPLED_STATES and flow.is_hurwitz:
        domain = domain_of_many(flow, given, rng)
    else:
        clock.say("choosing the domain")
        seed = best_ellipsoid(flow, None, rng)
        if seed is None and request.v2.method == "quadratic":
            seed = converging_ellipsoid(flow, given, rng, clock)
            if seed is None:
                raise no_quadratic(flow)
        domain = choose_domain(flow, given, seed or Ellipsoid(np.eye(flow.n), 1), rng, clock)
    if request.starts:
        domain = _around(StartBox(flow, request.starts), domain, given)
    guards = list(system.guards)
    for text in filter(None, (request.v2.expression, request.v1.expression)):
        guards += (own_guards := system.function(text, "expression").guards)
        if system.is_map:  # the function is taken one step later too
            guards += [_after_step(system, guard) for guard in own_guards]
    uncut, (domain, notes) = domain, clear_of(flow, guards, domain, rng)
    local_box = tuple(own.get(i, ends) for i, ends in enumerate(domain))
    if own:
        local_box = clear_of(flow, guards, local_box, rng)[0]
    return Setup(
        request, settings, clock, rng, equilibrium, flow, domain, local_box, tuple(notes), uncut
    )
