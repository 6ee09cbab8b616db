"""Taylor models: polynomials that enclose a function on a cell."""

import math
from collections import Counter, defaultdict
from functools import cache

from second.boxes import Box
from second.elementary import taylor_with_remainder
from second.intervals import Interval, enclose, hull, is_positive
from second.polynomials import Poly, poly, symbol
from second.symbolic import CALLS, CONSTANTS, call, value


def span(p: Poly) -> Interval:
    """An enclosure of p where every variable is in [-1, 1]."""
    result = enclose(0)
    for m, c in p:
        even = all(k % 2 == 0 for k in Counter(m).values())
        result += hull(c, 0) if m and even else enclose(c).either_sign() if m else c
    return result


def truncated(p: Poly, degree: int) -> Poly:
    return Poly((m, c) if len(m) <= degree else ((), enclose(c).either_sign()) for m, c in p)


def cell_model(p: Poly, box: Box, order: int) -> Poly:
    """A polynomial in t that encloses p, where y = middle + t times half the width."""
    values = {}
    for name in sorted(p.names()):
        if name[0] == "c":
            values[name] = poly(CONSTANTS[name])
        elif name[0] == "y":
            low, high = box[int(name[1:])]
            values[name] = poly((low + high) / 2) + symbol("t" + name[1:]) * ((high - low) / 2)
            values[name] *= enclose(1)
        else:
            function, u = CALLS[name]
            inner = cell_model(u, box, order)
            about = enclose(inner.terms.get((), 0)).middle()
            step, model = inner - about, Poly()
            for c in reversed(taylor_with_remainder(function, about, span(inner), order, 2)):
                model = truncated(model * step + c, order)
            values[name] = model - value(call(function, u.at_zero()))
    # The offsets go first: that is cheapest, as they raise no degree.
    return p.substitute(dict(reversed(values.items())))


@cache
def bernstein_row(power: int, degree: int) -> list[int]:
    """The coefficients of (b - a)^power (b + a)^(degree - power), which is t^power where
    a = (1 - t)/2 and b = (1 + t)/2. They are positive multiples of its Bernstein coefficients."""
    row = [1]
    for k in range(degree):
        side = -1 if k < power else 1
        row = [side * x + y for x, y in zip([*row, 0], [0, *row], strict=True)]
    return row


def model_is_positive(p: Poly) -> bool:
    """Whether the Bernstein coefficients show p > 0 where every variable is in [-1, 1]."""
    if is_positive(span(p)):
        return True
    names = sorted(p.names())
    degrees = [max(p.by_powers(name)) for name in names]
    if math.prod(d + 1 for d in degrees) > 10**5:
        return False
    # A polynomial with integer coefficients that is at most UNIT p.
    table: dict[tuple[int, ...], int] = defaultdict(int)
    for m, c in p:
        x = enclose(c)
        middle = x.middle().low
        table[tuple(m.count(name) for name in names)] += middle
        table[(0,) * len(names)] -= x.high - middle
    for degree in degrees:
        before, table = table, defaultdict(int)
        for (power, *rest), c in before.items():
            for k, weight in enumerate(bernstein_row(power, degree)):
                table[(*rest, k)] += c * weight
    return min(table.values()) > 0
