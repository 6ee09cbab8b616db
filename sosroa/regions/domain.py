"""The box D: the user's, completed by simulation, and kept clear of the field's singularities."""

import contextlib
from fractions import Fraction

import numpy as np
from flint import fmpq

from sosroa.errors import InputError, NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.equilibrium import sign_at
from sosroa.kernel.expr.parser import Guard
from sosroa.model.box import box_of, ends_of, even, half_widths, short
from sosroa.model.numeric import Array, vectorise
from sosroa.model.problem import Intervals
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Fates, follow
from sosroa.provers.falsifier import lowest_obstacle
from sosroa.runtime.clock import Clock, OutOfTime


def as_offsets(flow: Flow, given: Intervals, relative: bool, section: str) -> Intervals:
    """The user's intervals about the equilibrium; rounded inwards where it is irrational."""
    offsets = {}
    for i, (low, high) in given.items():
        exact = flow.recast.point[flow.recast.symbols[i]]
        centre = float(exact)
        if not relative and isinstance(exact, fmpq):
            low, high = (end - Fraction(int(exact.p), int(exact.q)) for end in (low, high))
        elif not relative:
            low, high = (end - Fraction(centre) for end in (low, high))
            slack = 1e-15 * abs(centre) + 1e-12 * float(high - low)
            low, high = -short(-float(low) - slack, digits=8), short(float(high) - slack, digits=8)
        if not low < 0 < high:
            raise InputError(
                f"[{section}] {flow.system.states[i]}: the equilibrium, at {centre:.8g}, is not "
                "strictly inside this interval; give a guess under [equilibrium] for another one, "
                "or widen the interval"
            )
        if not 1e-60 < min(-low, high) <= max(-low, high) < 1e60:
            raise InputError(
                f"[{section}] {flow.system.states[i]}: the ends must lie between 1e-60 and 1e60 "
                "from the equilibrium; rescale this state"
            )
        offsets[i] = _shortened(low), _shortened(high)
    return offsets


def _shortened(end: Fraction) -> Fraction:
    if end.denominator < 10**12:
        return end
    return short(float(abs(end)) * (1 - 1e-15), digits=8) * (1 if end > 0 else -1)


def choose_domain(
    flow: Flow, given: Intervals, seed: Ellipsoid, rng: np.random.Generator, clock: Clock
) -> Box:
    """Widen each free side while converging points reach it and still fill enough of the box."""
    n = flow.n
    # An angle's region repeats with every turn, so a little over half a turn each way will do.
    limit = np.tile([0.65 * flow.periods.get(i, np.inf) for i in range(n)], (2, 1))
    sides = np.minimum(
        np.tile(1.3 * seed.reach, (2, 1)), limit
    )  # distances to the low and high faces
    for i, (low, high) in given.items():
        sides[:, i] = limit[:, i] = float(-low), float(high)
    free = np.array([i not in given for i in range(n)])
    home = Ellipsoid(seed.form, seed.level / 2).contains
    best, seen = sides, 0

    def followed(points: Array, walls: tuple[Array, Array]) -> Fates | None:
        """None once time is up, when the box so far will do."""
        with contextlib.suppress(OutOfTime):
            return follow(flow, points, home, walls, half_widths(box), None, 1e-4, clock, True)
        return None

    for growth in range(14):
        box = box_of(-sides[0], sides[1])
        points = even(box, 600 * n, rng)
        if (fates := followed(points, ends_of(box))) is None:
            break
        stable = points[:, fates.arrived]
        if not stable.size:
            break
        extent = np.maximum([-stable.min(axis=1), stable.max(axis=1)], 0.1 * sides)
        trimmed = np.where(free, np.minimum(sides, 1.15 * extent), sides)
        fill = fates.arrived.mean() * np.prod(sides.sum(axis=0) / trimmed.sum(axis=0))
        if growth and fill < 0.25 ** (n / 2):
            break
        best = trimmed
        crowded = free & (extent > 0.9 * sides) & (sides < limit)
        if not crowded.any() or (growth >= 4 and fill > 0.7):  # the latter: no end is in sight
            break
        # Once points truly diverge, the boundary is in view; an endless region gets a few more
        # steps.
        far = -10 * sides[0, :, None], 10 * sides[1, :, None]
        left = points[:, ~fates.arrived][:, :200]
        if (beyond := followed(left, far)) is None:
            break
        seen += bool(left.size and beyond.lost.mean() * (1 - fates.arrived.mean()) > 0.03)
        if seen > 3:
            break
        sides = np.where(crowded, np.minimum(1.4 * sides, limit), sides)
    chosen = box_of(-best[0], best[1])
    if flow.is_odd_at(points):  # keep the symmetry
        chosen = box_of(-best.max(axis=0), best.max(axis=0))
    return tuple(given.get(i, ends) for i, ends in enumerate(chosen))


def domain_of_many(flow: Flow, given: Intervals, rng: np.random.Generator) -> Box:
    """With too many states to simulate: a box about where a quadratic decreases on a few rays."""
    form = flow.rescaled_form()
    rays = np.linalg.solve(np.linalg.cholesky(form).T, rng.standard_normal((flow.n, 64)))
    rays /= np.sqrt((rays * (form @ rays)).sum(axis=0))
    reach = Ellipsoid(form, 1).reach
    radius = float((10 * np.maximum(1, np.abs(flow.centre[:, 0])) / reach).max())
    for _ in range(50):
        points = np.hstack([rays * radius / k for k in (1, 2, 4)])
        if (((form @ points) * flow(points)).sum(axis=0) < 0).all():
            break
        radius /= 2
    chosen = box_of(-radius * reach, radius * reach)
    return tuple(given.get(i, ends) for i, ends in enumerate(chosen))


def clear_of(
    flow: Flow, guards: list[Guard], box: Box, rng: np.random.Generator
) -> tuple[Box, list[str]]:
    """The box, cut back until every guard keeps its sign on it, and a note for each such guard."""
    notes = []
    for guard in {guard.value: guard for guard in guards if guard.value.symbols}.values():
        original = box
        for _ in range(4 * flow.n):
            # A guard that merely gets small is no reason to cut; one that vanishes is.
            point = _nearest_low(flow, guard, 1e-6, box, rng)
            if point is None:
                break
            point = _nearest_low(flow, guard, 0.005, box, rng, point)
            assert point is not None
            low, high = ends_of(box)
            shares = np.maximum(point / low[:, 0], point / high[:, 0])
            shares *= [x in guard.value.symbols for x in flow.system.symbols]
            if not shares.max() > 1e-6:
                raise NotProved(
                    f"[uncertain]: {_singular(flow, guard, 'reaches zero', 'is singular')} within "
                    "the ranges; narrow them"
                )
            cut = list(box)
            for i in np.flatnonzero(shares > 0.9 * shares.max()):
                end = short(0.999 * abs(point[i]))
                cut[i] = (box[i][0], end) if point[i] > 0 else (-end, box[i][1])
            box = tuple(cut)
        if box != original:
            share = np.prod(half_widths(box) / half_widths(original))
            aim = _singular(flow, guard, "is not 0", "has no singularity")
            notes.append(
                f"The box was cut back, to {share:.1%} of its volume, so that {aim} in it."
            )
    return box, notes


def cut_note(uncut: Box, domain: Box, volume: float) -> list[str]:
    """The user thinks of the box that they gave, not of what was left of it."""
    if uncut in ((), domain):
        return []
    share = volume / np.prod(2 * half_widths(uncut))
    return [f"The region fills about {100 * share:.3g}% of the box as it was before the cut."]


def _singular(flow: Flow, guard: Guard, of_value: str, of_call: str) -> str:
    """Words about a guard. Its text may be that of a call, such as tan(u) for the value cos(u)."""
    if not guard.is_written:
        return f"{guard.text} {of_value}"
    with contextlib.suppress(InputError):  # a long text is cut short
        if flow.system.expression(guard.text, "").value is guard.value:
            return f"the {'argument' if guard.positive else 'denominator'} {guard.text} {of_value}"
    return f"the term with {guard.text} {of_call}"


def _nearest_low(
    flow: Flow,
    guard: Guard,
    share: float,
    box: Box,
    rng: np.random.Generator,
    seed: Array | None = None,
) -> Array | None:
    """The point nearest the equilibrium at which the guard has only `share` of its value there."""
    signed = vectorise([guard.value * sign_at(guard, flow.recast.point)], flow.recast.symbols)
    whole = signed(flow.origin)[0, 0]
    low, high = ends_of(box)

    def trouble(offsets: Array) -> tuple[Array, Array]:
        least = np.min([signed(flow.origin + f.on_all_axes(offsets))[0] for f in flow.variants], 0)
        shortfall = np.nan_to_num(share - least / whole, nan=1)
        return np.maximum(offsets / low, offsets / high).max(axis=0), shortfall

    return lowest_obstacle(trouble, box, rng, seeds=None if seed is None else seed[:, None]).point
