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
