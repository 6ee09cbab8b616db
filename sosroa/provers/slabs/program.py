"""The program on one slab. With polynomials q_k below the options, and a goal q_0 among them:

    maximise t  such that  q_0 + sum s_k q_k - sum s_i (1 - y_i^2) - s_0 = t,

where each s is a sum of squares.

If t < 0, the dual solution is like a distribution of points that break the claim: it weighs the
polynomials of the identity as a mean would. That tells where to cut, and how far to lower a level.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sosroa.kernel.proofs.kinds import Minorant, Multiplier
from sosroa.kernel.proofs.slab.check import minus_wall
from sosroa.kernel.proofs.slab.series import Series
from sosroa.model.numeric import Array
from sosroa.provers.slabs.interior import Block
from sosroa.provers.slabs.terms import Terms, table_of, values_of
from sosroa.runtime.clock import Clock
from sosroa.runtime.process import no_warnings

_TRACE_PRICE = 1e-10  # keeps the multipliers bounded, and so their rounding errors small


@dataclass(frozen=True)
class Outcome:
    margin: float  # t
    multipliers: tuple[Multiplier, ...]
    points: Array
    weights: Array  # the dual solution: one for each point, of either sign, with a sum of 1
    work: float

    def multiplier(self, option: int) -> Array:
        """The values of s_k at the points."""
        points = self.points
        own = (m for m in self.multipliers if m.multiplies == ("option", option))
        squares = (((m.factor.T @ table_of(m.basis, points)) ** 2).sum(axis=0) for m in own)
        return sum(squares, np.zeros(points.shape[1]))


@dataclass(frozen=True)
class Program:
    minorants: tuple[Minorant, ...]  # the first is the goal
    polynomials: Mapping[int, Series]  # the q that they stand for, by option
    degree: int

    @cached_property
    def terms(self) -> Terms:
        return Terms.of(list(self.polynomials.values()), self.degree)

    def solve(self, clock: Clock) -> Outcome:
        from sosroa.provers.slabs import posing  # cvxpy is slow to load

        points, goal = self.terms.points, self.minorants[0].option
        right, scale = _normalised(values_of(self.polynomials[goal], points))
        # t = 1 - shortfall: bounded above, and with every variable in a cone.
        blocks, places = [Block(np.ones((len(right), 1)), -np.ones(len(right)), 1)], []
        for multiplies, factor in self._factors():
            weights, size = _normalised(-values_of(factor, points))
            for basis in self.terms.bases((self.degree - int(factor.degrees.max())) // 2):
                blocks.append(Block(table_of(basis, points).T, weights, _TRACE_PRICE))
                places.append((multiplies, basis, size))
        with no_warnings:
            problem = posing.posed(blocks, right - 1)
            steps = problem.solve(method=posing.METHOD, threshold=1, clock=clock)
        shortfall, *grams = (variable.value for variable in problem.variables())

        one = np.zeros((1, len(points)), np.int64)
        multipliers = [Multiplier(("option", goal), one, np.ones((1, 1)))]
        for (multiplies, basis, size), gram in zip(places, grams, strict=True):
            multipliers.append(Multiplier(multiplies, basis, _root(gram * scale / size)))
        duals = problem.constraints[0].dual_value
        work = steps * _step_work(len(right), [len(basis) for _, basis, _ in places])
        margin = float(1 - shortfall[0, 0]) * scale
        return Outcome(margin, tuple(multipliers), points, duals / (duals.sum() or 1), work)

    def _factors(self) -> Iterator[tuple[tuple[str, int], Series]]:
        n = len(self.terms.used)
        yield ("one", 0), Series.constant(-1, n)
        for axis in np.flatnonzero(self.terms.used).tolist():
            yield ("wall", axis), minus_wall(axis, n)
        for option, polynomial in list(self.polynomials.items())[1:]:
            yield ("option", option), polynomial


def rounded(factor: Array, bits: int) -> Array:
    """To multiples of one power of two, of which the largest entry has about 2^bits."""
    unit = 2.0 ** (math.frexp(np.abs(factor).max())[1] - bits)
    return np.rint(factor / unit) * unit


def _normalised(values: Array) -> tuple[Array, float]:
    size = float(np.sqrt(np.mean(values**2))) or 1.0
    return values / size, size


def _root(gram: Array) -> Array:
    """A lower triangular L, with L L^T the nearest matrix that is not indefinite."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    root = vectors * np.sqrt(np.maximum(eigenvalues, 0))
    return np.transpose(np.linalg.qr(root.T, mode="r"))


def _step_work(equations: int, grams: list[int]) -> float:
    """Operations in one interior-point step: to factor, to form, and for each block's algebra."""
    each = (equations**2 * (rows + 30) + 20 * equations * rows**2 + 100 * rows**3 for rows in grams)
    return equations**3 / 3 + sum(each)
