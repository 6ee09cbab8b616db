"""Polynomials below some functions on a cell, in a form that is quick to halve and to compare.

All Bernstein coefficients of one polynomial are packed side by side in one integer, so that one
addition or shift acts on them all. Each has BIAS added, which makes it positive, and enough spare
bits above it that no sum carries into its neighbour. Rounding is downward, which only lowers the
polynomial.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from second.bernstein import degrees_of, is_small, lower_coefficients
from second.polynomials import Poly

VALUE_BITS = 50
WEIGHT_BITS = 42
MOST_WEIGHTS = 8
WIDTH = VALUE_BITS + WEIGHT_BITS + 4  # 3 bits for a sum of eight, and 1 for a comparison
BIAS = 1 << (VALUE_BITS - 1)


def pack(numbers: Iterable[int]) -> int:
    return int.from_bytes(b"".join(x.to_bytes(WIDTH // 8, "little") for x in numbers), "little")


class Layout:
    """The masks for packed tensors of these degrees, the last axis fastest."""

    def __init__(self, degrees: Sequence[int]) -> None:
        self.degrees = degrees
        self.strides = [math.prod(d + 1 for d in degrees[i + 1 :]) for i in range(len(degrees))]
        length, full = math.prod(d + 1 for d in degrees), 2 * BIAS - 1
        self.ones = pack([1] * length)
        self.values, self.tops = self.ones * full, self.ones << (WIDTH - 1)
        self.slices = []  # For each axis and each index along it, the values there.
        for d, stride in zip(degrees, self.strides, strict=True):
            first = pack(full * (k // stride % (d + 1) == 0) for k in range(length))
            self.slices.append([first << (k * stride * WIDTH) for k in range(d + 1)])

    def halves(self, tensor: int, axis: int) -> tuple[int, int]:
        """De Casteljau's algorithm. What strays in from the next line is never read."""
        degree, slices, shift = self.degrees[axis], self.slices[axis], self.strides[axis] * WIDTH
        lower, upper = tensor & slices[0], tensor & slices[degree]
        for k in range(1, degree + 1):
            tensor = ((tensor + (tensor >> shift)) >> 1) & self.values
            lower |= (tensor & slices[0]) << (k * shift)
            upper |= tensor & slices[degree - k]
        return lower, upper

    def all_exceed(self, tensor: int, threshold: int) -> bool:
        raised = tensor + self.ones * ((1 << (WIDTH - 1)) - threshold - 1)
        return raised & self.tops == self.tops


@dataclass(frozen=True)
class Minorants:
    """Function k is at least 2^scales[k] / UNIT times the polynomial in tensors[k]."""

    layout: Layout
    scales: dict[int, int]
    tensors: dict[int, int]

    def halves(self, axis: int, wanted: Iterable[int]) -> list[Minorants]:
        pairs = {k: self.layout.halves(self.tensors[k], axis) for k in wanted}
        return [replace(self, tensors={k: x[side] for k, x in pairs.items()}) for side in (0, 1)]

    def show_positive(self, weights: dict[int, Fraction]) -> bool:
        """Whether a sum is shown positive. The weights are rounded, as any others are as sound."""
        scaled = {k: w * (1 << self.scales[k]) for k, w in weights.items()}
        largest = max(scaled.values())
        whole = {k: w * ((1 << WEIGHT_BITS) - 1) // largest for k, w in scaled.items()}
        mix = sum(self.tensors[k] * w for k, w in whole.items())
        return self.layout.all_exceed(mix, BIAS * sum(whole.values()))


def minorants_of(models: dict[int, Poly], axes: int) -> Minorants | None:
    """Minorants of these Taylor models, or None if they would be too large."""
    names = [f"t{i}" for i in range(axes)]
    degrees = degrees_of(names, *models.values())
    if not is_small(degrees):
        return None
    scales, tensors = {}, {}
    for k, model in models.items():
        coefficients = lower_coefficients(model, names, degrees)
        scales[k] = max(0, max(map(abs, coefficients)).bit_length() - (VALUE_BITS - 1))
        tensors[k] = pack((c >> scales[k]) + BIAS for c in coefficients)
    return Minorants(Layout(degrees), scales, tensors)
