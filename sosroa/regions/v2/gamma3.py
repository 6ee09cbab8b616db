"""S2 and the ball: the levels gamma3 and eta."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from sosroa.errors import NotProved, Refuted
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.theorems.claims import Claim, intersection
from sosroa.kernel.theorems.labels import Group, Role
from sosroa.kernel.theorems.statement import Formula, Function, LaSalle, Local, Region, Statement
from sosroa.model.box import ends_of, half_widths, short
from sosroa.model.lifting import without_denominators
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel, evaluator
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.numerics.simulate.converse import Cost, integrals, near
from sosroa.provers.falsifier import Trouble, escape, lowest_obstacle
from sosroa.regions.advice import no_quadratic
from sosroa.regions.levels import Level, Proofs, highest, limit_note, stated, suspects_at
from sosroa.regions.setup import Setup
from sosroa.regions.v2.energy import damped_states, strict_variant
from sosroa.regions.v2.eta import prove_ball
from sosroa.regions.v2.linearised import prove_core

_GAPS = (1e-4, 5e-4, 3e-3, 0.02, 0.1, 0.3, 0.6, 0.9)


class NoDecrease(NotProved):
    def __str__(self) -> str:
        return "[v2]: V2 does not decrease very near the equilibrium; check it, or leave it out"


@dataclass(frozen=True)
class Draft:
    """A statement with proofs that the checker has yet to see, and notes for the summary."""

    statement: Statement
    proofs: Proofs
    notes: tuple[str, ...]


def prove_local(setup: Setup, function: Function, box: Box) -> Draft:
    setup.clock.say("proving gamma3 and eta")
    flow, given = setup.flow, setup.request.levels.get("gamma3")
    evaluate = evaluator(flow, function)
    may_be_energy = flow.is_hurwitz and not flow.is_map
    damped = (
        damped_states(flow, function) if may_be_energy and isinstance(function, Formula) else []
    )
    strict = None
    with setup.clock.stage("falsifier"):
        if damped:
            assert isinstance(function, Formula)
            strict = strict_variant(function, damped, _up_to_rest(setup, function, box), setup.rng)
        trouble = _trouble(setup, function, strict, box)
        obstacle = lowest_obstacle(trouble, box, setup.rng)
        if (tight := _ellipsoid_box(setup, function, given or 1.05 * obstacle.level, box)) != box:
            box, trouble = tight, _trouble(setup, function, strict, tight)
            seeds = (
                None if obstacle.point is None else np.clip(obstacle.point[:, None], *ends_of(box))
            )
            obstacle = lowest_obstacle(trouble, box, setup.rng, seeds=seeds)
    floor = float(evaluate(np.zeros((flow.n, 1)))[0][0])
    obstacle = replace(obstacle, floor=floor)
    if given is not None and given <= floor:
        raise NotProved(f"gamma3 is not above V2 at the equilibrium, {floor:.8g}; raise it")
    if given is None and not obstacle.level - floor > 1e-8 * _rise(setup, function, box, floor):
        raise NoDecrease
    span = float(given if given is not None else obstacle.level) - floor

    def local(level: Fraction, core: Region | None) -> Local:
        lasalle = LaSalle(strict, level + short(span / 1000, digits=1)) if strict else None
        return Local(Region(function, box, level), core, lasalle)

    failure: NotProved = NoDecrease()
    rough = Sublevel(flow, Region(function, box, Fraction(floor + span)))
    for core, core_proofs, gaps in _routes(setup, rough, strict is not None):
        level = Level(
            "gamma3",
            lambda value, core=core: setup.theory.gamma3(local(value, core)),  # type: ignore[misc]
            setup.theory.of(function).value,
            obstacle,
        )
        try:
            if given is None:
                value, proofs = highest(setup.prover, level, gaps)
            else:
                suspects = suspects_at(trouble, box, obstacle, float(given), setup.rng)
                value = given
                proofs = stated(
                    setup.prover,
                    flow,
                    level,
                    given,
                    suspects,
                    lambda claim, point: _refutes(setup, claim, point, strict),
                )
        except Refuted:
            raise
        except NotProved as error:
            failure = error
            continue
        note = limit_note(flow, "gamma3", obstacle, box, setup.local_box, given is not None)
        return with_ball(setup, local(value, core), core_proofs | proofs, note)
    raise failure


def with_ball(setup: Setup, local: Local, proofs: Proofs, note: str) -> Draft:
    """The draft of V2 alone, from a proved S2."""
    ball, ball_proofs = prove_ball(setup, local.region)
    name, system = setup.request.name, setup.request.system
    statement = Statement(name, system, setup.equilibrium, setup.domain, local, ball)
    return Draft(statement, proofs | ball_proofs, (*setup.notes, note))


def _routes(
    setup: Setup, rough: Sublevel, lasalle: bool
) -> Iterator[tuple[Region | None, Proofs, tuple[float, ...]]]:
    """The ways to reach the equilibrium itself: one vanishing identity, or a small core."""
    flow, mode = setup.flow, setup.prover.mode
    gaps = _GAPS[0 if flow.n <= 3 else 2 :]
    if flow.system.networks and not flow.is_hurwitz:
        raise no_quadratic(flow)
    if setup.prover.by_cells and flow.is_hurwitz:
        yield *prove_core(setup, rough), gaps
        return
    lyapunov = setup.theory.of(rough.region.function)
    decrease = without_denominators(flow.recast, lyapunov.decrease)[0]
    polynomial = not flow.recast.atoms_in([decrease, lyapunov.value])
    if not flow.is_hurwitz:
        yield None, {}, gaps
        return
    # Under a fitted V1 the last digits of gamma3 do not matter, and cells spare loading a solver.
    is_alone = setup.request.v1.method != "optimized" or "gamma3" in setup.request.levels
    if not lasalle and (setup.prover.prefers_sos or (mode == "auto" and polynomial and is_alone)):
        yield None, {}, gaps[:4] if setup.prover.prefers_sos else gaps[:1]
    with contextlib.suppress(NotProved):
        yield *prove_core(setup, rough), gaps
        return
    if not lasalle and not setup.prover.prefers_sos:
        yield None, {}, gaps


def _trouble(setup: Setup, function: Function, strict: Formula | None, box: Box) -> Trouble:
    flow = setup.flow
    evaluate = evaluator(flow, function)
    if strict is None:
        return escape(flow, evaluate, box, None)
    variant, plain = evaluator(flow, strict), escape(flow, evaluate, box, None)
    stalls = escape(flow, lambda y: (evaluate(y)[0], variant(y)[1]), box, None)

    def trouble(offsets: Array) -> tuple[Array, Array]:
        # At a saddle W' only touches zero, and V2' is zero up to rounding on whole planes.
        value, measure = stalls(offsets)
        rising = plain(offsets)[1]
        return value, np.maximum(measure + 1e-6, np.where(rising > 1e-7, rising, -np.inf))

    return trouble


def _up_to_rest(setup: Setup, function: Function, box: Box) -> Sublevel:
    """An energy's set, to just under the first other equilibrium or outflowing face."""
    flow, widths = setup.flow, half_widths(box)[:, None]
    evaluate = evaluator(flow, function)
    faces = escape(flow, lambda y: (evaluate(y)[0], np.full(y.shape[1], -np.inf)), box, None)

    def trouble(offsets: Array) -> tuple[Array, Array]:
        value, leaving = faces(offsets)
        speed = np.linalg.norm(flow(offsets) / widths, axis=0)
        distance = np.linalg.norm(offsets / widths, axis=0) + 1e-300
        return value, np.maximum(leaving, 0.02 - speed / distance / np.abs(flow.eigenvalues).min())

    obstacle = lowest_obstacle(trouble, box, setup.rng)
    level = obstacle.level - 0.03 * (obstacle.level - obstacle.floor)
    return Sublevel(flow, Region(function, box, Fraction(level)))


def _ellipsoid_box(setup: Setup, function: Function, level: float | Fraction, box: Box) -> Box:
    """For a quadratic form, the box shrunk about its ellipsoid, which scales the proofs well."""
    form = setup.theory.of(function).form
    if form is None or not level > 0:
        return box
    tight = Ellipsoid(
        np.array([[float(c) for c in row] for row in form.tolist()]), float(level)
    ).box(1.02)
    request = setup.request
    if "gamma3" in request.levels and not (request.domain or request.v2.domain or setup.notes):
        return tight  # the box is our own choice, and must not cut the user's set
    return intersection(box, tight)


def _rise(setup: Setup, function: Function, box: Box, floor: float) -> float:
    return float(np.abs(evaluator(setup.flow, function)(np.hstack(ends_of(box)))[0] - floor).max())


def _refutes(setup: Setup, claim: Claim, point: Array, strict: Formula | None) -> bool:
    """S2's box and LaSalle's variant are our choices, so there the point must also diverge."""
    if (claim.group, claim.role) == (Group.GAMMA3, Role.DECREASE) and strict is None:
        return True
    if claim.role is Role.CONSTRAINT:
        return True
    if claim.role in (Role.HOLDS_CORE, Role.DEFINED):
        return False
    cost, home = Cost(half_widths(setup.domain)), near(setup.domain, 1e-3)
    return bool(np.isinf(integrals(setup.flow, point[:, None], cost, setup.domain, home)[0]))
