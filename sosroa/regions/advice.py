"""Why there is no region of attraction to prove, and what to do about it."""

import contextlib

import numpy as np
import scipy.linalg

from sosroa.errors import InputError, NotProved, plain
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.theorems.statement import Function
from sosroa.model.box import ends_of, half_widths
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array, fixed, vector_field, vectorise
from sosroa.model.problem import Intervals
from sosroa.numerics.evaluation import evaluator
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.taylor import drift
from sosroa.provers.falsifier import best_of, climb
from sosroa.regions import wells
from sosroa.regions.conserved import refuse_conservation
from sosroa.regions.v2.flat import orders_for

_OFFERED = 3  # stable equilibria
_NEAR_GUESS = 0.01  # of the box's half-width; a guess that misses by less draws no note


def require_stability(flow: Flow, guess: Array, domain: Intervals | None = None) -> None:
    """`domain` holds the user's intervals, in which other equilibria are looked for."""
    for variant in flow.variants:
        if variant.decay < -1e-11 * variant.speed:
            kind = "a saddle, so unstable" if variant.eigenvalues.real.min() < 0 else "unstable"
            place = describe(flow.named(np.append(variant.rest, variant.shift)))
            remedy = "check the signs"
            size = f"real part {-variant.decay:.3g}"
            if flow.is_map:
                size = f"modulus {1 - variant.decay:.6g}"
                remedy = f"[map] holds next values, not rates; {remedy}"
            if flow.is_hurwitz:
                remedy = "narrow the ranges under [uncertain]"
            else:
                remedy = _instead(flow.system, flow.centre[:, 0], domain or {}, remedy)
            raise NotProved(
                f"[equilibrium]: the equilibrium at {place} is {kind} (an eigenvalue has {size}), "
                f"and has no region of attraction; {remedy}"
            )
    if not flow.is_hurwitz:
        refuse_conservation(flow.system, guess, flow.centre[:, 0])
        _refuse_drift(flow, domain or {})


def _refuse_drift(flow: Flow, domain: Intervals) -> None:
    """With one zero eigenvalue, the first term of the drift on the centre manifold decides."""
    resting = scipy.linalg.null_space(flow.jacobian, 1e-12)
    is_simple = (flow.eigenvalues.real > -1e-6 * flow.speed).sum() == resting.shape[1] == 1
    if not (is_simple and (orders := orders_for(flow))):
        return
    order, rate = drift(flow.recast, resting[:, 0], max(orders) - 1) or (1, -1)
    if order % 2 == 0 or rate > 0:
        sides = "both sides" if order % 2 else "one side"
        remedy = _instead(flow.system, flow.centre[:, 0], domain, "check the signs")
        raise NotProved(
            f"[equilibrium]: the equilibrium at {describe(flow.named(np.zeros(flow.n)))} is "
            f"unstable (it has a zero eigenvalue, and terms of degree {order} drive solutions away "
            f"on {sides}), and has no region of attraction; {remedy}"
        )


def _instead(system: Equations, unstable: Array, domain: Intervals, remedy: str) -> str:
    """What to do about an unstable equilibrium."""
    offer = stable_ones(system, unstable, domain)
    if advice := as_a_map(system, unstable):
        return f"{advice}; or, if they are rates, {offer}" if offer else advice
    if offer:
        return f"{remedy}, or {offer}"
    if len(unstable) > wells.MOST_STATES:
        return f"{remedy}, or give a guess near a stable equilibrium"
    return f"{remedy}, as a search {'of the box ' * bool(domain)}found no stable one either"


def stable_ones(system: Equations, near: Array, domain: Intervals) -> str | None:
    """An offer of stable equilibria, if any are found."""
    if len(near) > wells.MOST_STATES or not (points := wells.stable_points(system, near, domain)):
        return None
    places = [describe(dict(zip(system.states, x, strict=True)), 6) for x in points]
    shown = [f"({place})" for place in places[: _OFFERED if len(near) <= 8 else 1]]
    more = f", of {len(places)} found" * (len(places) > len(shown))
    return f"put a stable equilibrium under [equilibrium], such as {' or '.join(shown)}{more}"


def guess_note(flow: Flow, guess: Array, box: Box) -> list[str]:
    """The user may take their guess for the equilibrium itself."""
    offset, widths = guess - flow.centre[:, 0], half_widths(box)
    if not (np.abs(offset) > _NEAR_GUESS * widths).any():
        return []
    rates = flow(offset[:, None])[:, 0]
    i = int(np.nan_to_num(np.abs(rates / widths), nan=np.inf).argmax())
    change = f"{'step' if flow.is_map else 'rate'} of {flow.system.states[i]}"
    place = f", {describe(flow.named(offset), 6)}," if flow.n <= 6 else ""
    return [
        f"The guess{place} is not an equilibrium: there the {change} is {rates[i]:.3g}. "
        "The region is about the equilibrium that was found from it."
    ]


def require_room(flow: Flow) -> None:
    """A region holds all points near the equilibrium, so those must keep the constraints."""
    for variant in flow.variants if flow.constraints else ():
        assert variant.constraints is not None
        shortfalls = variant.constraints.shortfalls(variant.rest)[:, 0]
        conditions = [c for own in flow.system.conditions.values() for c in own]
        for name, condition, shortfall in zip(
            variant.constraints.names, conditions, shortfalls, strict=True
        ):
            if shortfall < 0 and abs(enclose(condition.value, flow.recast.point)) > 0:
                continue
            place = describe(flow.named(np.append(variant.rest, variant.shift)))
            if condition.text != flow.system.constraints[name]:
                raise InputError(
                    f"[constraints] {plain(name)}: not smooth at the equilibrium, {place}, because "
                    f"of {condition.text}; rewrite it, as by squaring both sides of a norm's bound"
                )
            fault = "breaks it" if shortfall > 0 else "lies on its boundary"
            raise NotProved(
                f"[constraints] {plain(name)}: the equilibrium at {place} {fault}, and a region "
                "holds every point near that; check the inequality's direction, or loosen it"
            )


def as_a_map(system: Equations, start: Array) -> str | None:
    """Advice, if the rates have a stable fixed point, and not a tiny one, when read as a map."""
    if system.is_map:
        return None
    x, n, rates = start.astype(float), len(start), vector_field(system)
    entries = fixed(system, [entry for row in system.jacobian for entry in row])
    slope = vectorise(entries, system.symbols)
    with contextlib.suppress(np.linalg.LinAlgError):
        for _ in range(30):
            x = x - np.linalg.solve(slope(x).reshape(n, n) - np.eye(n), rates(x) - x)
        eigenvalues = np.linalg.eigvals(slope(x).reshape(n, n))
        if np.allclose(rates(x), x) and np.abs(eigenvalues).max() < 1 < 3 * eigenvalues.real.max():
            return (
                "the equations look like the next values of a discrete-time map, and as a map they "
                "are stable; but [dynamics] holds rates, so rename it to [map]"
            )
    return None


def no_quadratic(flow: Flow) -> NotProved:
    """The reason why no function was found that decreases near the equilibrium."""
    if len(flow.sides) > 1 and flow.is_hurwitz:
        return NotProved(
            "the equilibrium is on a kink, and no quadratic function decreases on all its sides; "
            "check that each side is damped, or give a decreasing function as [v2] expression"
        )
    neutral = flow.eigenvalues[flow.eigenvalues.real > -1e-11 * flow.speed]
    if flow.is_map and neutral.size:
        return NotProved(
            "the linearisation has an eigenvalue on the unit circle, and no function was found "
            "that decreases near the equilibrium; check that it is stable, and give one as "
            "[v2] expression"
        )
    if not neutral.size:
        return NotProved(
            "the linearisation is too ill-conditioned, and no function was found that decreases "
            "near the equilibrium; rescale the states, or give one as [v2] expression"
        )
    orders = orders_for(flow)
    tried = f"polynomial up to degree {max(orders)}" if orders else "quadratic function"
    if neutral.imag.any():
        return NotProved(
            f"the linearisation is a centre (eigenvalues on the imaginary axis), and no {tried} "
            "was found to decrease; add damping"
        )
    return NotProved(
        f"the linearisation has a zero eigenvalue, and no {tried} was found that decreases near "
        "the equilibrium; check that it is stable and isolated, and if so give a function that "
        "decreases as [v2] expression"
    )


def weakest_point(flow: Flow, function: Function, box: Box) -> tuple[Array, float]:
    """Near the equilibrium: where V' is highest, and that as a share of its largest size there."""
    evaluate, rng = evaluator(flow, function), np.random.default_rng(0)
    low, high = (end / 100 for end in ends_of(box))

    def on_shell(points: Array) -> Array:
        return points / np.maximum(points / low, points / high).max(axis=0)

    points = on_shell(rng.uniform(low, high, (flow.n, 500 * flow.n)))
    rates = evaluate(points)[1]
    starts = points[:, best_of(rates, 20)]
    ends, tops = climb(lambda y: evaluate(on_shell(y))[1], starts, (low, high), rng, 40 * flow.n)
    return on_shell(ends)[:, tops.argmax()], float(tops.max() / (np.abs(rates).max() or 1))


def no_decrease(flow: Flow, point: Array, is_rising: bool, has_other: bool) -> NotProved:
    """About the user's V2. `has_other` says whether the search has a V2 of its own."""
    place = describe(flow.named(point), 4)
    cause = f"V2 does not decrease near the equilibrium, as at {place}"
    remedy = "check its minimum and its signs"
    if not is_rising:
        cause = (
            f"V2 does not decrease strictly: its rate seems to be zero along a line or curve, "
            f"through {place}, and LaSalle's argument was not proved"
        )
        remedy = "add a small term that decreases there"
    if has_other:
        return NotProved(f"[v2]: {cause}; {remedy}, or leave it out")
    return NotProved(
        f"[v2]: {cause}, nor was another function found; check that the equilibrium is stable"
    )
