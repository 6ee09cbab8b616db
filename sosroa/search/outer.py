"""Joining a V1 to S2: the levels gamma2 and gamma1."""

from dataclasses import replace

from sosroa.certificate.statement import Function, Region
from sosroa.numeric.evaluation import Evaluator, Sublevel
from sosroa.provers.falsifier import Obstacle, escape, lowest_obstacle
from sosroa.search.ball import prove_gamma1
from sosroa.search.levels import Level, highest, limit_note, stated, suspects_at
from sosroa.search.local import Draft
from sosroa.search.scene import Scene


def hole_of(scene: Scene, draft: Draft) -> Sublevel:
    """The set that the next function leans on: the last stage, or S2."""
    statement = draft.statement
    return Sublevel(scene.flow, (statement.local.region, *statement.stages)[-1])


def obstacle_of(scene: Scene, base: Draft, evaluate: Evaluator) -> Obstacle:
    with scene.clock.stage("falsifier"):
        trouble = escape(scene.flow, evaluate, scene.domain, hole_of(scene, base))
        return lowest_obstacle(trouble, scene.domain, scene.rng)


def prove_outer(
    scene: Scene,
    base: Draft,
    function: Function,
    evaluate: Evaluator,
    obstacle: Obstacle,
    gaps: tuple[float, ...],
    slide: float = 0.9,
) -> Draft:
    flow, box, hole = scene.flow, scene.domain, hole_of(scene, base)
    level = Level(
        "gamma2",
        lambda value: scene.theory.gamma2(Region(function, box, value), hole.region),
        scene.theory.of(function).value,
        obstacle,
    )
    if (gamma2 := scene.request.levels.get("gamma2")) is not None:
        trouble = escape(flow, evaluate, box, hole)
        suspects = suspects_at(trouble, box, obstacle, float(gamma2), scene.rng)
        proofs = stated(scene.prover, flow, level, gamma2, suspects)
    else:
        gamma2, proofs = highest(scene.prover, level, gaps, slide)
    outer = Region(function, box, gamma2)
    gamma1, inner_proofs = prove_gamma1(scene, outer, evaluate, base.statement.ball)
    note = limit_note(flow, "gamma2", obstacle, box, box, "gamma2" in scene.request.levels)
    statement = replace(base.statement, outer=outer, gamma1=gamma1)
    return Draft(statement, base.proofs | proofs | inner_proofs, (*base.notes, note))


def as_stage(base: Draft, finished: Draft) -> Draft:
    """`base`, with the V1 of `finished` as one more stage for the next function to lean on."""
    outer, stages = finished.statement.outer, finished.statement.stages
    assert outer is not None
    name = f"stage{len(stages) + 1}"
    proofs = {
        key.replace("gamma2", name, 1) if key.startswith("gamma2/") else key: proof
        for key, proof in finished.proofs.items()
        if not key.startswith("gamma1/")
    }
    return Draft(replace(base.statement, stages=(*stages, outer)), proofs, base.notes)
