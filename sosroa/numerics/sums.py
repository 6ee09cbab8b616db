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
    `tables` reads the first `rows` rows of the input.
    """

    def __init__(
        self,
        indices: Sequence[Sequence[int]],
        tables: Callable[[Program], list[Functions]],
        rows: int,
    ) -> None:
        self._terms, self._tables, self._rows = list(enumerate(indices)), tables, rows

    @cached_property
    def combination(self) -> Kernel:
        """V = sum of c_j phi_j, and V'. The constants are the c_j."""
        return Kernel(lambda program: _horner(program, self._tables(program), self._terms, 0))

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

    def _blends(self, program: Program) -> Iterator[Any]:
        a, b = program.row(self._rows), program.row(self._rows + 1)
        return _blends(self._tables(program), self._terms, 0, a, b)


def _groups(terms: _Terms, axis: int) -> Iterator[tuple[int, _Terms]]:
    return ((k, list(group)) for k, group in itertools.groupby(terms, lambda term: term[1][axis]))


def _horner(program: Program, tables: list[Functions], terms: _Terms, axis: int) -> tuple[Any, Any]:
    if axis == len(tables):
        return program.constant(terms[0][0]), 0
    value = rate = 0
    for k, group in _groups(terms, axis):
        (f, df), (g, dg) = tables[axis][k], _horner(program, tables, group, axis + 1)
        value, rate = value + f * g, rate + f * dg + df * g
    return value, rate


def _blends(tables: list[Functions], terms: _Terms, axis: int, a: Any, b: Any) -> Iterator[Any]:
    """a (f g) + b (f g)' = (a f + b f') g + (b f) g'."""
    for k, group in _groups(terms, axis):
        f, df = tables[axis][k]
        if axis + 1 == len(tables):
            yield a * f + b * df
        else:
            yield from _blends(tables, group, axis + 1, a * f + b * df, b * f)
