"""What every step of the search works from."""

from dataclasses import dataclass

import numpy as np

from sosroa.clock import Clock
from sosroa.errors import NotProved
from sosroa.kernel.chebyshev import Box
from sosroa.kernel.claims import Theory
from sosroa.kernel.equilibrium import Equilibrium
from sosroa.model.problem import Request
from sosroa.model.system import field_of, parse_in
from sosroa.numeric.quadratic import Ellipsoid, best_ellipsoid
from sosroa.provers.dispatch import Prover
from sosroa.search.domain import as_offsets, choose_domain, clear_of
from sosroa.search.equilibrium import find_equilibrium, require_stability
from sosroa.search.settings import Settings
from sosroa.simulate.flow import Flow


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

    @property
    def theory(self) -> Theory:
        return self.flow.theory

    @property
    def prover(self) -> Prover:
        settings = self.settings
        work = settings.by_effort(0.3, 1, 4) * 1e9 * min(max(self.flow.n - 1, 1), 5) ** 2
        return Prover(self.flow.recast, self.clock, settings.prover, settings.solver, work)


def flow_of(request: Request) -> tuple[Equilibrium, Flow]:
    equilibrium = find_equilibrium(request.system, request.guess)
    return equilibrium, Flow(Theory(request.system, equilibrium))


def set_up(request: Request, settings: Settings, clock: Clock) -> Setup:
    """Find the equilibrium and settle the boxes."""
    system, rng = request.system, np.random.default_rng(settings.seed)
    equilibrium, flow = flow_of(request)
    given = as_offsets(flow, request.domain, request.relative, "domain")
    own = as_offsets(flow, request.v2.domain, request.relative, "v2.domain")
    require_stability(flow)

    if len(given) == flow.n:
        domain = tuple(given[i] for i in range(flow.n))
    else:
        clock.say("choosing the domain")
        seed = best_ellipsoid(flow, None, rng)
        if seed is None and request.v2.method == "quadratic":
            raise no_quadratic(flow)
        domain = choose_domain(flow, given, seed or Ellipsoid(np.eye(flow.n), 1), rng, clock)
    guards = [guard for rate in field_of(system) for guard in rate.guards]
    for text in filter(None, (request.v2.expression, request.v1.expression)):
        guards += parse_in(system, text, "expression").guards
    domain, notes = clear_of(flow, guards, domain, rng)
    local_box = tuple(own.get(i, ends) for i, ends in enumerate(domain))
    if own:
        local_box = clear_of(flow, guards, local_box, rng)[0]
    return Setup(request, settings, clock, rng, equilibrium, flow, domain, local_box, tuple(notes))


def no_quadratic(flow: Flow) -> NotProved:
    """The reason why no function was found that decreases near the equilibrium."""
    neutral = flow.eigenvalues[flow.eigenvalues.real > -1e-11 * flow.speed]
    if neutral.imag.any():
        return NotProved(
            "the linearisation is a centre (eigenvalues on the imaginary axis), and nothing was "
            "found to converge; add damping, or give a decreasing function as [v2] expression"
        )
    cause = "has a zero eigenvalue" if neutral.size else "is too ill-conditioned"
    return NotProved(
        f"the linearisation {cause}, and no function was found that decreases near the "
        f"equilibrium; "
        'check that it is stable, and give one as [v2] expression or try method = "sos"'
    )
