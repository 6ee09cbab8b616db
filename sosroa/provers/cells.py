"""The prover by cells: enclose each option anew on each cell, and halve those that stay open.

Where a level may be lowered, the cells lowest in V go first. Whenever the work runs out, all below
some level is then proved.
"""

import itertools
from dataclasses import dataclass, fields

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.kernel import limits
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import walk
from sosroa.kernel.proofs.cells.bounds import convex_bound, plain_bound, plain_bounds
from sosroa.kernel.proofs.cells.check import LEAF, LEAST_RADIUS, Task, halved, in_slices
from sosroa.kernel.proofs.cells.models import Models, joined
from sosroa.kernel.proofs.cells.options import Fall, batches
from sosroa.kernel.proofs.cells.switching import Switched
from sosroa.kernel.proofs.kinds import Cells
from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.labels import Group
from sosroa.model.box import ends_of
from sosroa.model.numeric import Array
from sosroa.provers.subdivision import Broken, Slide
from sosroa.runtime import cores
from sosroa.runtime.clock import Clock

_ACTIVATIONS = ("tanh", "abs", "exp", "atan")
_ROOM = 1e-3  # of a bound's losses, left over for a checker whose rounding differs


def has_network(system: Equations) -> bool:
    """Whether f calls a network, or so many activations that it may be one written out."""
    calls = [node for node in walk(system.field) if node.kind in _ACTIVATIONS and node.symbols]
    return bool(system.networks) or len(calls) > tuning.NEURONS * max(len(system.axes), 2)


def prove_by_cells(
    recast: Recast, claim: Claim, clock: Clock, work: float, slide: Slide | None = None
) -> Cells:
    """`work` bounds the numbers held for one cell, summed over the cells."""
    is_radial = claim.vanishing is not None
    order = 2 if is_radial else tuning.CELL_ORDERS[min(recast.n, len(tuning.CELL_ORDERS)) - 1]
    if slide and claim.group is Group.GAMMA3:
        work *= tuning.S2_CELLS
    with np.errstate(all="ignore"), cores.shared():
        task = Task(recast, claim, order, is_radial)
        tree = _Tree(claim, task, None if is_radial else slide)
        most = (
            tuning.RADIAL_CELLS * 3**recast.n
            if is_radial
            else tuning.CELL_BUDGET * work / task.size
        )
        tree.grow(clock, min(most, limits.CELLS))
    return Cells(order, is_radial, *tree.written())


@dataclass(frozen=True)
class _Judged:
    """Cells and what is known of them, the last axis counting the cells."""

    centres: Array
    radii: Array
    weights: Array  # that close the cell, or all zero
    axes: Array  # along which to halve it otherwise
    heights: Array  # a lower bound on the option that may slide
    middles: Array  # that option at the centre
    is_false: Array  # whether no option is positive at the centre

    def take(self, chosen: Array) -> "_Judged":
        return _Judged(*(getattr(self, field.name)[..., chosen] for field in fields(self)))

    @staticmethod
    def join(parts: list["_Judged"]) -> "_Judged":
        columns = ([getattr(part, field.name) for part in parts] for field in fields(_Judged))
        return _Judged(*(np.concatenate(column, axis=-1) for column in columns))


class _Tree:
    """Cells are numbered as they are made."""

    def __init__(self, claim: Claim, task: Task, slide: Slide | None) -> None:
        self.claim, self.task, self.slide = claim, task, slide
        self.count = 0
        self._weights: list[Array] = []
        self._halvings: list[Array] = []  # rows: the cell, its axis, its low half

    def grow(self, clock: Clock, most: float) -> None:
        waiting, numbers = self._new(self.task.centres, self.task.radii)
        began = clock.elapsed
        # Reaching down to the equilibrium takes some fifty rounds, which the work must allow.
        least = 1 + int(min(tuning.CELLS_AT_ONCE, most / 200))
        while True:
            is_open = ~(waiting.heights + (self.slide.amount if self.slide else 0) > 0)
            order = np.flatnonzero(is_open)[np.argsort(waiting.heights[is_open], kind="stable")]
            if not order.size:
                return
            clock.tick(f"{self.claim.name}: {self.count:,} cells, {order.size:,} open")
            # A time limit must leave room for the check, which takes about half as long.
            is_late = clock.remaining < 0.8 * (clock.elapsed - began)
            if (self.count > most or is_late) and self._gives_in(waiting.heights[order[0]]):
                return
            if self.count > most:
                raise NotProved(f"{self.claim.name} needs more cells than the effort allows")
            share = max(least, order.size // 8) if self.slide else order.size
            now, later = order[:share], order[share:]
            chosen = waiting.take(now)
            halves = self.count + 2 * np.arange(now.size)
            self._halvings.append(np.array([numbers[now], chosen.axes, halves]))
            new, new_numbers = self._new(*halved(chosen.centres, chosen.radii, chosen.axes))
            if self.slide:
                self.slide.sink(2 * now.size / most)
            waiting = _Judged.join([waiting.take(later), new])
            numbers = np.concatenate([numbers[later], new_numbers])

    def _new(self, centres: Array, radii: Array) -> tuple[_Judged, Array]:
        """Judge new cells; returns the open ones and their numbers."""

        def judge(batch: Array) -> _Judged:
            with np.errstate(all="ignore"):
                return _judged(self.task, centres[:, batch], radii[:, batch], self.slide)

        cells = _Judged.join(cores.each(judge, batches(centres.shape[1], self.task.size)))
        self._weights.append(cells.weights)
        first, self.count = self.count, self.count + centres.shape[1]
        is_open = np.count_nonzero(cells.weights, axis=0) == 0
        is_spent = cells.radii[cells.axes, np.arange(len(is_open))] <= 2 * LEAST_RADIUS
        if (is_lost := is_open & (cells.is_false | is_spent)).any():
            lost = cells.take(is_lost)
            self._lower(lost.take(np.argsort(lost.middles)[:1]))
        return cells.take(is_open), first + np.flatnonzero(is_open)

    def _lower(self, cell: _Judged) -> None:
        """Lower the level past a point at which the claim fails."""
        slide = self.slide
        if slide is None or not slide.gap - cell.middles[0] <= slide.most:
            raise self._broken(cell)
        slide.amount = max(slide.amount, slide.gap - float(cell.middles[0]))

    def _gives_in(self, lowest: float) -> bool:
        """Lower the level past all the open cells, if that is allowed."""
        slide = self.slide
        if slide is None or not -lowest < slide.most + slide.spare:
            return False
        slide.amount = -float(lowest)
        return True

    def _broken(self, cell: _Judged) -> Broken:
        low, high = ends_of(self.claim.box)
        return Broken(self.claim.name, (low + (high - low) * (1 + cell.centres) / 2)[:, 0])

    def written(self) -> tuple[Array, Array]:
        """The axes and the weights, in the checker's order."""
        axes, halves = np.full(self.count, LEAF), np.zeros(self.count, int)
        for cells, axis, low in self._halvings:
            axes[cells], halves[cells] = axis, low
        weights = np.hstack(self._weights)
        if self.slide:
            weights[self.slide.option, ~weights.any(axis=0)] = 1
        generations = [np.arange(self.task.centres.shape[1])]
        while (parents := generations[-1][axes[generations[-1]] != LEAF]).size:
            generations.append((halves[parents][:, None] + np.arange(2)).ravel())
        order = np.concatenate(generations)
        return axes[order].astype(np.uint8), weights[:, order[axes[order] == LEAF]].T.ravel()


def _judged(task: Task, centres: Array, radii: Array, slide: Slide | None) -> _Judged:
    count = centres.shape[1]
    weights = np.zeros((len(task.enclosures), count), np.float32)
    axes, is_false = np.zeros(count, int), np.zeros(count, bool)
    heights, middles = np.full((2, count), -np.inf)
    offsets, live = task.frame.offsets(centres, radii), np.arange(count)
    widths = radii * np.array([[low < high] for low, high in task.frame.box])
    options: dict[int, Models] = {}
    blames: dict[int, Array] = {}
    # The cheap options go first, and may spare a cell the others.
    for k in sorted(range(len(weights)), key=lambda k: isinstance(task.enclosures[k], Fall)):
        arguments: list[Models] = []
        models = task.enclosures[k](offsets.on(live), arguments)
        options[k], blames[k] = task.finished(k, models), _blame(models, arguments, widths[:, live])
        is_level = slide is not None and k == slide.option
        bound = _lower_bound(options[k].take([0]), is_level)
        if is_level:
            heights[live], middles[live] = np.fmax(bound, -np.inf), options[k].terms[0, 0]
        weights[k, live[bound > 0]] = 1
        left = np.flatnonzero(~(bound > 0))
        live = live[left]
        options = {j: option.on(left) for j, option in options.items()}
        blames = {j: blame[:, left] for j, blame in blames.items()}
        if not live.size:
            return _Judged(centres, radii, weights, axes, heights, middles, is_false)

    each = [options[k] for k in range(len(weights))]
    together = joined([option.take([0]) for option in each])
    is_false[live] = (together.terms[0] + together.error < 0).all(axis=0)
    mix = _best_mix(together)
    total = together.combined(mix[None].astype(float))
    weights[:, live] = mix * (_lower_bound(total, False) > 0)

    scores = _causes(
        total, np.sum([np.where(mix[k] > 0, mix[k] * blames[k], 0) for k in blames], 0)
    )
    if isinstance(task.enclosures[0], Switched):
        steep = np.flatnonzero(
            ~weights[:, live].any(axis=0) & (each[0].reach[3] > tuning.STEEP_REACH)
        )
        if steep.size:
            weights[:, live[steep]], worst = _sliced([option.on(steep) for option in each])
            scores[:, steep] += tuning.SLICE_WEIGHT * _causes(
                worst, _blame(worst, [], widths[:, live[steep]])
            )
    widths = widths[:, live]
    scores = np.where(np.isfinite(scores).all(axis=0), scores, 0)
    # The blame is only a guess, so no axis is left far wider than the others.
    scores = (1e-200 + scores + 0.01 * scores.max(axis=0)) * widths**0.25
    axes[live] = np.where(widths > widths.max(axis=0) / tuning.THINNEST_CELL, scores, -1).argmax(
        axis=0
    )
    return _Judged(centres, radii, weights, axes, heights, middles, is_false)


def _causes(g: Models, blame: Array) -> Array:
    """Each axis's share in the terms that spoil the bound, and in the errors."""
    space = g.space
    losses = np.take(tuning.CELL_LOSSES, space.degrees, mode="clip") / np.maximum(space.degrees, 1)
    return _shares((space.exponents.T * losses) @ np.abs(g.terms[:, 0]) + blame)


def _sliced(options: list[Models]) -> tuple[Array, Models]:
    """Weights that close each cell slice by slice, if any do; and the worst slice without them."""
    count = options[0].error.shape[1]
    trial, weights = np.zeros((2, len(options), count), np.float32)
    trial[0] = 1
    parts = in_slices(options, trial.astype(float))
    bounds = plain_bounds(parts)
    worst, cells = bounds.argmin(axis=0), np.arange(count)
    lowest = Models(
        parts.space, parts.terms[:, None, worst, cells], parts.error[None, worst, cells]
    )
    weights[0] = _with_room(bounds.min(axis=0), lowest) > 0
    for k, factor in itertools.product(range(1, len(options)), (0.25, 1, 4)):
        other = options[k]
        left = np.flatnonzero(~weights.any(axis=0) & (other.terms[0, 0] + other.reach[0] > 0))
        if left.size:
            mix = trial[:, left]
            mix[k] = _brief(factor * (lowest.reach[0] / other.reach[0])[left])
            bound = plain_bound(in_slices([o.on(left) for o in options], mix.astype(float)))
            weights[:, left] = mix * (_with_room(bound, lowest.on(left)) > 0)
    return weights, lowest


def _brief(ratio: Array) -> Array:
    """A weight of few bits, which compresses well."""
    mantissa, exponent = np.frexp(np.nan_to_num(ratio).clip(0, 1e30))
    return np.ldexp(np.rint(64 * mantissa) / 64, exponent)


def _lower_bound(g: Models, is_always_wanted: bool) -> Array:
    """The better of the checker's two. The dearer is skipped where only the sign is wanted."""
    bound = plain_bound(g)
    hopeful = np.flatnonzero(~(bound > 0) & (is_always_wanted | (g.terms[0, 0] > g.error[0])))
    if hopeful.size:
        bound[hopeful] = np.maximum(bound[hopeful], convex_bound(g.on(hopeful)))
    return _with_room(bound, g)


def _with_room(bound: Array, g: Models) -> Array:
    return bound - _ROOM * np.abs(g.terms[0, 0] - bound) - 1e-12 * g.norm[0]


def _blame(models: Models, arguments: list[Models], widths: Array) -> Array:
    """The error, shared out among the axes: a layer's as its arguments vary, and the rest as those
    errors and the function's highest terms do."""
    space = models.space
    blame = np.zeros((space.n, models.error.shape[1]))
    noise = np.abs(models.terms[space.size + space.n + 1 :, 0])
    for x in arguments:
        own, noise = noise[: len(x.error)], noise[len(x.error) :]
        spread = np.abs(x.terms[: space.up_to(2), : len(own)])
        causes = np.tensordot(space.exponents[: len(spread)].T, spread, 1)
        causes += _shares(widths)[:, None] * x.sizes[-1, : len(own)]  # noise has no direction
        blame += (_shares(causes) * own).sum(axis=1)
    fading = 0.1 ** (space.order - space.degrees)
    highest = (space.exponents.T * fading) @ np.abs(models.terms[: space.size, 0])
    return blame + _shares(blame + highest) * models.error[0]


def _shares(sizes: Array) -> Array:
    return sizes / (sizes.sum(axis=0) + 1e-300)


def _best_mix(options: Models) -> Array:
    """One option, or the first with one other, whichever has the most value for its losses."""
    count, cells, n = len(options.error), options.error.shape[1], options.space.n
    terms, errors = np.nan_to_num(options.terms), np.nan_to_num(options.error, nan=np.inf)
    trials = [np.outer(row, np.ones(cells)) for row in np.eye(count)]
    for k in range(1, count):
        # The best multiple cancels a linear term, or else is near the ratio of the two sizes.
        even = options.reach[0] / options.reach[k]
        for ratio in [*(-terms[1 : n + 1, 0] / terms[1 : n + 1, k]), even / 4, even, even * 4]:
            trials.append(trials[0] + trials[k] * _brief(ratio))
    mixes = np.array(trials, np.float32)
    sums = np.einsum("tkc,rkc->trc", mixes.astype(float), terms)
    is_square = (options.space.exponents[1:] % 2 == 0).all(axis=1)[:, None] & (sums[:, 1:] > 0)
    losses = np.where(is_square, 0, np.abs(sums[:, 1:])).sum(axis=1)
    losses += np.where(mixes > 0, mixes * errors, 0).sum(axis=1)
    best = np.nan_to_num(sums[:, 0] / losses, nan=-np.inf).argmax(axis=0)
    return mixes[best, :, np.arange(cells)].T
