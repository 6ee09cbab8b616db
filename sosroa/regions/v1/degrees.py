"""The search for the optimized V1: degrees in turn, each proved and offered as it is finished."""

import contextlib
import copy
from collections.abc import Generator, Iterator
from dataclasses import replace

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.model.box import ends_of
from sosroa.numerics.basis import Axis, Basis, is_odd, plain_axes, recast_axes
from sosroa.numerics.simulate.sampling import on_faces
from sosroa.provers.sdp import traits_of
from sosroa.provers.slabs.search import TooThin, is_affordable
from sosroa.provers.sos import TooLarge
from sosroa.provers.subdivision import Broken
from sosroa.regions.setup import Setup
from sosroa.regions.v1.gamma2 import as_stage, hole_of, obstacle_of, prove_outer
from sosroa.regions.v1.optimized import Optimizer
from sosroa.regions.v1.sampler import Margins, Sampler
from sosroa.regions.v1.slabs import (
    affords_another,
    bolder,
    is_dead_end,
    on_trial,
    suited_to,
    widened,
)
from sosroa.regions.v2.gamma3 import Draft
from sosroa.runtime import cores

# By the number of states: the degrees, and how many of them each effort climbs.
_BY_SUBDIVISION = {
    1: ((6, 14, 24), (1, 2, 3)),
    2: ((6, 12, 20, 28, 36), (2, 3, 5)),
    3: ((4, 8, 12, 16), (2, 3, 4)),
    4: ((4, 6, 8, 10), (2, 3, 4)),
    5: ((4, 6), (1, 2, 2)),
}
_BY_SOS = {
    1: ((4, 8, 12), (1, 2, 3)),
    2: ((4, 6, 8, 12), (2, 3, 4)),
    3: ((2, 4, 6, 8), (2, 3, 4)),
    4: ((2, 4, 6), (1, 2, 3)),
    5: ((2, 4), (1, 1, 2)),
}
_ON_SLABS = {
    4: ((4, 6, 8), (1, 2, 3)),
    5: ((4, 6), (1, 2, 2)),
    6: ((2, 4, 6), (2, 2, 3)),
    7: ((2, 4), (1, 2, 2)),
}
_GENTLER = 3, 2, 1  # times the usual rounds, in up to two, up to four, and more states
_COLLAPSE = 0.9  # of the last degree's share; a fit that holds less has lost its shape
_ENOUGH_INTRICATE = 0.96  # the share below which such a region gets degrees past the usual ones


class _NoGain(NotProved):
    """No level within reach would hold more than what is proved already."""


def degrees(setup: Setup) -> list[int]:
    table = _BY_SOS if setup.prover.prefers_sos else _BY_SUBDIVISION
    ladder, rungs = table[min(setup.flow.n, max(table))]
    if setup.slabs_first:
        axes = setup.flow.recast.n
        ladder, rungs = _ON_SLABS[min(max(axes, min(_ON_SLABS)), max(_ON_SLABS))]
        ladder = ladder[:1] + tuple(d for d in ladder[1:] if is_affordable(axes, d))
    if (wanted := setup.request.v1.degree) is not None:
        return [degree for degree in ladder if degree < wanted] + [wanted]
    count = int(setup.settings.by_effort(*rungs))
    return list(ladder[: count + 2 * _is_intricate(setup)])


def _is_intricate(setup: Setup) -> bool:
    """An obstacle's shadow winds through a region, and a map may fold one. In the plane, higher
    degrees are cheap enough to follow that."""
    is_cheap = setup.flow.n == 2 and not setup.prover.prefers_sos and setup.settings.effort != "low"
    return is_cheap and bool(setup.flow.constraints or setup.flow.is_map)


def axes_for(setup: Setup) -> list[Axis]:
    return (
        recast_axes(setup.flow, setup.domain)
        if setup.prover.prefers_sos and not setup.slabs_first
        else plain_axes(setup.domain)
    )


def gaps_for(setup: Setup) -> tuple[float, ...]:
    """How far below the falsifier's level to try."""
    if setup.prover.prefers_sos:
        gaps = (0.002, 0.01, 0.03, 0.1, 0.3, 0.6)[setup.flow.n > 2 :]
        return tuple(gap for gap in gaps if gap >= traits_of(setup.settings.solver).least_gap)
    return (0.001, 0.004, 0.015, 0.04, 0.1, 0.3)[max(_fineness(setup) - 1, 0) :]


def _fineness(setup: Setup) -> int:
    """How much room a proof is left; the more states, the dearer it is to leave little."""
    n, is_high = setup.flow.n, setup.settings.effort == "high"
    if setup.slabs_first:
        return 2 if n <= 4 else 3 if n <= 6 else 4
    if setup.prover.prefers_sos:
        return 1 - is_high if n <= 2 else 3 if n <= 4 else 4
    return 0 if n <= 2 else 1 if n == 3 else 2 - is_high if n == 4 else 3


def margins_for(setup: Setup) -> Margins:
    return Margins(*tuning.MARGINS[_fineness(setup)])


def train(setup: Setup, optimizer: Optimizer, basis: Basis) -> None:
    n, settings = setup.flow.n, setup.settings
    if len(basis) > 5000:
        raise TooLarge(f"V1 of degree {basis.degree} would have {len(basis):,} terms")
    setup.clock.say(f"fitting V1 of degree {basis.degree} ({len(basis)} terms)")
    count = settings.by_effort(0.6, 1, 1.5) * (
        1500 * min(n, 4) + tuning.SAMPLES_PER_TERM * min(n, 4) * len(basis)
    )
    rounds = settings.by_effort(0.7, 1, 1.6) * tuning.FIT_ROUNDS[(n > 2) + (n > 4)]
    if setup.flow.constraints:  # a hasty fit gives up all that lies behind an obstacle
        rounds *= _GENTLER[(n > 2) + (n > 4)]
    elif _is_intricate(setup):
        rounds *= _GENTLER[1]
    with cores.shared():
        optimizer.train(basis, int(count), int(rounds))


def raise_degree(setup: Setup, base: Draft, sampler: Sampler) -> Generator[Draft, None, float]:
    """Yields each draft, and returns the largest share of the samples that one held."""
    n, clock, by_sos = setup.flow.n, setup.clock, setup.prover.prefers_sos
    is_stated = bool(setup.request.levels.keys() & {"gamma1", "gamma2"})
    is_free = not (is_stated or setup.request.v1.degree) and sampler.flow is setup.flow
    last: Draft | None = None
    best, highest = 0.0, 0  # the largest share proved, and the highest degree tried
    for optimizer, final in _fits(setup, sampler, is_stated):
        degree = optimizer.fit.basis.degree
        if degree < highest and tuning.PROVED_SHARE * optimizer.share() < best:
            continue
        highest, kept = max(highest, degree), 0.0
        clock.say(
            f"proving V1 of degree {degree}, which holds about {optimizer.share():.1%} "
            f"of the samples"
        )
        # A tiny S2 leaves a sum of squares no margin, so the last function becomes a stage.
        bases = [base] if last is None else [base, as_stage(setup, base, last)][by_sos and n > 2 :]
        for lean in bases:
            try:
                last = _prove(setup, lean, optimizer, 0 if setup.request.v1.degree else best)
            except NotProved as error:
                if isinstance(error, _NoGain):
                    break
                if isinstance(error, TooLarge) or (final and last is None):
                    raise
                clock.say(f"  {error}")
            else:
                assert last.statement.outer is not None
                best = max(best, optimizer.share(float(last.statement.outer.level)))
                kept = best / (optimizer.share() or 1)
                yield (
                    last
                    if is_stated
                    else replace(last, notes=(*lean.notes, *_limits(setup, optimizer, last)))
                )
                break
        if last and not (is_stated or setup.request.v1.degree) and best > _enough(setup, degree):
            break
    if last and is_free and affords_another(setup, best, kept):
        stage = as_stage(setup, base, last)
        optimizer = optimizer.continued(bolder(optimizer.sampler, hole_of(setup, stage)))
        train(setup, optimizer, optimizer.fit.basis)
        clock.say(f"proving a second V1, which holds about {optimizer.share():.1%} of the samples")
        with contextlib.suppress(NotProved):
            last = _prove(setup, stage, optimizer, best, is_spare=True)
            yield replace(last, notes=(*base.notes, *_limits(setup, optimizer, last)))
    return best


def _fits(setup: Setup, sampler: Sampler, is_stated: bool) -> Iterator[tuple[Optimizer, bool]]:
    """The fits in the order in which to prove them, and whether each is the last.

    In many states a proof costs far more than a fit. Unless time may run out, the highest degree
    then goes first, and the others serve if it disappoints.
    """
    n, wanted, by_sos = setup.flow.n, setup.request.v1.degree, setup.prover.prefers_sos
    optimizer, ladder, reserves = Optimizer(sampler), degrees(setup), list[Optimizer]()
    axes, even_only = axes_for(setup), is_odd(setup.flow, setup.domain) and sampler.favoured is None
    is_sparse = n >= 6 and setup.settings.effort != "high" and not wanted
    dear = tuning.DEAR_STATES - setup.prover.by_cells  # a network makes every cell dearer
    is_dear = n >= dear and not by_sos and not setup.settings.time_limit
    before = 0.0
    for degree in ladder:
        basis = Basis(
            axes, degree, even_only, tuning.MIXED_DEGREE if is_sparse else 0, setup.flow.is_map
        )
        train(setup, optimizer, basis)
        if setup.flow.constraints and optimizer.share() < _COLLAPSE * before:
            train(setup, optimizer := Optimizer(sampler), basis)
        before = optimizer.share()
        if degree == ladder[-1] or is_dead_end(setup, optimizer.share()):
            yield optimizer, not reserves
            break
        if is_stated or (wanted and not by_sos):
            continue
        if is_dear and optimizer.share() < _enough(setup, degree):
            reserves.append(copy.copy(optimizer))
        else:
            yield optimizer, False
    while reserves:
        yield reserves.pop(), not reserves


def _enough(setup: Setup, degree: int) -> float:
    """The share of the samples from which no higher degree is tried."""
    usual = tuning.ENOUGH[setup.flow.n > 2]
    if setup.prover.prefers_sos:
        usual = traits_of(setup.settings.solver).enough
    elif setup.flow.n <= 2 and degree == degrees(setup)[0]:
        usual = 1  # the first samples are too few to tell such shares apart
    elif _is_intricate(setup) and degree >= _BY_SUBDIVISION[2][0][2]:
        usual = _ENOUGH_INTRICATE
    return setup.settings.by_effort(min(0.97, usual), usual, 0.9995)


def _prove(
    setup: Setup, base: Draft, optimizer: Optimizer, to_beat: float, is_spare: bool = False
) -> Draft:
    """Each counterexample, the falsifier's or the prover's, goes back to the fit to be mended.

    Only when the mending does not end is the level lowered as far as it takes. A fit that
    `is_spare` is dropped if its proof is dear.
    """
    optimizer.sampler = replace(optimizer.sampler, hole=hole_of(setup, base))
    setup = suited_to(setup, optimizer.fit.basis.degree, optimizer.share())
    gaps = gaps_for(setup)
    # A fit to measured data alone must learn nothing from the model's counterexamples.
    repairs = tuning.REPAIRS if optimizer.sampler.flow is setup.flow else 0
    may_refit = repairs > 0 and not is_spare
    while True:
        fit, setup = optimizer.fit, on_trial(setup, may_refit or is_spare)
        evaluate = fit.basis.evaluator(fit.coefficients, setup.flow)
        obstacle = obstacle_of(setup, base, evaluate, optimizer.suspects)
        point = obstacle.point
        if point is None or repairs <= 0 or optimizer.is_content_with(obstacle.level):
            function = fit.basis.polynomial(fit.coefficients, setup.flow.system.states)
            obstacle = replace(obstacle, floor=obstacle.floor if obstacle.level < 0.1 else 0)
            useful = tuple(
                gap for gap in gaps if optimizer.share(obstacle.level * (1 - gap)) >= to_beat
            )
            if not useful:
                raise _NoGain
            try:
                slide = tuning.MOST_SLIDE
                if repairs > 0:
                    slide = optimizer.room_below(obstacle.level) + 2 * gaps[0]
                return prove_outer(setup, base, function, evaluate, obstacle, useful, slide)
            except TooThin as error:
                if not (may_refit and error.weaknesses):
                    raise
                setup.clock.say(f"  {error}, so the fit is asked for wider margins where they fail")
                optimizer.sampler, may_refit = widened(optimizer.sampler, error.weaknesses), False
                train(setup, optimizer, fit.basis)
                continue
            except Broken as error:
                if repairs <= 0:
                    raise
                point, repairs = error.point, repairs - 2
        repairs -= 1
        setup.clock.say(
            f"  a counterexample at V1 = {evaluate(point[:, None])[0][0]:.3g} goes back to the fit"
        )
        with cores.shared():
            optimizer.repair(point)


def _limits(setup: Setup, optimizer: Optimizer, draft: Draft) -> Iterator[str]:
    """A fit presses on its conditions everywhere at once, so no one point limits it."""
    outer, flow = draft.statement.outer, setup.flow
    assert outer is not None
    degree, share = optimizer.fit.basis.degree, optimizer.volume_share(float(outer.level))
    yield (
        f"V1 is an optimized fit of degree {degree}. Its set holds an estimated {share:.1%} of the "
        "points that converge without leaving the box"
        + (
            ", so gamma2 is limited by V1's degree."
            if share < 0.99
            else ": the box, or the true region itself, is the limit."
        )
    )
    points = on_faces(outer.box, 4000, np.random.default_rng(0))
    points = points[:, optimizer.value(points) <= outer.level]
    low, high = ends_of(outer.box)
    if touched := np.flatnonzero(((points <= low) | (points >= high)).any(axis=1)).tolist():
        names = ", ".join(flow.system.states[i] for i in touched)
        yield f"The region reaches the box in {names}; a wider [domain] may give more."
