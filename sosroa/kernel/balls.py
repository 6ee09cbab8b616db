"""Ball arithmetic: enclosures of the values of sympy expressions."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import sympy
from flint import arb, ctx, fmpq

from sosroa.errors import InputError
from sosroa.kernel.elementary import Elementary

# Either an exact rational (fmpq) or a ball that holds the true value (arb).
Number = Any

BITS = 384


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


def enclose(expression: sympy.Expr, values: Mapping[sympy.Symbol, Number]) -> Number:
    """The value of `expression`: rational where that is plain, else a ball (nan if undefined)."""
    if expression.is_Rational:
        return fmpq(expression.p, expression.q)
    if expression.is_Symbol:
        return values[expression]
    if expression is sympy.pi:
        return arb.pi()
    parts = [enclose(argument, values) for argument in expression.args]
    if expression.is_Add:
        return sum(parts[1:], parts[0])
    if expression.is_Mul:
        return math.prod(parts[1:], start=parts[0])
    if expression.is_Pow and expression.exp.is_Integer:
        # Repeated products: flint's power of a ball around zero is nan.
        power = math.prod([parts[0]] * abs(int(expression.exp)))
        if expression.exp > 0:
            return power
        return arb("nan") if power == 0 else 1 / power
    if isinstance(expression, Elementary):
        return getattr(arb(parts[0]), expression.kind)()
    if expression.is_Atom:  # sympy's infinities, nan and imaginary unit
        return arb("nan")
    raise InputError(f"the function {expression.func} is not supported; write it another way")
