"""Each way to a V1, as a stream of drafts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sosroa.candidates import bernstein
from sosroa.candidates.ground import Ground
from sosroa.certificate.statement import Formula, Function
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numeric.evaluation import evaluator
from sosroa.search.data import Evidence
from sosroa.search.ladder import climb_ladder, gaps_for, margins_for
from sosroa.search.local import Draft
from sosroa.search.outer import hole_of, obstacle_of, prove_outer
from sosroa.search.scene import Scene
from sosroa.trajectories.converse import Cost, converse, integrals


def cost_of(scene: Scene) -> Cost:
    """The norm is the paper's Euclidean one if lambda is given, and else scaled to the box."""
    choice = scene.request.v1
    weights = np.ones(scene.flow.n) if choice.rate else half_widths(scene.domain)
    weights[list(choice.weights)] = list(choice.weights.values())
    return Cost(weights, choice.beta or 1.0)


def ground_of(scene: Scene, base: Draft, favoured: Array | None) -> Ground:
    return Ground(
        scene.flow,
        scene.domain,
        hole_of(scene, base),
        cost_of(scene),
        scene.request.v1.rate,
        margins_for(scene),
        scene.rng,
        scene.clock,
        favoured,
    )


def drafts_with_v1(
    scene: Scene, base: Draft, evidence: Evidence | None, favoured: Array | None
) -> Iterator[Draft]:
    choice = scene.request.v1
    if choice.expression:
        yield joined(scene, base, Formula(choice.expression), "V1 is the given expression.")
    elif choice.method == "bernstein":
        yield joined(scene, base, *bernstein_v1(scene, base, evidence))
    elif choice.method == "optimized":
        ground = ground_of(scene, base, favoured)
        margins = ground.margins
        if evidence is not None:
            ground = replace(
                ground, flow=evidence.flow(), measured=(evidence.points, evidence.confined)
            )
        if ground.flow is scene.flow:
            yield from climb_ladder(scene, base, ground)
            return
        # How far the records' motion is from the model's is unknown, so try margins of each size.
        for factor in (4, 16):
            wider = replace(
                margins, eps=min(factor * margins.eps, 0.6), delta=min(factor * margins.delta, 0.1)
            )
            if (yield from climb_ladder(scene, base, replace(ground, margins=wider))) > 0.95:
                break


def joined(scene: Scene, base: Draft, function: Function, note: str) -> Draft:
    scene.clock.say("proving gamma2 and gamma1")
    evaluate = evaluator(scene.flow, function)
    draft = prove_outer(
        scene, base, function, evaluate, obstacle_of(scene, base, evaluate), gaps_for(scene)
    )
    return replace(draft, notes=(*draft.notes, note))


def bernstein_v1(scene: Scene, base: Draft, evidence: Evidence | None) -> tuple[Function, str]:
    flow, box, choice, clock = scene.flow, scene.domain, scene.request.v1, scene.clock
    most = 10 if scene.prover.prefers_sos else scene.settings.by_effort(20, 40, 75)
    nodes = 150 if scene.prover.prefers_sos else 15_000
    degree = choice.degree or max(2, int(min(most, nodes ** (1 / flow.n) - 1)))
    points, hole = bernstein.grid(box, degree), hole_of(scene, base)
    integral, missing = np.zeros(points.shape[1]), np.ones(points.shape[1], bool)
    if evidence is not None:
        integral, missing = evidence.interpolated(points)
    if evidence is None or scene.settings.fill:
        clock.say(f"simulating {missing.sum():,} points of the Bernstein grid")
        depth = 0.01 if flow.is_hurwitz else 1  # how far into S2 before the linear tail takes over
        with clock.stage("simulation"):
            integral[missing] = integrals(
                flow,
                points[:, missing],
                cost_of(scene),
                box,
                lambda y: hole.height(y) <= depth,
                clock=clock,
            )
    with clock.stage("fit"):
        rate = choice.rate or bernstein.best_rate(
            flow, box, degree, integral, hole, scene.rng, clock
        )
    note = f"V1 is the Bernstein operator of degree {degree}, with lambda = {rate:g}."
    return bernstein.operator(box, degree, converse(integral, rate)), note
