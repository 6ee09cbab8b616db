"""Exact values, against which the tests of error bounds judge floats."""

from fractions import Fraction

from forging import origin

import sosroa
from sosroa.kernel.theorems.claims import Theory


def series_at(coefficients, t):
    """A Chebyshev series in one variable, with no rounding."""
    t = Fraction(t)
    total, before, current = Fraction(0), t, Fraction(1)
    for c in coefficients:
        total += Fraction(c) * current
        before, current = current, 2 * t * current - before
    return total


def theory_of(dynamics, **tables):
    system = sosroa.System(dynamics, **tables)
    return Theory(system, origin(system))
