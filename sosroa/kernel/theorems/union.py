"""Which points lie in the union of a certificate's sets. No point is rounded into it."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.membership import Membership
from sosroa.kernel.theorems.statement import Statement


class Union:
    def __init__(self, theory: Theory, statement: Statement) -> None:
        self.statement, self.theory = statement, theory

    @cached_property
    def members(self) -> list[Membership]:
        return [Membership(self.theory, region) for region in self.statement.regions]

    def contains(self, points: ArrayLike | Mapping[str, Any]) -> Any:
        states = self.statement.system.states
        if isinstance(points, Mapping):
            points = _in_order(points, states)
        given, floats = _as_arrays(points)
        if floats.shape not in ((0,), (len(states),)) and floats.shape[1:] != (len(states),):
            raise InputError(
                f"points: the shape is {floats.shape}; give one row per point, with a column for "
                f"each of {plain(', '.join(states), 200)}"
            )
        given, rows = given.reshape(-1, len(states)), floats.reshape(-1, len(states))
        inside = np.zeros(len(rows), bool)
        for member in reversed(self.members):
            inside[~inside] = member.contains(rows[~inside].T)
        # A fraction, or a whole number above 2^53, is judged as it is, not as the nearest float.
        moved = _is_moved(given, rows) if given.dtype == object else given != rows
        for j in np.flatnonzero(moved.any(axis=1) & np.isfinite(rows).all(axis=1)):
            point = [_exactly(x) for x in given[j]]
            inside[j] = any(member.exactly(point) for member in self.members)
        return bool(inside[0]) if floats.shape == (len(states),) else inside


def _in_order(point: Mapping[str, Any], states: Sequence[str]) -> list[Any]:
    if point.keys() != set(states) or any(np.ndim(value) for value in point.values()):
        raise InputError(
            f"points: a dict is one point; give it a number for each of "
            f"{plain(', '.join(states), 200)}, and nothing else"
        )
    return [point[state] for state in states]


def _as_arrays(points: Any) -> tuple[Array, Array]:
    """The points without any rounding, and as floats."""
    try:
        if np.iscomplexobj(points):
            raise TypeError
        is_float = isinstance(points, np.ndarray) and points.dtype.kind == "f"
        given = np.asarray(points) if is_float else np.array(points, object)
        return given, np.asarray(given, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("points: not an array of real numbers; give one row per point") from None


def _is_moved(given: Array, floats: Array) -> Array:
    """Numpy's own scalars compare with floats after rounding, so they are not asked."""

    def is_moved(x: Any, near: float) -> bool:
        return not isinstance(x, float) and math.isfinite(near) and _exactly(x) != near

    return np.frompyfunc(is_moved, 2, 1)(given, floats).astype(bool)


def _exactly(x: Any) -> Fraction:
    """The number's own value. What it prints may be rounded, so only text is read as text."""
    if isinstance(x, np.ndarray):
        x = x[()]
    if hasattr(x, "as_integer_ratio"):
        return Fraction(*x.as_integer_ratio())
    if hasattr(x, "denominator"):
        return Fraction(int(x.numerator), int(x.denominator))
    if hasattr(x, "_mpf_"):  # a binary float of mpmath or sympy
        sign, mantissa, exponent, _ = x._mpf_
        return (-1) ** sign * int(mantissa) * Fraction(2) ** int(exponent)
    if isinstance(x, str):
        with contextlib.suppress(ValueError):
            return Fraction(x)
    raise InputError(f"points: {plain(x)} is not a float or a fraction; give one")
