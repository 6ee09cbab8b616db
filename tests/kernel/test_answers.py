"""The two answers that users take on trust: a point is inside, and a problem is the same."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import fmpq
from forging import region, statement, whole

import sosroa
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.theorems.comparison import difference, is_same_equilibrium

DECAY = sosroa.System({"x": "-x"})


@pytest.fixture(scope="module")
def tenth():
    """The region |x| <= 1/10. The float 0.1 is just outside, and prints as if it were not."""
    return whole(statement(DECAY, region("x^2", "0.01", 1)))()


@pytest.mark.parametrize("kind", [float, sympy.Float, mpmath.mpf, np.array, np.longdouble])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_point_is_not_rounded_as_it_prints(tenth, kind, sign):
    assert not tenth.contains([kind(sign * 0.1)])
    assert tenth.contains([kind(sign * math.nextafter(0.1, 0))])


def test_a_binary_float_keeps_its_sign():
    lopsided = whole(statement(DECAY, region("x^2", 4, ("-0.25", 1))))()
    points = [[sympy.Float(x, 40)] for x in ("0.3", "-0.3")]
    assert lopsided.contains(points).tolist() == [True, False]


@pytest.mark.parametrize("x", ["0.1", Fraction(1, 10), sympy.Rational(1, 10), fmpq(1, 10)])
def test_an_exact_point_on_the_rim_is_inside(tenth, x):
    assert tenth.contains([x])


def test_a_number_without_an_exact_value_is_refused(tenth):
    class Rounded:
        def __float__(self):
            return 0.1

        def __str__(self):
            return "0.1"

    with pytest.raises(sosroa.InputError, match="not a float or a fraction"):
        tenth.contains([Rounded()])


@pytest.mark.parametrize(
    ("rate", "constant", "is_defined"),
    [
        ("-x + 0*log(z)", "-1", False),
        ("-x + 0*log(z)", "sin(1)", True),
        ("-x*z/z", "0", False),
        ("-x*z/z", "-sin(1)", True),
        ("-x*Y(x)/Y(x)", "1", False),
        ("-x*(z*(x + 2))/(z*(x + 2))", "sin(1)^2 + cos(1)^2 - 1", False),
        ("-x*(z*(x + 2))/(z*(x + 2))", "sin(1)", True),
    ],
)
def test_a_guard_that_becomes_constant_must_hold(rate, constant, is_defined):
    ours = sosroa.System({"x": "-x + 0/(x + 2)"})
    tables = {"algebraic": {"z": f"z - ({constant})"}, "matrices": {"Y": [[0]]}}
    assert (difference(ours, sosroa.System({"x": rate}, **tables)) is None) == is_defined


def test_enclosures_that_only_meet_may_hold_two_equilibria():
    system = sosroa.System({"x": "x*(x - 1)"})
    ours = statement(system, region("x^2", 0.25, 1))
    tight, wide = (Fraction(1, 10**30),), (Fraction(1),)
    assert is_same_equilibrium(ours, system, Equilibrium(tight, tight))
    assert not is_same_equilibrium(ours, system, Equilibrium(wide, wide))
