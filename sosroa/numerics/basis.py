"""Bases for fitted functions: Chebyshev in a plain state, Fourier in half of an angle."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpq_poly, fmpz_poly

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of, from_chebyshev, monomial
from sosroa.kernel.theorems.statement import Polynomial
from sosroa.model.box import even, short
from sosroa.model.lifting import base_angles, without_denominators
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Evaluator
from sosroa.numerics.simulate.compiled import Lanes, Program
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Pointwise
from sosroa.numerics.sums import Functions, Sums
from sosroa.numerics.tensor import graded_indices


@dataclass(frozen=True)
class Plain:
    """Function k is T_k((y - centre) / radius)."""

    centre: Fraction
    radius: Fraction

    def degrees(self, most: int) -> Array:
        return np.arange(most + 1)

    def inputs(self, y: Array, rate: Array) -> list[Array]:
        radius = float(self.radius)
        return [(y - float(self.centre)) / radius, rate / radius]

    @staticmethod
    def functions(inputs: Iterator[Lanes], size: int, h: Any) -> Functions:
        t = next(inputs), next(inputs)
        return _recurrence(t, (1, 0), t, size, h)

    def generators(self, state: str) -> list[str]:
        return [f"({state} - ({self.centre}))/({self.radius})"]

    def monomials(self, size: int) -> fmpq_mat:
        return from_chebyshev(size - 1)

    def exponents(self, index: int) -> tuple[int, ...]:
        return (index,)


@dataclass(frozen=True)
class Angle:
    """Function 2k is cos(k a) and function 2k - 1 is sin(k a), for a = base y."""

    base: Fraction

    def degrees(self, most: int) -> Array:
        return (np.arange(2 * most + 1) + 1) // 2

    def inputs(self, y: Array, rate: Array) -> list[Array]:
        base = float(self.base)
        return [np.sin(base * y), np.cos(base * y), base * rate]

    @staticmethod
    def functions(inputs: Iterator[Lanes], size: int, h: Any) -> Functions:
        """For flows only, where h is 0."""
        sine, cosine, rate = next(inputs), next(inputs), next(inputs)
        t = cosine, -1 * sine * rate
        sines = _recurrence(t, (0, 0), (sine, cosine * rate), size // 2 + 1)
        cosines = _recurrence(t, (1, 0), t, size // 2 + 1)
        return [f for pair in zip(sines, cosines, strict=True) for f in pair][1:]

    def generators(self, state: str) -> list[str]:
        return [f"sin({self.base}*{state})", f"(1 - cos({self.base}*{state}))/2"]

    def monomials(self, size: int) -> fmpq_mat:
        return from_fourier(size)

    def exponents(self, index: int) -> tuple[int, ...]:
        return index % 2, index // 2


def _recurrence(t: Any, first: Any, second: Any, size: int, h: Any = 0) -> Functions:
    """F_(k+1) = 2 t F_k - F_(k-1), with the rates."""
    functions, twice, twice_rate = [first, second], 2 * t[0], 2 * t[1]
    ahead = twice + h * twice_rate
    while len(functions) < size:
        (f, df), (g, dg) = functions[-2:]
        functions.append((twice * g - f, ahead * dg - df + twice_rate * g))
    return functions


def from_fourier(size: int) -> fmpq_mat:
    """Row j holds Fourier function j in 1, s, v, s v, v^2, ..., with v = (1 - cos a)/2."""
    matrix = fmpq_mat(size, size)
    for j in range(size):
        family = fmpz_poly.chebyshev_u if j % 2 else fmpz_poly.chebyshev_t
        for k, c in enumerate(fmpq_poly(family(j // 2))(fmpq_poly([1, -2])).coeffs()):
            matrix[j, 2 * k + j % 2] = c
    return matrix


Axis = Plain | Angle


def plain_axes(box: Box) -> list[Axis]:
    axes: list[Axis] = []
    for low, high in box:
        radius = short(float(high - low) / 2, digits=3)
        axes.append(Plain(short(float(low + high) / 2, float(radius), 3), radius))
    return axes


def recast_axes(flow: Flow, box: Box) -> list[Axis]:
    """Half angles for the states that f holds only in sines and cosines, where that removes them.

    A function of the half angle need not repeat every turn, and so can pass the saddle.
    """
    axes = plain_axes(box)
    if flow.is_map:  # the sine of the next angle is no polynomial in those of this one
        return axes
    field = [without_denominators(flow.recast, f)[0] for f in flow.recast.field]
    for i, base in (base_angles(flow.recast, field, box) or {}).items():
        base /= 2
        while base * max(map(abs, box[i])) > 0.9 * math.pi:
            base /= 2
        axes[i] = Angle(base)
    return axes


def is_odd(flow: Flow, box: Box) -> bool:
    """Whether the box and the flow are symmetric about the equilibrium; then V may be even."""
    points = even(box, 64)
    return all(low == -high for low, high in box) and flow.is_odd_at(points)


@lru_cache(maxsize=32)
def _sums(
    kinds: tuple[type[Axis], ...], indices: tuple[tuple[int, ...], ...], is_map: bool
) -> Sums:
    """The kernels depend on no problem's numbers, so a batch of problems compiles them once."""

    def tables(program: Program, h: Any) -> list[Functions]:
        inputs, sizes = map(program.row, itertools.count()), np.max(indices, axis=0) + 1
        return [kind.functions(inputs, size, h) for kind, size in zip(kinds, sizes, strict=True)]

    return Sums(indices, tables, sum(3 if kind is Angle else 2 for kind in kinds) + is_map, is_map)


class Basis:
    """All products of the axes' functions up to a total degree, or the even ones.

    If `mixed` is given, products of more than two axes go only up to that degree. For a map, a rate
    is a difference: over a step of `length` times the velocity, and divided by that length. The
    functions are affine in the last `affine` axes.
    """

    def __init__(
        self,
        axes: list[Axis],
        degree: int,
        even_only: bool = False,
        mixed: int = 0,
        is_map: bool = False,
        affine: int = 0,
    ) -> None:
        self.axes, self.degree, self.is_map = axes, degree, is_map
        indices = graded_indices([axis.degrees(degree) for axis in axes], degree)
        indices = indices[indices[:, len(axes) - affine :].sum(axis=1) <= 1]
        if mixed:
            indices = indices[
                (indices.sum(axis=1) <= mixed) | (np.count_nonzero(indices, axis=1) <= 2)
            ]
        self.indices = indices[indices.sum(axis=1) % 2 == 0] if even_only else indices
        self.sums = _sums(tuple(map(type, axes)), tuple(map(tuple, self.indices.tolist())), is_map)

    def __len__(self) -> int:
        return len(self.indices)

    def inputs(self, offsets: Array, velocities: Array, length: Array | float = 1) -> list[Array]:
        """The rows that the kernels of `sums` read."""
        rows = zip(self.axes, offsets, velocities, strict=True)
        inputs = [row for axis, y, rate in rows for row in axis.inputs(y, rate)]
        return [*inputs, np.broadcast_to(length, inputs[0].shape)] if self.is_map else inputs

    def values(self, offsets: Array) -> Array:
        """One row per function."""
        return self.sums.design([*self.inputs(offsets, offsets, 0), 1, 0])

    def along(
        self, coefficients: Array, offsets: Array, velocities: Array, length: float = 1
    ) -> tuple[Array, Array]:
        """V, and its rate along the velocities."""
        value, rate = self.sums.combination(self.inputs(offsets, velocities, length), coefficients)
        return value, rate

    def function(self, coefficients: Array) -> Pointwise:
        return lambda offsets: self.along(coefficients, offsets, offsets, 0)[0]

    def evaluator(self, coefficients: Array, flow: Flow) -> Evaluator:
        """V, and the highest V' over the flow's variants."""

        def evaluate(offsets: Array) -> tuple[Array, Array]:
            each = [self.along(coefficients, offsets, f(offsets)) for f in flow.variants]
            return each[0][0], np.max([rate for _, rate in each], axis=0)

        return evaluate

    def carried_over(self, smaller: "Basis", coefficients: Array) -> Array:
        """The coefficients here of a function in a basis of lower degree."""
        known = dict(zip(map(tuple, smaller.indices), coefficients, strict=True))
        return np.array([known.get(tuple(index), 0.0) for index in self.indices])

    def polynomial(self, coefficients: Array, states: tuple[str, ...]) -> Polynomial:
        """The function in exact monomial form, its coefficients first rounded to 12 decimals."""
        exact = [rational(Fraction(round(c * 1e12), 10**12)) for c in coefficients]
        poly = Poly(dict(zip(map(monomial, self.indices), exact, strict=True)))
        for i, axis in enumerate(self.axes):
            poly = poly.transform(i, axis.monomials(poly.degree(i) + 1))
        terms = {}
        for key, c in poly.terms.items():
            pairs = zip(self.axes, exponents_of(key, len(states)), strict=True)
            powers = tuple(e for axis, index in pairs for e in axis.exponents(index))
            terms[powers] = Fraction(int(c.p), int(c.q))
        names = (axis.generators(state) for axis, state in zip(self.axes, states, strict=True))
        return Polynomial(tuple(text for texts in names for text in texts), terms)
