"""Whether a box of states lies in one of a certificate's sets."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from sosroa.kernel.arithmetic.balls import interval, rational
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Region


def holds_box(
    theory: Theory,
    region: Region,
    middles: Array,
    halves: Array,
    ranges: Sequence[tuple[Fraction, Fraction]],
) -> bool:
    """For a box in the user's coordinates, and every value of the parameters in `ranges`."""
    recast, box = theory.recast, []
    for x, middle, half, (a, b) in zip(recast.symbols, middles, halves, region.box, strict=False):
        y = interval(-half, half) + middle - recast.point[x]
        low, high = np.nextafter([float(y.lower()), float(y.upper())], [-np.inf, np.inf])
        if not a <= float(low) < float(high) <= b:
            return False
        box.append((Fraction(low), Fraction(high)))
    for (low, high), whole in zip(ranges, recast.system.ranges, strict=True):
        box.append((low - Fraction(sum(whole), 2), high - Fraction(sum(whole), 2)))
    excess = theory.of(region.function).value - region.level
    if recast.evaluate(excess, [interval(*map(rational, ends)) for ends in box]) < 0:
        return True
    return sum(Modeller(recast, tuple(box)).model(excess).span()) < 0
