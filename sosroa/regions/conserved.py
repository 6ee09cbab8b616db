"""Quantities that never change, and how to write the model without them."""

import contextlib
import itertools
import math
from fractions import Fraction

import numpy as np
import scipy.linalg

from sosroa.errors import InputError, NotProved, plain
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.dynamics.equilibrium import Point
from sosroa.kernel.dynamics.evolution import dynamics_of
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import (
    ZERO,
    Node,
    call,
    expanded,
    factors_of,
    number,
    substitute,
    total,
    walk,
)
from sosroa.model.numeric import Array, fixed, vectorise
from sosroa.model.printing import text_of

_QUADRATIC_STATES = 8  # up to here, a conserved quantity is also looked for among the quadratics


def refuse_conservation(system: Equations, guess: Array, rest: Array | None = None) -> None:
    """Raise if some linear or quadratic quantity never changes. `rest` is any equilibrium found."""
    symbols = list(system.symbols)
    pairs = itertools.combinations_with_replacement(symbols, 2)
    squares = [a * b for a, b in pairs] if len(symbols) <= _QUADRATIC_STATES else []
    quantity = _conserved(system, symbols, guess)
    if quantity is not None:  # in the order of the user's states
        shares = (text_of(quantity.diff(x) * x) for x in symbols if x in quantity.symbols)
        words = " + ".join(shares).replace("+ -", "- ")
    elif squares and (quantity := _conserved(system, symbols + squares, guess)) is not None:
        words = text_of(quantity)
    else:
        return
    point = _exactly(system, guess)
    if rest is not None and not _steepest(system, quantity, _exactly(system, rest)):
        remedy = "add damping"  # the other levels close around the equilibrium
    elif circle := _circle(system, quantity):
        words, remedy = (
            "{}^2 + {}^2".format(*(x.value for x in circle)),
            _angle(system, *circle, point),
        )
    else:
        remedy = _elimination(system, quantity, point)
    raise NotProved(
        f"[{system.section}]: {plain(words, 200)} is conserved, so solutions on its other levels "
        f"cannot reach this equilibrium; {remedy}"
    )


def _exactly(system: Equations, values: Array) -> Point:
    pairs = zip(system.symbols, values, strict=True)
    return {x: rational(Fraction(repr(float(value)))) for x, value in pairs}


def _steepest(system: Equations, quantity: Node, point: Point) -> Node | None:
    """The state that the quantity fixes best near the point; of a linear one, the last."""
    slopes = {x: quantity.diff(x) for x in reversed(system.symbols) if x in quantity.symbols}
    if not any(slope.symbols for slope in slopes.values()):
        return next(iter(slopes))
    sizes = {x: abs(float(enclose(slope, point))) for x, slope in slopes.items()}
    return max(sizes, key=sizes.__getitem__) if max(sizes.values()) > 1e-12 else None


def _elimination(system: Equations, quantity: Node, point: Point) -> str:
    if (x := _steepest(system, quantity, point)) is None:
        return "give a guess under [equilibrium] on the level that you mean"
    excess = quantity - enclose(quantity, point)
    c, b = substitute([excess, excess.diff(x)], {x: ZERO})
    a = excess.diff(x).diff(x) / 2
    if a is ZERO:
        value = -c / b
    else:  # the root that the point lies on
        sign = 1 if enclose(excess.diff(x) / a, point) > 0 else -1
        value = call("sqrt", expanded((b / a / 2) ** 2 - c / a)) * sign - b / a / 2
    return (
        f"take {x.value} out of [{system.section}] and the other tables, and put "
        f'{x.value} = "{plain(text_of(value), 300)}" in [definitions]'
    )


def _circle(system: Equations, quantity: Node) -> tuple[Node, Node] | None:
    """The sine and the cosine, if the quantity is the sum of two squares."""
    pair = [x for x in system.symbols if x in quantity.symbols]
    if system.is_map or len(pair) != 2 or quantity is not pair[0] ** 2 + pair[1] ** 2:
        return None
    return (
        (pair[1], pair[0]) if pair[0].value.lower().startswith(("c", "x")) else (pair[0], pair[1])
    )


def _angle(system: Equations, sine: Node, cosine: Node, point: Point) -> str:
    s, c = float(point[sine]), float(point[cosine])
    radius = math.hypot(s, c)
    size = Fraction(1 if abs(radius - 1) < 0.05 or not radius else f"{radius:.6g}")
    rates = dict(zip(system.symbols, system.field, strict=True))
    rate = expanded(rates[sine] / cosine)
    if any(part is cosine and k < 0 for node in walk([rate]) for part, k in factors_of(node)):
        rate = (cosine * rates[sine] - sine * rates[cosine]) / number(size**2)
    numbered = (f"angle{k}" for k in itertools.count(2))
    name = next(x for x in itertools.chain(["angle"], numbered) if x not in system.names)
    times = "" if size == 1 else f"{text_of(number(size))}*"
    return (
        f"write the angle itself: take {sine.value} and {cosine.value} out of [dynamics] and the "
        f'other tables, and put {name} = "{plain(text_of(rate, system.names), 500)}" in '
        f'[dynamics], {sine.value} = "{times}sin({name})" and '
        f'{cosine.value} = "{times}cos({name})" first in [definitions], and '
        f"{name} = {math.atan2(s, c):.4g} in [equilibrium]"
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
