"""The union of a certificate's sets: which points it holds, and an estimate of its volume."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb_mat
from numpy.typing import ArrayLike

from sosroa.errors import InputError, plain
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.format.contents import Contents
from sosroa.kernel.theorems.membership import Membership
from sosroa.model.box import even

_SAMPLES = 2**17


class Union:
    def __init__(self, contents: Contents) -> None:
        self.statement, self.theory = contents.statement, contents.theory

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

    @cached_property
    def volumes(self) -> list[float]:
        """What each region adds to those before it, each sampled in a box that fits it."""
        centre = np.array(self.statement.equilibrium.centre, float)[:, None]
        volumes = []
        for k, region in enumerate(self.statement.regions):
            box, function = region.box, self.theory.of(region.function)
            with precision():
                if k == 0 and function.is_ellipsoid_inside(region.level, box):
                    # Exact, since in many states hardly any point of its box would fall in it.
                    volumes.append(_ellipsoid_volume(function.form, float(region.level)))
                    continue
            points = even(box, _SAMPLES) + centre
            points = points[:, self.members[k].contains(points)]
            for earlier in self.members[:k]:
                points = points[:, ~earlier.contains(points)]
            volumes.append(points.shape[1] / _SAMPLES * math.prod(float(b - a) for a, b in box))
        return volumes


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
    if hasattr(x, "as_integer_ratio"):
        return Fraction(*x.as_integer_ratio())
    try:
        return Fraction(str(x))
    except ValueError:
        raise InputError(f"points: {plain(x)} is not a float or a fraction; give one") from None


def _ellipsoid_volume(form: Any, level: float) -> float:
    half, squeeze = form.nrows() / 2, float(arb_mat(form).det().log()) / 2
    return math.exp(min(half * math.log(math.pi * level) - math.lgamma(half + 1) - squeeze, 700))
