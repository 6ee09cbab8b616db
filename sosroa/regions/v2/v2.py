"""Each way to a V2, ending in a proved S2."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.errors import CertificateRejected, InputError, NotProved, Refuted
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.theorems.claims import intersection
from sosroa.kernel.theorems.labels import Role
from sosroa.kernel.theorems.statement import Formula, Function, Local, Region
from sosroa.model.box import box_of
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Angle, recast_axes
from sosroa.numerics.evaluation import Sublevel, evaluator
from sosroa.numerics.quadratic import Ellipsoid, best_ellipsoid, quadratic
from sosroa.numerics.starts import StartBox
from sosroa.regions.advice import no_decrease, no_quadratic, weakest_point
from sosroa.regions.setup import Setup
from sosroa.regions.v2.ellipsoids import EllipsoidSearch
from sosroa.regions.v2.energy import damped_states, energy
from sosroa.regions.v2.expanding import Expansion
from sosroa.regions.v2.flat import candidates, orders_for, rests_along_axes
from sosroa.regions.v2.gamma3 import Draft, NoDecrease, prove_local, with_ball
from sosroa.regions.v2.goal import Goal
from sosroa.regions.v2.islands import cut_islands
from sosroa.regions.v2.linearised import prove_core
from sosroa.regions.v2.shape import Shaper
from sosroa.regions.v2.uncertain import draft_for_ranges
from sosroa.regions.v2.undecided import draft_by_lasalle, draft_of_higher_degree, or_larger
from sosroa.runtime.clock import OutOfTime

_NO_RATE = 1e-11  # of the largest V' nearby; within this of zero, rounding may decide its sign


def first_draft(setup: Setup) -> Draft:
    """A small S2, as quickly as can be, whatever the problem asks of V2."""
    with setup.clock.unlimited():
        if _has_sectors(setup):
            with contextlib.suppress(NotProved, CertificateRejected, InputError):
                return EllipsoidSearch(setup).first()
        return _as_asked(setup)


def draft_with_v2(setup: Setup) -> Draft:
    *_, last = drafts_with_v2(setup)
    return last


def drafts_with_v2(setup: Setup) -> Iterator[Draft]:
    """Ever better drafts. The time limit may end them, but not before the first.

    Only a V2 that is the search's own choice is improved step by step. Any other is proved once;
    if time runs out, a small S2 stands in for it.
    """
    request, clock, flow = setup.request, setup.clock, setup.flow
    is_free = not request.levels.keys() & {"gamma3", "eta"}
    if not (is_free and _has_sectors(setup)):
        with clock.unlimited():  # nothing could stand in for it
            draft = _as_asked(setup)
        yield draft
        return
    is_ours = request.v2.method == "quadratic" and setup.settings.prover == "auto"
    if is_ours and (flow.n >= tuning.SHAPED_STATES or flow.is_stiff):
        try:
            with clock.unlimited():
                search = EllipsoidSearch(setup)
                draft = search.first()
        except (NotProved, CertificateRejected, InputError):
            pass
        else:
            yield draft
            yield from search.better()
            return
    try:
        draft = _as_asked(setup)
    except OutOfTime:
        yield first_draft(setup)
        raise
    yield draft


def _has_sectors(setup: Setup) -> bool:
    flow = setup.flow
    return flow.is_hurwitz and not (flow.system.uncertain or flow.is_map or setup.prover.by_cells)


def _as_asked(setup: Setup) -> Draft:
    """The function that the problem names, or else a quadratic if one will do."""
    flow, choice = setup.flow, setup.request.v2
    if flow.system.uncertain:
        return draft_for_ranges(setup)
    if choice.method in ("expression", "energy"):
        return _given(setup, Formula(choice.expression) if choice.expression else energy(flow))
    if flow.is_hurwitz:
        return _from_quadratic(setup)
    if not orders_for(flow) or "gamma3" in setup.request.levels:
        try:
            return _from_quadratic(setup)
        except NoDecrease:
            raise no_quadratic(flow) from None
    if rests_along_axes(flow):
        with contextlib.suppress(NotProved):
            return or_larger(setup, _from_quadratic(setup))
    return draft_of_higher_degree(setup)


def _given(setup: Setup, function: Formula) -> Draft:
    flow, box = setup.flow, setup.local_box
    try:
        return prove_local(setup, function, cut_islands(evaluator(flow, function), box, setup.rng))
    except NotProved:
        point, rate = weakest_point(flow, function, box)
        if not flow.is_hurwitz and rate < _NO_RATE:
            with contextlib.suppress(NotProved):
                return draft_by_lasalle(setup, function)
        if setup.request.levels.keys() & {"gamma3", "eta"}:
            raise
        is_energy = flow.is_hurwitz and not flow.is_map and damped_states(flow, function)
        if rate < (_NO_RATE if is_energy else -_NO_RATE):  # the trouble lies elsewhere
            raise
    has_other = flow.is_hurwitz or any(candidates(flow, box, setup.rng, setup.clock))
    raise no_decrease(flow, point, rate > _NO_RATE, has_other)


def _from_quadratic(setup: Setup) -> Draft:
    flow, choice, box = setup.flow, setup.request.v2, setup.local_box
    ellipsoid = best_ellipsoid(flow, box, setup.rng)
    if ellipsoid is None:
        raise no_quadratic(flow)
    if choice.method == "sos":
        try:
            return prove_local(setup, _expanded(setup, ellipsoid.form), box)
        except NotProved as error:
            if isinstance(error, Refuted) or setup.request.levels:
                raise
            note = f"The V2 found by sums of squares was not proved ({error}); V2 is quadratic."
            setup = replace(setup, notes=(*setup.notes, note))
    # A stated level needs a form that the user can predict: that of A^T P + P A = -I.
    is_stated = "gamma3" in setup.request.levels and flow.is_hurwitz
    form = flow.cost_form(np.ones(flow.n)) if is_stated else ellipsoid.form
    function = quadratic(form, flow.system.states)
    # The falsifier could overlook a set that is a mere speck in the user's box.
    tight = box if is_stated else intersection(box, ellipsoid.box(4))
    attempts: list[tuple[Function, Box]] = [(function, tight)]
    if setup.prover.prefers_sos and not flow.is_map and flow.periods and not is_stated:
        attempts.insert(0, _in_sines(setup, ellipsoid))
    if not is_stated and _wants_shaping(setup):
        attempts[:0] = _shaped(setup, ellipsoid)
    for attempt in attempts:
        try:
            return prove_local(setup, *attempt)
        except NotProved as error:
            if setup.request.levels.keys() & {"gamma3", "eta"} or not flow.is_hurwitz:
                raise
            cause = str(error)
    with setup.clock.unlimited():
        core, proofs = prove_core(
            setup, Sublevel(flow, Region(function, tight, Fraction(ellipsoid.level)))
        )
        proofs = {name.replace("core", "gamma3"): proof for name, proof in proofs.items()}
        kept = (c for c in setup.theory.gamma3(Local(core)) if c.role is Role.CONSTRAINT)
        proofs |= {claim.name: setup.prover.prove(claim) for claim in kept}
        note = f"gamma3 is limited to where the linearisation rules, as {cause}."
        return with_ball(setup, Local(core), proofs, note)


def _wants_shaping(setup: Setup) -> bool:
    """Where the search by sector conditions does not do that: for a map, or for starts alone."""
    flow, request = setup.flow, setup.request
    if not flow.is_hurwitz or not 1 < flow.n <= tuning.SAMPLED_STATES:
        return False
    is_alone = bool(request.starts) and request.v1.method == "none"
    return is_alone or (flow.is_map and flow.n >= tuning.SHAPED_STATES)


def _shaped(setup: Setup, start: Ellipsoid) -> list[tuple[Function, Box]]:
    """A better quadratic with its box, if one is found."""
    flow, clock, starts = setup.flow, setup.clock, setup.request.starts
    goal = Goal(flow, setup.local_box, StartBox(flow, starts) if starts else None)
    clock.say("shaping V2")
    with clock.stage("shape"):
        rounds = int(setup.settings.by_effort(*tuning.SHAPE_ROUNDS))
        shape = Shaper(flow, goal, setup.rng).enlarged(start, rounds, clock, clock.share(0.3))
    if not goal.worth(shape) > goal.worth(start):
        return []
    function = quadratic(shape.form / shape.level, flow.system.states)
    return [(function, intersection(setup.local_box, shape.box(4)))]


def _in_sines(setup: Setup, ellipsoid: Ellipsoid) -> tuple[Function, Box]:
    """The quadratic with each angle replaced by a sine, so that V2' is a polynomial in those."""
    flow, box = setup.flow, setup.local_box
    axes = recast_axes(flow, box)
    if flow.n > 4:  # whole angles halve the degree, but serve only within a quarter of a turn
        axes = [Angle(2 * axis.base) if isinstance(axis, Angle) else axis for axis in axes]
        quarter = [1.5 / float(a.base) if isinstance(a, Angle) else np.inf for a in axes]
        reach = np.minimum(1.5 * ellipsoid.reach, quarter)
        box = intersection(box, box_of(-reach, reach))
    return quadratic(ellipsoid.form, flow.system.states, axes), box


def _expanded(setup: Setup, form: Array) -> Function:
    settings, clock = setup.settings, setup.clock
    degree = setup.request.v2.degree or (4 if setup.flow.n <= 2 else 2)
    expansion = Expansion(setup.flow, setup.local_box, degree, settings.solver, setup.rng, clock)
    found: list[tuple[Function, float]] = []
    with clock.stage("sos"), contextlib.suppress(OutOfTime), clock.until(clock.share(0.6)):
        for function, share in expansion.functions(form, int(settings.by_effort(8, 20, 50))):
            found.append((function, share))
            clock.say(f"expanding V2: its set fills about {share:.2%} of its box")
            if len(found) > 4 and 0 < share < 1.004 * found[-4][1]:
                break
    if not found:
        raise NotProved("the iteration did not start")
    return max(reversed(found), key=lambda pair: pair[1])[0]
