"""Taylor models: polynomials that enclose a function on a cell."""

from collections.abc import Iterable

from second.boxes import Box
from second.elementary import taylor_coefficients, taylor_with_remainder
from second.intervals import Interval, enclose, ends, hull
from second.polynomials import Poly, poly, symbol
from second.symbolic import CALLS, CONSTANTS, call, leaves, value

HIGHEST_ORDER = 32
HIGHEST_NESTED_ORDER = 12  # Powers of an argument that is not a line are costly.
ACCURACY_BITS = 34


def span(p: Poly) -> Interval:
    """An enclosure of p where every variable is in [-1, 1]."""
    result = enclose(0)
    for m, c in p:
        even = m[::2] == m[1::2]  # The factors are sorted.
        result += hull(c, 0) if m and even else enclose(c).either_sign() if m else c
    return result


def truncated(p: Poly, degree: int) -> Poly:
    return Poly((m, c) if len(m) <= degree else ((), enclose(c).either_sign()) for m, c in p)


def call_model(function: str, inner: Poly, order: int) -> Poly:
    """A model of a function of the model `inner`."""
    reach = span(inner)
    if function == "abs":
        # |x| - m x is convex, and for |m| <= 1 it is not negative. The chord's m is the best.
        low, high = ends(reach)
        m = 1 if low >= 0 else -1 if high <= 0 else (high + low) / (high - low)
        return inner * m + hull(0, abs(low) - m * low, abs(high) - m * high)
    about = enclose(inner.terms.get((), 0)).middle()
    step, model = inner - about, Poly()
    for c in reversed(taylor_with_remainder(function, about, reach, order, 2)):
        model = truncated(model * step + c, order)
    return model


def cell_model(p: Poly, box: Box, order: int) -> Poly:
    """A polynomial in t that encloses p, where y = middle + t times half the width."""
    values = {}
    # The offsets go first: that is cheapest, as they raise no degree.
    for name in sorted(p.names(), reverse=True):
        if name[0] == "c":
            values[name] = poly(CONSTANTS[name])
        elif name[0] == "y":
            low, high = box[int(name[1:])]
            line = poly((low + high) / 2) + symbol("t" + name[1:]) * ((high - low) / 2)
            values[name] = line * enclose(1)
        else:
            function, u = CALLS[name]
            model = call_model(function, cell_model(u, box, order), order)
            values[name] = model - value(call(function, u.at_zero()))
    return p.substitute(values)


def accurate_order(functions: Iterable[Poly], box: Box) -> int | None:
    """An order at which the models should be close, or None if the box is too wide for one.

    This is an estimate, which bears on speed alone.
    """
    orders = [1]
    for name in {name for p in functions for name in p.names() if name[0] == "a"}:
        function, u = CALLS[name]
        is_line = all(sum(x[0] != "c" for x in m) <= 1 for m in u.terms) and leaves(u) == u.names()
        highest = HIGHEST_ORDER if is_line else HIGHEST_NESTED_ORDER
        reach = enclose(value(u, box))
        radius = (reach - reach.middle()).either_sign()
        sizes, power = [], enclose(1)
        for c in taylor_coefficients(function, reach, highest):
            sizes.append((c * power).size())
            power *= radius
        tolerance = max(sizes[:2]) >> ACCURACY_BITS
        order = max((k for k, x in enumerate(sizes) if x > tolerance), default=1)
        inner = accurate_order([u], box)
        if order >= highest - 1 or inner is None:
            return None
        orders += [order, inner]
    return max(orders)
