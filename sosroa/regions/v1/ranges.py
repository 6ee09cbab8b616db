"""A V1 that depends on the uncertain parameters.

One function for all their values also proves convergence while they vary in time. A lightly damped
system does not have that: a parameter that swings in step with it pumps energy in. So V1 is then
fitted with the parameters as further axes. It is affine in them, as an energy is in a constant
force, and so is largest at a corner of the ranges.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import between, ends_of, even, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Basis, is_odd, plain_axes
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.converse import Cost
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.numerics.simulate.swept import Swept
from sosroa.provers.falsifier import escape, lowest_obstacle, outflow
from sosroa.regions.setup import Setup
from sosroa.regions.v1.degrees import degrees, gaps_for, margins_for, train
from sosroa.regions.v1.gamma2 import prove_outer
from sosroa.regions.v1.optimized import Optimizer
from sosroa.regions.v1.sampler import Sampler
from sosroa.regions.v2.gamma3 import Draft
from sosroa.runtime import cores

ENOUGH = 0.8  # a share below which a V1 that is free of the parameters is not left at that
_MOST_AXES = 5
_MOST_STEPS = 4000
_EXCESS = 1.3  # of the ranges in the trial, since a fit needs room


def may_depend(setup: Setup) -> bool:
    flow, is_stated = setup.flow, setup.request.levels.keys() & {"gamma1", "gamma2"}
    is_affordable = flow.n < flow.recast.n <= _MOST_AXES and not setup.prover.prefers_sos
    return is_affordable and not (flow.is_map or is_stated)


def share_under_swings(setup: Setup, hole: Sublevel) -> float:
    """Of the points that converge, the share that still do if the parameters swing against them.

    No V1 that is free of the parameters holds much more.
    """
    flow, box = setup.flow, setup.domain
    step = 0.5 / max(variant.speed for variant in flow.variants)
    count = int(8 / flow.pace / step)
    if count > _MOST_STEPS:
        return 1.0
    form = flow.cost_form(half_widths(box))

    def worst(y: Array) -> Array:
        middle, *corners = (variant(y) for variant in flow.variants)
        each = middle + _EXCESS * (np.array(corners) - middle)
        chosen = np.nan_to_num((each * (form @ y)).sum(axis=1)).argmax(axis=0)
        return np.take_along_axis(each, chosen[None, None], axis=0)[0]

    def arriving(field: Pointwise, y: Array) -> Array:
        """The starts that meet the hole, by Runge-Kutta steps of fixed length."""
        starts, arrived, active = y, np.zeros(y.shape[1], bool), np.arange(y.shape[1])
        for _ in range(count):
            is_home = hole.contains(y)
            arrived[active[is_home]] = True
            goes_on = ~is_home & between(*ends_of(box), y)
            if not goes_on.any():
                break
            y, active = y[:, goes_on], active[goes_on]
            first = field(y)
            second = field(y + step / 2 * first)
            y = y + step / 6 * (first + 4 * second + field(y + step * (2 * second - first)))
        return starts[:, arrived]

    points = even(box, 300)
    for variant in flow.variants[1:]:
        points = arriving(variant, points)
    return arriving(worst, points).shape[1] / points.shape[1] if points.size else 1.0


class _Hole(Sublevel):
    _form = None  # which is of the states alone


class _Sampler(Sampler):
    flow: Swept

    @property
    def walls(self) -> Box:
        """The box, but the ends of a range are no walls."""
        n = self.flow.narrow.n
        return self.box[:n] + tuple((2 * low, 2 * high) for low, high in self.box[n:])

    def outflow(self, points: Array) -> Array:
        speed = outflow(self.walls, points, self.flow(points))
        return np.maximum(speed, self.inner_outflow(points))

    def at_corners(self, points: Array) -> list[Array]:
        flow = self.flow.narrow
        return [variant.on_all_axes(points[: flow.n]) for variant in flow.variants[1:]]


class _Optimizer(Optimizer):
    """A point counts only if it converges, and is below the level, at every corner."""

    sampler: _Sampler

    def share(self, level: float = 1) -> float:
        gain, corners = self._base.gain, self.sampler.at_corners(self._base.points)
        return float(gain @ (np.max(list(map(self.value, corners)), axis=0) <= level) / gain.sum())

    def _nested(self, count: int) -> tuple[Array, Array]:
        return self._shared(*super()._nested(count))

    def _near_boundary(self, count: int) -> tuple[Array, Array]:
        return self._shared(*super()._near_boundary(count))

    def _shared(self, points: Array, volumes: Array) -> tuple[Array, Array]:
        corners = self.sampler.at_corners(points)
        fates = [np.isfinite(self.sampler.integrals(each, self._safe)) for each in corners]
        chosen = self.sampler.rng.integers(len(corners), size=len(volumes))
        moved = np.take_along_axis(np.array(corners), chosen[None, None], axis=0)[0]
        return moved, volumes * np.all(fates, axis=0)


def dependent_drafts(
    setup: Setup, base: Draft, plain: Sampler, to_beat: float
) -> Generator[Draft, None, float]:
    """Yields each draft that holds more than the share `to_beat`, and returns the largest share."""
    flow, ranges, clock = Swept(setup.flow), setup.theory.ranges, setup.clock
    box, region = setup.domain + ranges, plain.hole.region
    wide = replace(setup, flow=flow, domain=box)
    hole = _Hole(flow, replace(region, box=region.box + ranges))
    cost = Cost(np.append(plain.cost.weights, [np.inf] * len(ranges)), plain.cost.beta)
    sampler = _Sampler(flow, box, hole, cost, plain.rate, margins_for(wide), setup.rng, clock)
    if plain.favoured is not None:
        sampler = replace(sampler, favoured=np.hstack(sampler.at_corners(plain.favoured)))
    optimizer, best = _Optimizer(sampler), to_beat
    even_only = is_odd(flow, box) and plain.favoured is None
    for degree in degrees(wide):
        train(wide, optimizer, Basis(plain_axes(box), degree, even_only, affine=len(ranges)))
        if tuning.PROVED_SHARE * optimizer.share() < best and not setup.request.v1.degree:
            continue
        clock.say(
            f"proving V1 of degree {degree} that depends on the parameters, which holds about "
            f"{optimizer.share():.1%} of the samples"
        )
        try:
            draft = _proved(setup, base, optimizer, gaps_for(wide))
        except NotProved as error:
            clock.say(f"  {error}")
            continue
        assert draft.statement.outer is not None
        share = optimizer.share(float(draft.statement.outer.level))
        note = (
            f"V1 is an optimized fit of degree {degree}, and depends on the uncertain parameters. "
            f"Its sets share an estimated {share:.1%} of the points that converge for all their "
            "values without leaving the box."
        )
        yield replace(draft, notes=(*base.notes, note))
        best = max(best, share)
        if best > tuning.ENOUGH[1]:
            break
    return best


def _proved(setup: Setup, base: Draft, optimizer: _Optimizer, gaps: tuple[float, ...]) -> Draft:
    sampler, n = optimizer.sampler, setup.flow.n
    for left in reversed(range(tuning.REPAIRS + 1)):
        basis, coefficients = optimizer.fit.basis, optimizer.fit.coefficients
        evaluate = basis.evaluator(coefficients, sampler.flow)
        with setup.clock.stage("falsifier"):
            trouble = escape(sampler.flow, evaluate, sampler.walls, sampler.hole)
            obstacle = lowest_obstacle(trouble, sampler.box, setup.rng, seeds=optimizer.suspects)
        if obstacle.point is None or not left or optimizer.is_content_with(obstacle.level):
            break
        with cores.shared():
            optimizer.repair(obstacle.point)

    def lowest(offsets: Array) -> tuple[Array, Array]:
        values, rates = zip(*map(evaluate, sampler.at_corners(offsets)), strict=True)
        return np.min(values, axis=0), np.max(rates, axis=0)

    function = basis.polynomial(coefficients, tuple(x.value for x in setup.flow.system.axes))
    point = None if obstacle.point is None else obstacle.point[:n]
    obstacle = replace(obstacle, point=point, floor=obstacle.floor if obstacle.level < 0.1 else 0)
    return prove_outer(setup, base, function, lowest, obstacle, gaps)
