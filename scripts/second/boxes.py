"""Boxes of offsets, with rational ends."""

from fractions import Fraction

Box = tuple[tuple[Fraction, Fraction], ...]


def halves(box: Box, axis: int) -> list[Box]:
    low, high = box[axis]
    middle = (low + high) / 2
    return [with_side(box, axis, low, middle), with_side(box, axis, middle, high)]


def with_side(box: Box, axis: int, low: Fraction, high: Fraction) -> Box:
    return (*box[:axis], (low, high), *box[axis + 1 :])


def intersection(a: Box, b: Box) -> Box:
    return tuple((max(x[0], y[0]), min(x[1], y[1])) for x, y in zip(a, b, strict=True))
