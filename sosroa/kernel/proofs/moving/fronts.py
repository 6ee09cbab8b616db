"""Fronts: for each v in [-1, 1], an ellipsoid that holds the true state of one clearing time."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
from flint import arb, fmpq

from sosroa.kernel.arithmetic.balls import Number, precision, rational
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, upward
from sosroa.kernel.proofs.moving.shapes import length
from sosroa.kernel.proofs.tube.floats import UNIT
from sosroa.kernel.proofs.tube.patch import lebesgue, table

Flat = Literal["low", "high"] | None


@dataclass(frozen=True)
class Portion:
    """A rising map from [-1, 1] onto [low, high]: a line, or a parabola that is flat at one end.

    Beside a graze, crossing times go as the root of the distance from it. The parabola makes them
    smooth again.
    """

    low: Fraction
    high: Fraction
    flat: Flat = None

    def __call__(self, v: Number) -> Number:
        share = (1 + v) / 2
        if self.flat is not None:
            share = share * share if self.flat == "low" else share * (2 - share)
        low, width = self._line
        return low + width * share

    @cached_property
    def _line(self) -> tuple[Number, Number]:
        """Found once, since long rationals cost far more than the budget charges for a node."""
        return rational(self.low), rational(self.high - self.low)


@dataclass(frozen=True, eq=False)
class Front:
    """The true state is c(v) + units * e, where e^T Q(v)^-1 e <= radius^2 and Q(v) >= floor I.

    c is within `shift` of `series`, in units, and Q within `blur` of `shape`. Both are Chebyshev
    series, in a variable to which v is taken by each of `portions`, last first.
    """

    series: Array  # [state, v]
    shape: Array  # [v, row, column]
    radius: float
    floor: float
    shift: float = 0
    blur: float = 0
    portions: tuple[Portion, ...] = ()

    def part(self, portion: Portion) -> "Front":
        if (portion.low, portion.high, portion.flat) == (-1, 1, None):
            return self
        return replace(self, portions=(*self.portions, portion))

    def degree(self, size: int) -> int:
        """In v, of a series with that many coefficients."""
        return (size - 1) * 2 ** sum(portion.flat is not None for portion in self.portions)

    def states_at(self, cells: int, units: Array) -> tuple[Array, float]:
        """The centres at the nodes, one column each, and their error in units."""
        values, sizes = self._at(cells, self.series.T), np.abs(self.series) / units[:, None]
        error = (sizes.shape[1] + 2) * sizes[:, 1:].sum(1) + sizes[:, 0]
        return values.T, float(upward(UNIT * length(error) + self.shift))

    def shapes_at(self, cells: int) -> tuple[Array, float]:
        """Q at the nodes, and its error."""
        error = (len(self.shape) + 2) * UNIT * length(self.shape, (1, 2)).sum()
        return self._at(cells, self.shape), float(upward(error + self.blur))

    def box(self, units: Array) -> tuple[Array, Array]:
        """The middle and the half-widths of a box that holds the true states."""
        cells = max(self.degree(self.series.shape[1]), 1)
        values, error = self.states_at(cells, units)
        middle = (values.min(1) + values.max(1)) / 2
        spread = lebesgue(cells) * (np.abs(values - middle[:, None]).max(1) + error * units)
        diagonal = np.abs(np.diagonal(self.shape, axis1=1, axis2=2)).sum(0) + self.blur
        return middle, upward(spread + self.radius * np.sqrt(upward(diagonal)) * units)

    def _at(self, cells: int, series: Array) -> Array:
        spend((cells + 1) * (series.size + 3000 * (len(series) + len(self.portions))))
        weights = _table(cells, len(series), self.portions)
        return np.tensordot(weights[:, 1:], series[1:], 1) + series[0]


@lru_cache(maxsize=256)
def _table(cells: int, size: int, portions: tuple[Portion, ...]) -> Array:
    """T_j at the images of the nodes cos(k pi / cells): row k, column j < size, within UNIT."""
    if not portions:
        return table(cells, size)
    with precision():
        nodes = [arb.cos_pi_fmpq(fmpq(k, cells)) for k in range(cells + 1)]
        for portion in reversed(portions):
            nodes = list(map(portion, nodes))
        return np.array([[x.chebyshev_t(j) for j in range(size)] for x in nodes], float)
