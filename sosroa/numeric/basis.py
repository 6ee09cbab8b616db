"""Bases for fitted functions: Chebyshev in a plain state, Fourier in half of an angle."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq_mat, fmpq_poly, fmpz_poly

from sosroa.kernel.balls import rational
from sosroa.kernel.chebyshev import Box
from sosroa.kernel.lift import base_angles
from sosroa.kernel.polynomial import Poly, exponents_of, from_chebyshev, monomial
from sosroa.kernel.series import Products
from sosroa.kernel.statement import Polynomial
from sosroa.model.box import even, short
from sosroa.model.numeric import Array
from sosroa.numeric.evaluation import Evaluator, sum_evaluator
from sosroa.numeric.tensor import Halves, Table, graded_indices
from sosroa.simulate.flow import Flow
from sosroa.simulate.integrate import Pointwise


@dataclass(frozen=True)
class Plain:
    """Function k is T_k((y - centre) / radius)."""

    centre: Fraction
    radius: Fraction

    def degrees(self, most: int) -> Array:
        return np.arange(most + 1)

    def table(self, y: Array, rate: Array, size: int) -> Table:
        t = (y - float(self.centre)) / float(self.radius)
        both = np.zeros((size + 1, 2, len(t)))  # T_k, and U_(k-1) for T_k' = k U_(k-1)
        both[0, 0], both[1, 0], both[1, 1] = 1, t, rate / float(self.radius)
        t *= 2
        for k in range(2, size):
            np.subtract(t * both[k - 1], both[k - 2], out=both[k])
        return both[:size, 0], both[:size, 1] * np.arange(size)[:, None]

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

    def table(self, y: Array, rate: Array, size: int) -> Table:
        k = np.arange(size // 2 + 1)[:, None] * float(self.base)
        sine, cosine = np.sin(k * y), np.cos(k * y)
        values = np.stack([sine, cosine], axis=1).reshape(-1, len(y))
        rates = np.stack([k * cosine, -k * sine], axis=1).reshape(-1, len(y))
        return values[1 : size + 1], rates[1 : size + 1] * rate

    def generators(self, state: str) -> list[str]:
        return [f"sin({self.base}*{state})", f"(1 - cos({self.base}*{state}))/2"]

    def monomials(self, size: int) -> fmpq_mat:
        return from_fourier(size)

    def exponents(self, index: int) -> tuple[int, ...]:
        return index % 2, index // 2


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
    field = [flow.recast.cleared(f) for f in flow.recast.field]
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


class Basis:
    """All products of the axes' functions up to a total degree, or the even ones."""

    def __init__(self, axes: list[Axis], degree: int, even_only: bool = False) -> None:
        self.axes, self.degree = axes, degree
        indices = graded_indices([axis.degrees(degree) for axis in axes], degree)
        self.indices = indices[indices.sum(axis=1) % 2 == 0] if even_only else indices
        self.products = Products(self.indices)

    def __len__(self) -> int:
        return len(self.indices)

    def halves(self, offsets: Array, velocities: Array) -> Halves:
        return Halves.of(self.products, self._tables(offsets, velocities))

    def evaluator(self, coefficients: Array, field: Pointwise) -> Evaluator:
        return sum_evaluator(self.products, coefficients, lambda y: self._tables(y, field(y)))

    def _tables(self, offsets: Array, velocities: Array) -> list[Table]:
        rows = zip(self.axes, offsets, velocities, self.products.sizes, strict=True)
        return [axis.table(y, rate, size) for axis, y, rate, size in rows]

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
