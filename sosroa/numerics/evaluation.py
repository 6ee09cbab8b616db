"""A certificate's functions in floating point, for the search and for plots."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.series import Products
from sosroa.kernel.expr.graph import gradients
from sosroa.kernel.theorems.statement import Bernstein, Formula, Function, Polynomial, Region
from sosroa.model.box import between, ends_of
from sosroa.model.numeric import Array, vectorise
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.tensor import Halves, Table, power_table

# Maps offsets to V and V' there. For a map, V' is the change of V over one step.
Evaluator = Callable[[Array], tuple[Array, Array]]


def evaluator(flow: Flow, function: Function) -> Evaluator:
    """With uncertain parameters, V and V' are each the largest over the flow's variants."""
    each = [stepwise(variant, _evaluator(variant, function)) for variant in flow.variants]
    if len(each) == 1:
        return each[0]
    return lambda offsets: tuple(np.max([evaluate(offsets) for evaluate in each], axis=0))


def stepwise(flow: Flow, evaluate: Evaluator) -> Evaluator:
    """For a map, the difference of V in place of its derivative."""

    def stepped(offsets: Array) -> tuple[Array, Array]:
        now, later = np.split(evaluate(np.hstack([offsets, offsets + flow(offsets)]))[0], 2)
        return now, np.nan_to_num(later - now, nan=np.inf)

    return stepped if flow.is_map else evaluate


def _evaluator(flow: Flow, function: Function) -> Evaluator:
    if isinstance(function, Bernstein):
        values = np.array(function.values, float)
        return bernstein_evaluator(flow, function.box, function.degrees, values)
    if isinstance(function, Formula):
        formula = _generators(flow, function)
        return lambda offsets: formula(offsets)[0]
    return _polynomial_evaluator(flow, function)


@dataclass(frozen=True)
class Sublevel:
    """A region of a statement, in floating point."""

    flow: Flow
    region: Region

    @cached_property
    def evaluate(self) -> Evaluator:
        return evaluator(self.flow, self.region.function)

    @cached_property
    def floor(self) -> float:
        """The value at the equilibrium."""
        return float(self.evaluate(self.flow.rest)[0][0])

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return ends_of(self.region.box)

    @cached_property
    def _form(self) -> Array | None:
        """The height's matrix, if the set is an ellipsoid."""
        function, level = self.region.function, float(self.region.level)
        if not isinstance(function, Polynomial) or set(map(sum, function.terms)) != {2}:
            return None
        form = self.flow.theory.of(function).form
        if form is None or level <= 0:
            return None
        return np.array([[float(c) for c in row] for row in form.tolist()]) / level

    def height(self, offsets: Array) -> Array:
        """0 at the equilibrium, 1 at the level, and infinite outside the box."""
        inside = between(*self._ends, offsets)
        if self._form is not None:
            return np.where(inside, np.einsum("ij,ij->j", offsets, self._form @ offsets), np.inf)
        heights = np.full(len(inside), np.inf)
        if inside.any():
            span = float(self.region.level) - self.floor
            excess = self.evaluate(offsets[:, inside])[0] - float(self.region.level)
            heights[inside] = 1 + excess / (abs(span) or 1)
        return heights

    def contains(self, offsets: Array) -> Array:
        return self.height(offsets) <= 1


def sum_evaluator(
    products: Products, coefficients: Array, tables: Callable[[Array], list[Table]]
) -> Evaluator:
    matrix = products.matrix(coefficients)

    def evaluate(offsets: Array) -> tuple[Array, Array]:
        result = np.empty((2, offsets.shape[1]))
        with np.errstate(all="ignore"):
            for chunk in products.chunks(offsets.shape[1]):
                result[:, chunk] = Halves.of(products, tables(offsets[:, chunk])).combine(matrix)
        return result[0], result[1]

    return evaluate


def bernstein_evaluator(flow: Flow, box: Box, degrees: Sequence[int], values: Array) -> Evaluator:
    low, high = ends_of(box)

    def tables(offsets: Array) -> list[Table]:
        rows = zip(
            (offsets - low) / (high - low), flow(offsets) / (high - low), degrees, strict=True
        )
        return [_bernstein_table(*row) for row in rows]

    grid = np.indices([degree + 1 for degree in degrees]).reshape(len(box), -1).T
    return sum_evaluator(Products(grid), values, tables)


def _bernstein_table(t: Array, rate: Array, degree: int) -> Table:
    up, up_rate = power_table(t, rate, degree + 1)
    down, down_rate = (part[::-1] for part in power_table(1 - t, -rate, degree + 1))
    binomials = np.array([[math.comb(degree, k)] for k in range(degree + 1)], float)
    return binomials * up * down, binomials * (up_rate * down + up * down_rate)


def _polynomial_evaluator(flow: Flow, function: Polynomial) -> Evaluator:
    generators = _generators(flow, function)
    terms = function.terms or {(0,) * len(function.generators): Fraction()}
    products = Products(np.array(list(terms)))

    def tables(offsets: Array) -> list[Table]:
        pairs = zip(generators(offsets), products.sizes, strict=True)
        return [power_table(*generator, size) for generator, size in pairs]

    return sum_evaluator(products, np.array(list(terms.values()), float), tables)


def _generators(flow: Flow, of: Function) -> Callable[[Array], list[Table]]:
    symbols, about = flow.system.symbols, flow.origin * isinstance(of, Formula)
    values = [generator.value for generator in flow.theory.of(of).generators]
    rows = gradients(values, symbols)
    slopes = [(j, symbols.index(x)) for j, row in enumerate(rows) for x in row]
    function = vectorise(values + [s for row in rows for s in row.values()], flow.system.axes)

    def evaluate(offsets: Array) -> list[Table]:
        results, velocity = function(flow.on_all_axes(offsets) + about), flow(offsets)
        rates = np.zeros((len(values), offsets.shape[1]))
        with np.errstate(all="ignore"):
            for (j, i), slope in zip(slopes, results[len(values) :], strict=True):
                rates[j] += slope * velocity[i]
        return list(zip(results, rates, strict=False))

    return evaluate
