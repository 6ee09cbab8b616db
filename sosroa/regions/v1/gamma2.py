"""Joining a V1 to S2: the levels gamma2 and gamma1."""

from dataclasses import replace

from sosroa import tuning
from sosroa.kernel.theorems.labels import Group
from sosroa.kernel.theorems.statement import Function, Region
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Evaluator, Sublevel
from sosroa.provers.falsifier import Obstacle, escape, lowest_obstacle
from sosroa.regions.levels import Level, highest, limit_note, stated, suspects_at
from sosroa.regions.setup import Setup
from sosroa.regions.v2.eta import prove_gamma1
from sosroa.regions.v2.gamma3 import Draft


def hole_of(setup: Setup, draft: Draft) -> Sublevel:
    """The set that the next function leans on: the last stage, or S2."""
    statement = draft.statement
    return Sublevel(setup.flow, (statement.local.region, *statement.stages)[-1])


def obstacle_of(
    setup: Setup, base: Draft, evaluate: Evaluator, seeds: Array | None = None
) -> Obstacle:
    with setup.clock.stage("falsifier"):
        trouble = escape(setup.flow, evaluate, setup.domain, hole_of(setup, base))
        return lowest_obstacle(trouble, setup.domain, setup.rng, seeds=seeds)


def prove_outer(
    setup: Setup,
    base: Draft,
    function: Function,
    evaluate: Evaluator,
    obstacle: Obstacle,
    gaps: tuple[float, ...],
    slide: float = tuning.MOST_SLIDE,
) -> Draft:
    flow, box, hole = setup.flow, setup.domain, hole_of(setup, base)
    level = Level(
        "gamma2",
        lambda value: setup.theory.gamma2(Region(function, box, value), hole.region),
        setup.theory.of(function).value,
        obstacle,
    )
    if (gamma2 := setup.request.levels.get("gamma2")) is not None:
        trouble = escape(flow, evaluate, box, hole)
        suspects = suspects_at(trouble, box, obstacle, float(gamma2), setup.rng)
        proofs = stated(setup.prover, flow, level, gamma2, suspects)
    else:
        gamma2, proofs = highest(setup.prover, level, gaps, slide)
    outer = Region(function, box, gamma2)
    gamma1, inner_proofs = prove_gamma1(setup, outer, evaluate, base.statement.ball)
    note = limit_note(flow, "gamma2", obstacle, box, box, "gamma2" in setup.request.levels)
    statement = replace(base.statement, outer=outer, gamma1=gamma1)
    return Draft(statement, base.proofs | proofs | inner_proofs, (*base.notes, note))


def as_stage(setup: Setup, base: Draft, finished: Draft) -> Draft:
    """`base`, with the V1 of `finished` as one more stage for the next function to lean on."""
    outer, stages = finished.statement.outer, finished.statement.stages
    assert outer is not None
    proofs = {}
    for claim in setup.theory.all_claims(finished.statement):
        if claim.label and claim.group is Group.GAMMA2:
            label = replace(claim.label, group=Group.STAGE, stage=len(stages) + 1)
            proofs[label.name] = finished.proofs[claim.name]
        elif claim.group is not Group.GAMMA1:
            proofs[claim.name] = finished.proofs[claim.name]
    return Draft(replace(base.statement, stages=(*stages, outer)), proofs, base.notes)
