"""Cases in which one error term is all that keeps `contains` right.

tests/error_terms/membership.toml names the term for each.
"""

from fractions import Fraction

import numpy as np
import pytest
from containment import series_at, theory_of
from forging import region

import sosroa
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.arithmetic.series import chebyshev_table
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.membership import Membership, evaluation_error
from sosroa.kernel.theorems.statement import Formula, Region


@pytest.mark.parametrize("limited_by", ["level", "box"])
@pytest.mark.parametrize("side", [-1, 1])
def test_a_far_equilibrium(limited_by, side):
    """The set ends between where a float truly is, and where it seems from the rounded centre."""
    centre = 10**9 + Fraction(1, 10)
    step = 50 * np.spacing(1e9)
    reach = Fraction(step) + side * abs(Fraction(float(centre)) - centre) / 2
    level, width = (reach**2, 2 * reach) if limited_by == "level" else (Fraction(1), reach)
    theory = Theory(sosroa.System({"x": f"{centre} - x"}), Equilibrium((centre,), (Fraction(),)))
    member = Membership(theory, Region(Formula(f"(x - {centre})^2"), ((-width, width),), level))
    points = [float(centre) - step, float(centre) + step]
    truth = [abs(Fraction(x) - centre) <= reach for x in points]
    assert sorted(truth) == [False, True]
    assert member.contains(np.array([points])).tolist() == truth


def test_the_drift_of_a_scaled_point():
    member = Membership(theory_of({"x": "-x"}), region("x^2", 1, Fraction(1, 3)))
    t = ((0.3 - member.centre) / member.radius).item()
    assert 0 < abs(Fraction(t) - 3 * Fraction(0.3)) <= member.drift.item()


def test_the_table_of_a_high_degree():
    t = 1 - 1e-6
    missed = Fraction(chebyshev_table(np.array([t]), 201)[200, 0]) - series_at([0] * 200 + [1], t)
    assert abs(missed) <= evaluation_error(np.array([[200]]), np.zeros(1), 1)


def test_a_long_sum():
    total = 1.0
    for _ in range(99):
        total += 2.0**-53
    missed = 1 + Fraction(99, 2**53) - Fraction(total)
    assert missed <= evaluation_error(np.zeros((100, 1), int), np.zeros(1), 100)


@pytest.mark.parametrize("function", ["1/(1 + 0.999*x)", "1 + 5e-13*sin(x)"])
def test_the_estimate_is_within_the_error(function):
    """The first has a poor model, and the second has only terms that are too small to keep."""
    theory = theory_of({"x": "-x"})
    member = Membership(theory, region(function, 0, 1))
    with precision():
        truth = float(theory.recast.evaluate(member.excess, [rational(-1)]))
    assert abs(member.estimate(np.array([[-1.0]])).item() - truth) <= member.error


def test_every_value_of_a_parameter_counts():
    theory = theory_of({"x": "-x"}, uncertain={"p": [-1, 1]})
    member = Membership(theory, region("x^2 + p*x", 2, 3))
    assert member.contains(np.array([[0.99, 1.01, -1.01]])).tolist() == [True, False, False]
