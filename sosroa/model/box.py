"""Boxes in floating point, and evenly spread points in them."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.model.numeric import Array


def ends_of(box: Box) -> tuple[Array, Array]:
    """The low and the high ends, as columns."""
    low, high = np.array(box, float).T
    return low[:, None], high[:, None]


def between(low: Array, high: Array, points: Array) -> Array:
    """Whether each column of `points` lies between the ends."""
    return np.asarray(((low <= points) & (points <= high)).all(axis=0))


def half_widths(box: Box) -> Array:
    return np.array([float(high - low) / 2 for low, high in box])


def hull(boxes: Sequence[Box]) -> Box:
    sides = zip(*boxes, strict=True)
    return tuple((min(low for low, _ in ends), max(high for _, high in ends)) for ends in sides)


def volume_of(box: Box) -> float:
    return math.prod(float(high - low) for low, high in box)


def room_in(box: Box) -> Array:
    """The distance from the equilibrium to the nearer face, by state."""
    return np.array([float(min(-low, high)) for low, high in box])


def short(value: float | Fraction, unit: float | None = None, digits: int = 4) -> Fraction:
    """`value` rounded down to a decimal with `digits` digits on the scale of `unit`."""
    unit = abs(float(value)) if unit is None else unit
    step = Fraction(10) ** (math.floor(math.log10(unit or 1)) + 1 - digits)
    return math.floor(Fraction(value) / step) * step


def box_of(low: Array, high: Array) -> Box:
    """A box about the equilibrium with short decimal ends, just inside the given ones."""
    return tuple((-short(-a), short(b)) for a, b in zip(low.flat, high.flat, strict=True))


def even(box: Box, count: int, rng: np.random.Generator | None = None) -> Array:
    """A Kronecker sequence, shifted at random: volumes converge faster than with random points."""
    low, high = ends_of(box)
    root = 2.0
    for _ in range(60):  # the generalised golden ratio, r^(n+1) = r + 1
        root = (1 + root) ** (1 / (len(box) + 1))
    steps = root ** -np.arange(1.0, len(box) + 1)[:, None]
    shift = 0.5 if rng is None else rng.random(steps.shape)
    return low + (high - low) * ((shift + steps * np.arange(count)) % 1)
