"""Exact operations on functions: derivatives, clearing denominators, and opening a kink."""

import math
from collections.abc import Callable

from second.polynomials import Poly, poly, quotient, symbol, total
from second.symbolic import CALLS, HALF, call

SLOPES: dict[str, Callable[[Poly], Poly]] = {
    "sin": lambda u: call("cos", u),
    "cos": lambda u: -call("sin", u),
    "sinh": lambda u: call("cosh", u),
    "cosh": lambda u: call("sinh", u),
    "exp": lambda u: call("exp", u),
    "log": lambda u: call("inverse", u),
    "sqrt": lambda u: call("inverse", call("sqrt", u)) * HALF,
    "atan": lambda u: call("inverse", 1 + u * u),
    "tanh": lambda u: 1 - call("tanh", u) ** 2,
    "sinc": lambda u: call("sinc'", u),
    "abs": lambda u: call("sign", u),
    "inverse": lambda u: -(call("inverse", u) ** 2),
}


def derivative(p: Poly, axis: int) -> Poly:
    result = Poly()
    for name in p.names():
        inner = poly(int(name == f"y{axis}"))
        if name[0] == "a":
            function, u = CALLS[name]
            inner = SLOPES[function](u) * derivative(u, axis)
        if inner:
            parts = p.by_powers(name).items()
            result += inner * total(k * q * symbol(name) ** (k - 1) for k, q in parts if k)
    return result


def cancelled_product(option: Poly, factor: Poly) -> Poly:
    """option times factor, without the option's denominators if the factor clears them."""
    top, bottom = option, poly(1)
    while atoms := [x for x in top.names() if x[0] == "a" and CALLS[x][0] == "inverse"]:
        # Outer atoms were named later. This one is 1/u - 1/u(0) = above / u.
        name = max(atoms, key=lambda x: int(x[1:]))
        u, groups = CALLS[name][1], top.by_powers(name)
        above, degree = -u.varying() * call("inverse", u.at_zero()), max(groups)
        top = total(q * above**k * u ** (degree - k) for k, q in groups.items())
        bottom *= u**degree
    cleared = quotient(top * factor, bottom)
    return option * factor if cleared is None else cleared


def on_side(p: Poly, kink: Poly, side: int) -> Poly:
    """p with side * kink written for |kink|. The two are equal where that is not negative."""
    values = {}
    for name in p.names():
        if name[0] != "a":
            continue
        function, u = CALLS[name]
        if function == "abs" and not (u - kink and u + kink):
            values[name] = side * kink - call(function, u.at_zero())
        elif (inner := on_side(u, kink, side)) - u:
            values[name] = call(function, inner) - call(function, u.at_zero())
    # All at once, since one atom's new value may hold another that is replaced.
    return total(
        math.prod((values[x] for x in m if x in values), start=Poly([(rest, c)]))
        for m, c in p
        for rest in [tuple(x for x in m if x not in values)]
    )
