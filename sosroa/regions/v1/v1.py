"""Each way to a V1, as a stream of drafts."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved, Refuted
from sosroa.kernel.theorems.statement import Formula, Function
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import evaluator
from sosroa.numerics.simulate.converse import Cost, converse, integrals
from sosroa.regions.setup import Setup
from sosroa.regions.v1 import bernstein, ranges
from sosroa.regions.v1.degrees import gaps_for, margins_for, raise_degree
from sosroa.regions.v1.evidence import Evidence
from sosroa.regions.v1.gamma2 import hole_of, obstacle_of, prove_outer
from sosroa.regions.v1.sampler import Sampler
from sosroa.regions.v1.slabs import may_lift, with_slabs
from sosroa.regions.v2.gamma3 import Draft

_STARTS_FAVOUR = 0.5  # of all the volume; with more, the fit bends round the starts and loses shape


def cost_of(setup: Setup) -> Cost:
    """The norm is the paper's Euclidean one if lambda is given, and else scaled to the box."""
    choice = setup.request.v1
    weights = np.ones(setup.flow.n) if choice.rate else half_widths(setup.domain)
    weights[list(choice.weights)] = list(choice.weights.values())
    return Cost(weights, choice.beta or 1.0)


def sampler_of(setup: Setup, base: Draft, favoured: Array | None) -> Sampler:
    return Sampler(
        setup.flow,
        setup.domain,
        hole_of(setup, base),
        cost_of(setup),
        setup.request.v1.rate,
        margins_for(setup),
        setup.rng,
        setup.clock,
        favoured,
        favour=_STARTS_FAVOUR if setup.request.starts else 1,
    )


def drafts_with_v1(
    setup: Setup, base: Draft, evidence: Evidence | None, favoured: Array | None
) -> Iterator[Draft]:
    setup, choice = with_slabs(setup), setup.request.v1
    if choice.expression:
        yield joined(setup, base, Formula(choice.expression), "V1 is the given expression.")
    elif choice.method == "bernstein":
        yield joined(setup, base, *bernstein_v1(setup, base, evidence))
    elif choice.method == "optimized":
        sampler = sampler_of(setup, base, favoured)
        margins = sampler.margins
        if evidence is not None:
            sampler = replace(
                sampler, flow=evidence.flow(), measured=(evidence.points, evidence.confined)
            )
        if evidence is None and ranges.may_depend(setup):
            yield from _over_ranges(setup, base, sampler)
            return
        if sampler.flow is setup.flow:
            search = _on_slabs_or_lifted if may_lift(setup) else raise_degree
            yield from search(setup, base, sampler)
            return
        # How far the records' motion is from the model's is unknown, so try margins of each size.
        for factor in (4, 16):
            wider = replace(
                margins, eps=min(factor * margins.eps, 0.6), delta=min(factor * margins.delta, 0.1)
            )
            if (yield from raise_degree(setup, base, replace(sampler, margins=wider))) > 0.95:
                break


def _on_slabs_or_lifted(setup: Setup, base: Draft, sampler: Sampler) -> Iterator[Draft]:
    """Where slabs disappoint, a function of half angles, with its exact identity, may not."""
    lifting = replace(setup, slabs=None, slabs_first=False)
    lifted = raise_degree(lifting, base, replace(sampler, margins=margins_for(lifting)))
    try:
        share = yield from raise_degree(setup, base, sampler)
    except Refuted:
        raise
    except NotProved:
        yield from lifted
    else:
        if share < tuning.SLABS_SUFFICE and not setup.request.levels.keys() & {"gamma1", "gamma2"}:
            with contextlib.suppress(NotProved):
                yield from lifted


def _over_ranges(setup: Setup, base: Draft, sampler: Sampler) -> Iterator[Draft]:
    """A V1 that is free of the parameters is cheaper, so it goes first if it has a chance."""
    most = ranges.share_under_swings(setup, sampler.hole)
    if most < ranges.ENOUGH:
        if (yield from ranges.dependent_drafts(setup, base, sampler, 0)) < most:
            yield from raise_degree(setup, base, sampler)
        return
    try:
        share = yield from raise_degree(setup, base, sampler)
    except NotProved:
        if not (yield from ranges.dependent_drafts(setup, base, sampler, 0)):
            raise
    else:
        if share < ranges.ENOUGH:
            yield from ranges.dependent_drafts(setup, base, sampler, share)


def joined(setup: Setup, base: Draft, function: Function, note: str) -> Draft:
    setup.clock.say("proving gamma2 and gamma1")
    evaluate = evaluator(setup.flow, function)
    draft = prove_outer(
        setup, base, function, evaluate, obstacle_of(setup, base, evaluate), gaps_for(setup)
    )
    return replace(draft, notes=(*draft.notes, note))


def bernstein_v1(setup: Setup, base: Draft, evidence: Evidence | None) -> tuple[Function, str]:
    flow, box, choice, clock = setup.flow, setup.domain, setup.request.v1, setup.clock
    most = 10 if setup.prover.prefers_sos else setup.settings.by_effort(20, 40, 75)
    nodes = 150 if setup.prover.prefers_sos else 15_000
    degree = choice.degree or max(2, int(min(most, nodes ** (1 / flow.n) - 1)))
    points, hole = bernstein.grid(box, degree), hole_of(setup, base)
    integral, missing = np.zeros(points.shape[1]), np.ones(points.shape[1], bool)
    if evidence is not None:
        integral, missing = evidence.interpolated(points)
    if evidence is None or setup.settings.fill:
        clock.say(f"simulating {missing.sum():,} points of the Bernstein grid")
        depth = 0.01 if flow.is_hurwitz else 1  # how far into S2 before the linear tail takes over
        with clock.stage("simulation"):
            integral[missing] = integrals(
                flow,
                points[:, missing],
                cost_of(setup),
                box,
                lambda y: hole.height(y) <= depth,
                clock=clock,
            )
    with clock.stage("fit"):
        rate = choice.rate or bernstein.best_rate(
            flow, box, degree, integral, hole, setup.rng, clock
        )
    note = f"V1 is the Bernstein operator of degree {degree}, with lambda = {rate:g}."
    return bernstein.operator(box, degree, converse(integral, rate)), note
