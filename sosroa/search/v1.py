"""Each way to a V1, as a stream of drafts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sosroa.candidates import bernstein
from sosroa.candidates.candidate import evaluator
from sosroa.candidates.ground import Ground
from sosroa.certificate.statement import Formula, Function
from sosroa.model.numeric import Array
from sosroa.search.ladder import climb_ladder, gaps_for, margins_for
from sosroa.search.local import Draft
from sosroa.search.outer import hole_of, obstacle_of, prove_outer
from sosroa.search.scene import Scene
from sosroa.trajectories.converse import Cost, converse, integrals
from sosroa.trajectories.flow import half_widths


def cost_of(scene: Scene) -> Cost:
    """The norm is the paper's Euclidean one if lambda is given, and else scaled to the box."""
    choice = scene.request.v1
    weights = np.ones(scene.flow.n) if choice.rate else half_widths(scene.domain)
    weights[list(choice.weights)] = list(choice.weights.values())
    return Cost(weights, choice.beta or 1.0)


def drafts_with_v1(scene: Scene, base: Draft, favoured: Array | None) -> Iterator[Draft]:
    choice = scene.request.v1
    if choice.expression:
        yield _joined(scene, base, Formula(choice.expression), "V1 is the given expression.")
    elif choice.method == "bernstein":
        yield _joined(scene, base, *_bernstein(scene, base))
    elif choice.method == "optimized":
        hole = hole_of(scene, base)
        ground = Ground(scene.flow, scene.domain, hole, cost_of(scene), choice.rate, margins_for(scene), scene.rng, scene.clock, favoured)
        yield from climb_ladder(scene, base, ground)


def _joined(scene: Scene, base: Draft, function: Function, note: str) -> Draft:
    scene.clock.say("proving gamma2 and gamma1")
    evaluate = evaluator(scene.flow, function)
    draft = prove_outer(scene, base, function, evaluate, obstacle_of(scene, base, evaluate), gaps_for(scene))
    return replace(draft, notes=(*draft.notes, note))


def _bernstein(scene: Scene, base: Draft) -> tuple[Function, str]:
    flow, box, choice, clock = scene.flow, scene.domain, scene.request.v1, scene.clock
    most = 10 if scene.prover.prefers_sos else scene.settings.by_effort(20, 40, 75)
    nodes = 150 if scene.prover.prefers_sos else 15_000
    degree = choice.degree or max(2, int(min(most, nodes ** (1 / flow.n) - 1)))
    points, hole = bernstein.grid(box, degree), hole_of(scene, base)
    clock.say(f"simulating the {points.shape[1]:,} points of the Bernstein grid")
    with clock.stage("simulation"):
        share = 0.01 if flow.is_hurwitz else 1  # how deep into S2 before the tail takes over
        integral = integrals(flow, points, cost_of(scene), box, lambda y: hole.height(y) <= share, clock=clock)
    with clock.stage("fit"):
        rate = choice.rate or bernstein.best_rate(flow, box, degree, integral, hole, scene.rng, clock)
    note = f"V1 is the Bernstein operator of degree {degree}, with lambda = {rate:g}."
    return bernstein.operator(box, degree, converse(integral, rate)), note
