"""Local search for points that break a claim. It picks levels, and never proves one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.box import ends_of, even, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Evaluator, Sublevel
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.numerics.simulate.sampling import everywhere

# Maps points to V, and to a measure that is at least 0 where V must be above its level.
Trouble = Callable[[Array], tuple[Array, Array]]
_TRIALS = 4


def climb(
    score: Pointwise,
    starts: Array,
    bounds: tuple[Array, Array],
    rng: np.random.Generator,
    rounds: int = 30,
    reach: float = 0.05,
) -> tuple[Array, Array]:
    """Raise `score` from every start at once, by random steps of adapted length.

    Steps lean along the recent path, which lets a point follow the ridge where two conditions
    meet. A point on a face mostly stays on it. Returns the points and their scores.
    """
    low, high = (np.broadcast_to(end, starts.shape) for end in bounds)
    n, count = starts.shape
    width = high - low
    points, best = starts.copy(), np.nan_to_num(score(starts), nan=-np.inf)
    nearness = np.abs(starts / np.where(width > 0, width, np.inf)).max(axis=0)
    step = reach * np.clip(4 * nearness, 1e-6, 1) / np.sqrt(n)
    path, chain = np.zeros_like(points), np.arange(count)
    for _ in range(rounds):
        moves = rng.standard_normal((_TRIALS, n, count)) * step * width
        moves[1:] *= (low < points) & (points < high)
        moves[2:] = moves[2:] / 2 + path * (2 * rng.random((_TRIALS - 2, 1, count)))
        trials = np.clip(points + moves, low, high)
        scores = score(np.hstack(list(trials))).reshape(_TRIALS, count)
        winner = np.nan_to_num(scores, nan=-np.inf).argmax(axis=0)
        better = scores[winner, chain] > best
        moved = np.where(better, trials[winner, :, chain].T, points)
        path = 0.6 * path + moved - points
        points, best = moved, np.where(better, scores[winner, chain], best)
        step *= np.where(better, 1.2, 0.6)
    return points, best


def best_of(scores: Array, count: int) -> Array:
    """The indices of the highest scores."""
    return np.argsort(-np.nan_to_num(scores, nan=-np.inf), kind="stable")[:count]


def nearness(box: Box, offsets: Array) -> Array:
    """The size that V' can be expected to have: quadratic near the equilibrium, then level."""
    squares = ((offsets / half_widths(box)[:, None]) ** 2).sum(axis=0)
    return np.clip(4 * squares, 1e-14, 1)


def outflow(box: Box, offsets: Array, velocities: Array, is_map: bool = False) -> Array:
    """The outward speed through the faces a point lies on, in half-widths; -inf off the faces.

    For a map, from any point: how far outside the box it lands.
    """
    low, high = ends_of(box)
    if is_map:
        beyond = np.maximum(offsets + velocities - high, low - offsets - velocities)
        return np.nan_to_num(beyond / half_widths(box)[:, None], nan=1).max(axis=0)
    speeds = velocities / half_widths(box)[:, None]
    outward = np.where(offsets >= high, speeds, np.where(offsets <= low, -speeds, -np.inf))
    return outward.max(axis=0)


def escape(flow: Flow, evaluate: Evaluator, box: Box, hole: Sublevel | None) -> Trouble:
    """Trouble is where V rises outside the hole, the flow leaves the box, or a constraint fails."""
    sample = evaluate(even(box, 256) / 2)[0]
    span = float(np.nanmedian(sample) - np.nanmin(sample)) or 1.0
    low, high = ends_of(box)

    def trouble(offsets: Array) -> tuple[Array, Array]:
        value, rate = evaluate(offsets)
        size = nearness(box, offsets)
        # So near the equilibrium, rounding decides the sign of V'.
        rising = np.where(size > 1e-10, rate / (flow.pace * span * size), -np.inf)
        if hole:
            rising = np.minimum(rising, 10 * (hole.height(offsets) - 1))
        if (on_wall := ((offsets <= low) | (offsets >= high)).any(axis=0) | flow.is_map).any():
            points = offsets[:, on_wall]
            each = [outflow(box, points, f(points), flow.is_map) for f in flow.variants]
            rising[on_wall] = np.maximum(rising[on_wall], np.max(each, axis=0) / flow.pace)
        return value, np.maximum(rising, flow.shortfall(offsets)) if flow.constraints else rising

    return trouble


@dataclass(frozen=True)
class Obstacle:
    """The lowest troubled point found. Without one, `level` is above every sampled value."""

    level: float
    point: Array | None
    floor: float  # the least value of V that was seen


def lowest_obstacle(
    trouble: Trouble,
    box: Box,
    rng: np.random.Generator,
    samples: int = 0,
    seeds: Array | None = None,
) -> Obstacle:
    """Minimise V over the troubled points of the box."""
    n, bounds = len(box), ends_of(box)
    points = everywhere(box, samples or 2048 * min(n, 4) ** 2, rng)
    points = points if seeds is None else np.hstack([points, seeds])
    value, measure = trouble(points)
    floor, top = np.nanmin(value), np.nanmax(value)
    found = Obstacle(top + 0.05 * (top - floor), None, floor)
    chains = 32 * min(n, 6)

    def depth(offsets: Array) -> Array:
        value, measure = trouble(offsets)
        return np.where(measure >= 0, -value, -np.inf)

    troubled = points[:, best_of(np.where(measure >= 0, -value, -np.inf), chains)]
    for attempt in range(5):
        ends, depths = climb(depth, troubled, bounds, rng, 20 + 15 * n, 0.02)
        before = found.level
        if -depths.max() < found.level:
            found = Obstacle(-float(depths.max()), ends[:, depths.argmax()], floor)
        span = max(found.level - floor, 1e-300)
        if attempt and before - found.level < 1e-4 * span:
            break
        # Pockets too thin for any sample: climb towards trouble from below the level.
        starts = points[:, best_of(breach(value, measure, found.level, span), 2 * chains)]
        ends, scores = deepest_breach(trouble, starts, box, found.level, span, rng)
        if scores.max() < 0:
            break
        troubled = ends[:, scores >= 0]
    return found


def breach(value: Array, measure: Array, level: float, span: float) -> Array:
    """Positive at troubled points below the level."""
    return np.minimum(measure, 10 * (level - value) / span)


def deepest_breach(
    trouble: Trouble, starts: Array, box: Box, level: float, span: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    rounds = 20 + 5 * len(box)
    return climb(lambda y: breach(*trouble(y), level, span), starts, ends_of(box), rng, rounds)
