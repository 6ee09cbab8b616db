"""Ball arithmetic: numbers with a radius that holds the true value."""

import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

from flint import arb, ctx, fmpq

from sosroa.kernel.arithmetic.budget import arithmetic, spend

# Either an exact rational (fmpq) or a ball that holds the true value (arb).
Number = Any

BITS = 384
_EXACT_BITS = 4096  # a longer rational becomes a ball, so that every step has a bounded price

_lock = threading.Lock()
_saved: list[int] = []  # the precision that each open `precision` found


@contextmanager
def precision() -> Iterator[None]:
    """Work at BITS bits. Flint's precision is global, so only the last thread out restores it.

    A lower precision could only widen the balls.
    """
    with _lock:
        _saved.append(ctx.prec)
        ctx.prec = BITS
    try:
        yield
    finally:
        with _lock:
            ctx.prec = _saved.pop()


def rational(value: Fraction | int | float) -> Number:
    """`value`, exactly, as a flint rational."""
    return fmpq(*value.as_integer_ratio())


def interval(low: Number, high: Number) -> Number:
    """A ball that holds everything between two numbers."""
    return arb(low).union(arb(high))


def above(value: Number) -> float:
    """A float that is no smaller than |value|."""
    return math.nextafter(float(abs(arb(value)).upper()), math.inf)


def is_finite(value: Number) -> bool:
    """Whether the value is defined, real, and within the range of floats."""
    return bool(abs(arb(value)) < 1e300)


def shortened(value: Number) -> Number:
    """A long rational as a ball, on which arithmetic is cheap."""
    bits = value.height_bits() if isinstance(value, fmpq) else 0
    spend(1000 + arithmetic(bits))
    return arb(value) if bits > _EXACT_BITS else value


def is_positive_definite(rows: Sequence[Sequence[Number]]) -> bool:
    """Whether every symmetric matrix within these balls is: elimination meets positive pivots."""
    spend(150 * len(rows) ** 3 + 2000 * len(rows) ** 2)
    upper = [[arb(x) for x in row[i:]] for i, row in enumerate(rows)]
    while upper:
        (pivot, *top), *upper = upper
        if not pivot > 0:
            return False
        for i, row in enumerate(upper):
            share = top[i] / pivot
            upper[i] = [x - share * t for x, t in zip(row, top[i:], strict=True)]
    return True
