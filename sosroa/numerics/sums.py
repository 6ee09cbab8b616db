"""Compiled sums of products of one-variable functions, and the derivatives that a fit needs."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from sosroa.numerics.simulate.compiled import Kernel, Program

# One variable's functions, each as its value and its rate of change.
Functions = list[tuple[Any, Any]]
_Terms = list[tuple[int, Sequence[int]]]  # each product's number, and its function per variable


class Sums:
    """Kernels for the products phi_j = prod_i tables[i][indices[j][i]].

    The indices are in lexicographic order, so that products with a common start share it.
    `tables` reads the first `rows` rows of the input. For a map the last of those is a length h,
    and a rate is the difference over a step of that length, divided by h.
    """

    def __init__(
        self,
        indices: Sequence[Sequence[int]],
        tables: Callable[[Program, Any], list[Functions]],
        rows: int,
        is_map: bool = False,
    ) -> None:
        self._is_map = is_map
        self._terms, self._tables, self._rows = list(enumerate(indices)), tables, rows

    @cached_property
    def combination(self) -> Kernel:
        """V = sum of c_j phi_j, and V'. The constants are the c_j."""
        return Kernel(self._horner)

    @cached_property
    def design(self) -> Kernel:
        """For each j, a phi_j + b phi_j'. Two more rows hold a and b."""
        return Kernel(self._blends)

    @cached_property
    def rough_design(self) -> Kernel:
        """The design in single precision."""
        return Kernel(self._blends, single=True)

    @cached_property
    def totals(self) -> Kernel:
        """The design, summed over the points."""
        return Kernel(self._blends, "sums")

    def _length(self, program: Program) -> Any:
        return program.row(self._rows - 1) if self._is_map else 0

    def _horner(self, program: Program) -> tuple[Any, Any]:
        h = self._length(program)
        return _horner(program, self._tables(program, h), self._terms, 0, h)

    def _blends(self, program: Program) -> Iterator[Any]:
        a, b = program.row(self._rows), program.row(self._rows + 1)
        h = self._length(program)
        return _blends(self._tables(program, h), self._terms, 0, a, b, h)


def _groups(terms: _Terms, axis: int) -> Iterator[tuple[int, _Terms]]:
    return ((k, list(group)) for k, group in itertools.groupby(terms, lambda term: term[1][axis]))


def _horner(
    program: Program, tables: list[Functions], terms: _Terms, axis: int, h: Any
) -> tuple[Any, Any]:
    if axis == len(tables):
        return program.constant(terms[0][0]), 0
    value = rate = 0
    for k, group in _groups(terms, axis):
        (f, df), (g, dg) = tables[axis][k], _horner(program, tables, group, axis + 1, h)
        value, rate = value + f * g, rate + (f + h * df) * dg + df * g
    return value, rate


def _blends(
    tables: list[Functions], terms: _Terms, axis: int, a: Any, b: Any, h: Any
) -> Iterator[Any]:
    """a (f g) + b (f g)' = (a f + b f') g + b (f + h f') g'."""
    for k, group in _groups(terms, axis):
        f, df = tables[axis][k]
        if axis + 1 == len(tables):
            yield a * f + b * df
        else:
            yield from _blends(tables, group, axis + 1, a * f + b * df, b * (f + h * df), h)
