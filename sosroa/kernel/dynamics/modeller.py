"""Chebyshev models of polynomials in the offsets and atoms."""

import math

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Box, Model, check_size, sparse
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Recast


class Modeller:
    """Builds models on one box of offsets, each atom's once."""

    def __init__(self, recast: Recast, box: Box) -> None:
        limits.at_most(len(box), limits.AXES, "the number of axes of a Chebyshev expansion")
        self.recast, self.box = recast, box
        self._atoms: dict[int, Model] = {}

    def model(self, poly: Poly) -> Model:
        return self._horner(poly.in_chebyshev(self.box))

    def atom(self, index: int) -> Model:
        if index not in self._atoms:
            atom = self.recast.atoms[index]
            self._atoms[index] = self.model(atom.argument).apply(atom.kind).plus(-atom.base)
            spend(32 * self._atoms[index].coefficients.size)
        return self._atoms[index]

    def _horner(self, series: Poly) -> Model:
        n = self.recast.n
        last = max(series.variables(), default=0)
        if last < n:
            return _dense(series, n)
        *lower, result = map(self._horner, series.by_power(last))
        for part in reversed(lower):
            result = result * self.atom(last) + part
        return result


def _dense(series: Poly, count: int) -> Model:
    indices, values, error = sparse(series, count)
    shape = indices.max(axis=0) + 1
    check_size(shape)
    spend(32 * math.prod(map(int, shape)))  # it is kept until the end
    coefficients = np.zeros(shape)
    coefficients[tuple(indices.T)] = values
    return Model(coefficients, error)
