"""Why there is no region of attraction to prove, and what to do about it."""

import contextlib
import itertools
from fractions import Fraction

import numpy as np
import scipy.linalg

from sosroa.errors import InputError, NotProved, plain
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.dynamics.evolution import dynamics_of
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ZERO, Node, expanded, number, total
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array, fixed, vector_field, vectorise
from sosroa.model.printing import text_of
from sosroa.numerics.simulate.flow import Flow

_QUADRATIC_STATES = 8  # up to here, a conserved quantity is also looked for among the quadratics


def require_stability(flow: Flow, guess: Array) -> None:
    for variant in flow.variants:
        if variant.decay < -1e-11 * variant.speed:
            kind = "a saddle, so unstable" if variant.eigenvalues.real.min() < 0 else "unstable"
            place = describe(flow.named(np.append(variant.rest, variant.shift)))
            remedy = "check the signs, or give a guess near a stable equilibrium"
            size = f"real part {-variant.decay:.3g}"
            if flow.is_map:
                size = f"modulus {1 - variant.decay:.6g}"
                remedy = f"[map] holds next values, not rates; {remedy}"
            raise NotProved(
                f"[equilibrium]: the equilibrium at {place} is {kind} (an eigenvalue has {size}), "
                "and has no region of attraction; "
                + (
                    "narrow the ranges under [uncertain]"
                    if flow.is_hurwitz
                    else as_a_map(flow.system, flow.centre[:, 0]) or remedy
                )
            )
    if not flow.is_hurwitz:
        refuse_conservation(flow.system, guess)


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


def refuse_conservation(system: Equations, guess: Array) -> None:
    """Raise if some linear or quadratic quantity never changes."""
    symbols = list(system.symbols)
    pairs = itertools.combinations_with_replacement(symbols, 2)
    squares = [a * b for a, b in pairs] if len(symbols) <= _QUADRATIC_STATES else []
    if (line := _conserved(system, symbols, guess)) is not None:
        last = max(line.symbols, key=symbols.index)
        point = {x: rational(Fraction(repr(float(v)))) for x, v in zip(symbols, guess, strict=True)}
        rest = last + (number(enclose(line, point)) - line) / line.diff(last)
        shares = (text_of(line.diff(x) * x) for x in symbols if x in line.symbols)
        words = " + ".join(shares).replace("+ -", "- ")  # in the order of the user's states
        raise NotProved(
            f"[{system.section}]: {plain(words, 200)} is conserved, so solutions on its other "
            f"levels cannot reach this equilibrium; take {last.value} out of [{system.section}] "
            f'and the other tables, and put {last.value} = "{plain(text_of(rest), 300)}" '
            "in [definitions]"
        )
    if squares and (form := _conserved(system, symbols + squares, guess)) is not None:
        raise NotProved(
            f"[{system.section}]: {plain(text_of(form), 200)} is conserved, so solutions on its "
            "other levels cannot reach this equilibrium; add damping, or use it to eliminate a "
            "state"
        )


def _conserved(system: Equations, basis: list[Node], guess: Array) -> Node | None:
    """A combination of `basis` whose rate is zero: found at samples, then confirmed exactly."""
    rates = list(map(dynamics_of(system).exact_change, basis))
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, (len(guess), 3 * len(basis) + 10))
    points = guess[:, None] + noise * (1 + np.abs(guess[:, None]))
    values = vectorise(fixed(system, rates), system.symbols)(points)
    values = values[:, np.isfinite(values).all(axis=0)]
    scale = np.abs(values).max(axis=1, initial=0) + (np.abs(values).max(axis=1, initial=0) == 0)
    null = scipy.linalg.null_space(values.T / scale, 1e-11) if values.size else np.zeros((0, 0))
    if not null.size:
        return None
    # With several such quantities, the one that is free of the other pivots is the simplest.
    pivots = scipy.linalg.qr(null.T, pivoting=True)[2][: null.shape[1]]
    vector = (null @ np.linalg.inv(null[pivots]))[:, 0]
    vector = np.where(np.abs(vector) > 1e-9, vector / scale, 0)
    weights = [
        rational(Fraction(c).limit_denominator(10**6)) for c in vector / vector[vector != 0][0]
    ]
    with contextlib.suppress(InputError):  # too large to multiply out
        if expanded(total(zip(rates, weights, strict=True))) is ZERO:
            return total(zip(basis, weights, strict=True))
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
    if neutral.imag.any():
        return NotProved(
            "the linearisation is a centre (eigenvalues on the imaginary axis), and nothing was "
            "found to converge; add damping, or give a decreasing function as [v2] expression"
        )
    cause = "has a zero eigenvalue" if neutral.size else "is too ill-conditioned"
    return NotProved(
        f"the linearisation {cause}, and no function was found that decreases near the "
        "equilibrium; check that it is stable, and give one as [v2] expression or try "
        'method = "sos"'
    )
