"""Cases in which one error term of a Chebyshev model is all that keeps the truth in its bound.

tests/error_terms/models.toml names the term for each.
"""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from containment import series_at, theory_of
from flint import arb, fmpq
from forging import box

from sosroa.kernel.arithmetic import chebyshev
from sosroa.kernel.arithmetic.approximation import Approximation, approximate
from sosroa.kernel.arithmetic.balls import above, interval, precision, rational
from sosroa.kernel.arithmetic.chebyshev import Model, rounded
from sosroa.kernel.arithmetic.operators import OPERATORS, apply
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.modeller import Modeller

TINY, THIRD = Fraction(1, 2**53), Fraction(1, 3)


@pytest.fixture(autouse=True)
def _precise():
    with precision():
        yield


def model(*coefficients, error=0.0):
    return Model(np.array(coefficients, float), error)


def holds(result, truth, t=1):
    return abs(series_at(result.coefficients, t) - truth) <= result.error


def test_a_norm_is_rounded_up():
    assert model(1, TINY).norm >= 1 + TINY


def test_a_product_may_underflow():
    assert holds(model(1e-170) * model(1e-170), Fraction(1e-170) ** 2)


def test_numbers_as_floats():
    for number, truth in [(arb(1, 0.25), Fraction(5, 4)), (fmpq(1, 3), THIRD)]:
        (value,), error = rounded([number])
        assert abs(Fraction(value) - truth) <= error


def test_a_sum():
    assert holds(model(1, error=0.5) + model(2, error=0.25), Fraction(15, 4))
    assert holds(model(1) + model(TINY), 1 + TINY)


def test_a_product():
    assert holds(model(2, error=0.5) * model(3, error=0.25), Fraction(5, 2) * Fraction(13, 4))
    assert holds(model(0.1) * model(0.3), Fraction(0.1) * Fraction(0.3))


def test_adding_a_number():
    assert holds(model(1).plus(arb(1, 0.25)), Fraction(9, 4))


def test_trimming():
    trimmed = model(1, 0.5, 0.125, error=0.25).trimmed(0.2)
    assert len(trimmed.coefficients) == 2
    assert holds(trimmed, Fraction(15, 8))


def test_a_span():
    centre, radius = model(1, 0.5, error=0.25).span()
    assert centre + radius >= 1.75


def test_the_model_of_a_polynomial():
    modeller = Modeller(theory_of({"x": "-x"}).recast, box(1))
    assert holds(modeller.model(Poly.constant(THIRD)), THIRD)


def test_a_function_near_its_pole():
    """No polynomial of the highest degree is close, so the interpolation's error is the largest."""
    assert holds(model(1, 0.999).apply("inverse"), 1 / (1 - Fraction(0.999)), t=-1)


def test_a_function_of_an_inexact_model():
    assert holds(model(2, 0.5, error=0.25).apply("inverse"), Fraction(4, 5), t=-1)


def test_the_rounding_in_clenshaws_recurrence(monkeypatch):
    """The function is exactly a polynomial here, and nearly constant: only the steps round."""
    phi = Approximation((1.0, 0.0, 2.0**-30 / 3), 0.0, 2.0**-28)
    monkeypatch.setattr(chebyshev, "approximate", lambda *_: phi)
    argument = model(0, 0.6, 0.4)
    t = series_at(argument.coefficients, 1) / Fraction(argument.span()[1])
    assert holds(argument.apply("any"), series_at(phi.coefficients, t))


def test_scaling_the_argument_is_charged(monkeypatch):
    """The steps' bounds have slack that hides this term, so here the recurrence has nothing to do.

    The error must still cover the slope times the true rounding of the scaled argument.
    """
    monkeypatch.setattr(chebyshev, "approximate", lambda *_: Approximation((0.0,), 0.0, 1.0))
    argument = model(0, 0.7, 0.4)
    radius = argument.span()[1]
    missed = abs(Fraction(0.7 / radius) * Fraction(radius) - Fraction(0.7))
    assert 1e-20 < missed <= argument.apply("any").error


def test_an_interpolants_coefficients_are_rounded():
    phi = approximate("exp", 1.0, 1e-15)
    assert abs(rational(series_at(phi.coefficients, 0)) - arb(1).exp()) <= phi.error


def test_the_slope_beside_a_pole():
    assert approximate("inverse", 1.0, 0.9).slope >= 100


def test_a_float_above_a_ball():
    assert above(rational(1 + TINY / 2)) >= 1 + TINY / 2


@pytest.mark.parametrize(
    ("name", "z"),
    [
        ("sin", math.pi / 2 + 2j),
        ("cos", 2j),
        ("sinc", 2j),
        ("exp", 2 + 1j),
        ("tanh", 0.2 + math.pi / 2 * 1j),
        ("tanh", -0.2 + math.pi / 2 * 1j),
        ("tanh", 1.5j),
        ("atan", 0.99j),
        ("sqrt", 0.01 + 4j),
        ("log", 1e-9 + 0j),
        ("log", 1 + 1e9j),
        ("log", 1 + 0.1j),
        ("inverse", 0.1 + 0j),
        ("inverse", -0.1 + 0j),
    ],
)
def test_a_modulus(name, z):
    left, right = (z.real, 1) if 0 < z.real < 1e-6 else (z.real, z.real)
    bound = OPERATORS[name].modulus(arb(left), arb(right), arb(z.imag))
    value = 1 / z if name == "inverse" else getattr(mp, name)(z)
    assert float(bound) >= abs(value) * (1 - 1e-14)


def test_sinc_on_a_ball():
    assert apply("sinc", interval(2, 2.2)).contains(math.sin(2.01) / 2.01)


def test_the_slopes_at_a_kink():
    assert all(map(apply("sign", interval(-1e-9, 1e-9)).contains, (-1, 1)))
