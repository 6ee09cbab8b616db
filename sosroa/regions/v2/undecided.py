"""S2 where the linearisation does not decay, and no quadratic or given function has served."""

import contextlib
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosroa.errors import NotProved
from sosroa.kernel.theorems.statement import Function, LaSalle, Local, Region
from sosroa.model.box import even, short
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel, evaluator
from sosroa.provers.falsifier import escape, lowest_obstacle
from sosroa.provers.sos import TooLarge
from sosroa.regions.advice import no_quadratic
from sosroa.regions.levels import Level, highest, limit_note, stated
from sosroa.regions.setup import Setup
from sosroa.regions.v2.flat import Candidate, candidates
from sosroa.regions.v2.gamma3 import Draft, with_ball

_GAPS = (0.01,)  # a proof that fails needs a smaller box, not a lower level
_ROUNDING = 1e-7  # of V', on the falsifier's scale
_TRIES = 5
_CHEAP_STATES = 4  # with more, the search is too slow to run where a quadratic has served
_AMPLE = 0.25  # of the box


def draft_of_higher_degree(setup: Setup) -> Draft:
    failure = no_quadratic(setup.flow)
    found = candidates(setup.flow, setup.local_box, setup.rng, setup.clock)
    for _, candidate in zip(range(_TRIES), found, strict=False):
        degree = max(map(sum, candidate.function.terms))
        try:
            draft = _proved(setup, candidate.function, candidate)
        except NotProved as error:
            failure = NotProved(f"a V2 of degree {degree} seems to decrease, but {error}")
            if isinstance(error, TooLarge):
                break
        else:
            note = f"The linearisation does not decay, so V2 is a polynomial of degree {degree}."
            return replace(draft, notes=(*draft.notes, note))
    raise failure


def or_larger(setup: Setup, draft: Draft) -> Draft:
    """The draft, or one of a higher degree if that holds more. V1 cannot lead into a small S2."""
    points = even(setup.local_box, 20_000)

    def share(draft: Draft) -> float:
        return float(Sublevel(setup.flow, draft.statement.local.region).contains(points).mean())

    if setup.request.levels or setup.flow.n > _CHEAP_STATES or share(draft) > _AMPLE:
        return draft
    with contextlib.suppress(NotProved):
        return max(draft, draft_of_higher_degree(setup), key=share)
    return draft


def draft_by_lasalle(setup: Setup, function: Function) -> Draft:
    """For a V2 that never rises, but whose rate is zero at other points than the equilibrium."""
    failure = no_quadratic(setup.flow)
    found = candidates(setup.flow, setup.local_box, setup.rng, setup.clock, walled=False)
    for _, candidate in zip(range(_TRIES // 2), found, strict=False):
        try:
            draft = _proved(setup, function, candidate)
        except NotProved as error:
            failure = error
        else:
            note = "V2' is only shown not to be positive; a second function shows convergence."
            return replace(draft, notes=(*draft.notes, note))
    raise failure


def _proved(setup: Setup, function: Function, strict: Candidate) -> Draft:
    """The set of `function`, within the box on which `strict` decreases."""
    setup.clock.say("proving gamma3 and eta")
    flow, box, given = setup.flow, strict.box, setup.request.levels.get("gamma3")
    evaluate = evaluator(flow, function)
    rising = escape(flow, evaluate, box, None)

    def trouble(offsets: Array) -> tuple[Array, Array]:
        value, measure = rising(offsets)
        return value, np.where(measure > _ROUNDING, measure, -np.inf)

    def local(value: Fraction) -> Local:
        lasalle = LaSalle(strict.function, value + short((float(value) - floor) / 1000, digits=1))
        return Local(
            Region(function, box, value), None, None if function is strict.function else lasalle
        )

    floor = float(evaluate(np.zeros((flow.n, 1)))[0][0])
    with setup.clock.stage("falsifier"):
        obstacle = replace(lowest_obstacle(trouble, box, setup.rng), floor=floor)
    if not min(obstacle.level, np.inf if given is None else given) > floor:
        raise NotProved("it is not least at the equilibrium")
    level = Level("gamma3", lambda value: setup.theory.gamma3(local(value)), None, obstacle)
    if given is None:
        value, proofs = highest(setup.prover, level, _GAPS)
    else:
        value, proofs = given, stated(setup.prover, flow, level, given, np.zeros((flow.n, 0)))
    note = limit_note(flow, "gamma3", obstacle, box, box, given is not None)
    if box != setup.local_box:
        note = "gamma3 is limited by V2, which was found to decrease on a part of the box."
    return with_ball(setup, local(value), proofs, note)
