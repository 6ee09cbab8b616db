"""Patches on which the tubes' bounds are nearly attained, and ways to judge those bounds."""

from fractions import Fraction

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebfit, chebval, chebvander

import sosroa
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.proofs.moving.branches import Sides
from sosroa.kernel.proofs.moving.grid import Fitted
from sosroa.kernel.proofs.moving.models import Models

UNIT = 2.0**-53
FINE = np.linspace(-1, 1, 401)
PEAK = [0.5, 1, -0.5]  # it is -1, 1 and 1 at the three nodes, and 1.25 between the last two
ARCH = [0.5, 0, -0.5]  # 1 - t^2
THIRD = 1 / 3
LOST_THIRD = Fraction(1, 3) - Fraction(THIRD)


def assert_near(true, bound, factor=2):
    """The bound holds, and is no more than `factor` times the true value."""
    true = rational(true) if isinstance(true, Fraction) else true
    true, bound = arb(true), arb(np.asarray(bound, float).item())
    assert true <= bound <= factor * true, (float(true), float(bound))


def in_time(*coefficients):
    """The patch of one state that does not depend on the clearing time."""
    return np.array(coefficients, float).reshape(1, -1, 1)


def across(*coefficients):
    """The patch of one state that does not depend on the time."""
    return np.array(coefficients, float).reshape(1, 1, -1)


def column(*numbers):
    return np.array(numbers, float)[:, None]


def finely(patch):
    """Its values, indexed [state, time, clearing time]."""
    _, rows, columns = patch.shape
    return chebvander(FINE, rows - 1) @ patch @ chebvander(FINE, columns - 1).T


def nodes(cells):
    return np.cos(np.pi * np.arange(cells + 1) / cells)


def worst_interpolant(cells):
    """Of the series that are within 1 of zero at the nodes, the one that rises highest."""
    cardinals = chebfit(nodes(cells), np.eye(cells + 1), cells)
    values = chebval(FINE, cardinals)
    return cardinals @ np.sign(values[:, np.abs(values).sum(0).argmax()])


def lost_in_sums(computed, terms):
    """The exact error of each computed sum of a row of terms."""
    pairs = zip(computed, terms, strict=True)
    return [abs(Fraction(total) - sum(map(Fraction, row))) for total, row in pairs]


def sides_of(rates):
    return Sides(sosroa.System(dict(zip("xyz", rates, strict=False))))


def models_of(rates, patch, error=0):
    """On the branch where the argument of every abs is positive."""
    sides = sides_of(rates)
    return Models(sides.branch((1,) * len(sides.system.kinks)), patch, error)


def blind(fitted):
    """Nothing is seen at the nodes, and the rounding says so."""
    unseen = np.abs(fitted.values).max(1, keepdims=True)
    return Fitted(fitted.coefficients, 0 * fitted.values, fitted.rounding + unseen)
