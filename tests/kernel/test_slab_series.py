"""Sparse Chebyshev models contain the truth, in cases where each term of the error is needed."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from forging import box, origin

import sosroa
from sosroa.kernel.arithmetic.approximation import Approximation
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.arithmetic.budget import metered
from sosroa.kernel.arithmetic.operators import apply
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.proofs.kinds import Minorant
from sosroa.kernel.proofs.slab import series as module
from sosroa.kernel.proofs.slab.check import below
from sosroa.kernel.proofs.slab.series import Expander, Series, envelope, sum_of_squares
from sosroa.kernel.theorems.claims import Theory

ENDS = [Fraction(k, 8) for k in range(-8, 9)]


def line(*coefficients, error=0.0):
    return Series(np.arange(len(coefficients))[:, None], np.array(coefficients, float), error)


def chebyshev(k, t):
    before, last = t, Fraction(1)
    for _ in range(k):
        before, last = last, 2 * t * last - before
    return last


def exact(series, *point):
    terms = zip(series.indices.tolist(), series.coefficients.tolist(), strict=True)
    return sum(Fraction(c) * math.prod(map(chebyshev, k, point)) for k, c in terms)


def holds(series, truth, *point):
    return abs(exact(series, *point) - truth) <= Fraction(series.error)


def random_series(rng, n, degree):
    indices = np.unique(rng.integers(degree + 1, size=(12, n)), axis=0)
    return Series(indices, rng.standard_normal(len(indices)))


def test_products_and_squares_in_several_axes_are_right_to_rounding():
    rng = np.random.default_rng(0)
    p, q = random_series(rng, 3, 3), random_series(rng, 3, 4)
    factor = np.tril(rng.standard_normal((len(p.indices),) * 2))
    product, square = p * q + p, sum_of_squares(p.indices, factor)
    assert max(product.error, square.error) < 1e-10
    for point in rng.choice(ENDS, (5, 3)):
        assert holds(product, exact(p, *point) * (exact(q, *point) + 1), *point)
        columns = (exact(Series(p.indices, column), *point) for column in factor.T)
        assert holds(square, sum(value**2 for value in columns), *point)


def test_a_sum_carries_its_rounding_and_both_errors():
    assert holds(line(1.0) + line(2.0**-53), 1 + Fraction(1, 2**53), 0)
    assert holds(line(1.0, error=0.5) + line(1.0, error=0.25), Fraction(11, 4), 0)


def test_a_product_carries_the_rounding_of_many_like_terms():
    # The constant term is 1 plus 60 terms, each of which is lost in turn.
    p = line(1.0, *[2.0**-26.01] * 60)
    constant = sum(Fraction(c) ** 2 for c in p.coefficients[1:]) / 2 + 1
    product = p * p
    assert 10 * 2.0**-52 < abs(Fraction(product.coefficients[0]) - constant) <= product.error


def test_a_product_carries_each_error_times_the_other_factor():
    assert holds(line(2.0, error=0.5) * line(3.0, error=0.25), Fraction(5, 2) * Fraction(13, 4), 0)


def test_dropped_terms_and_a_ball_join_the_error():
    p = line(1.0, 2.0**-26, 2.0**-27)
    assert len(p.pruned().indices) == 1
    assert holds(p.pruned(), exact(p, 1), 1)
    assert holds(line(0.0).plus(arb(1, 0.25)), Fraction(5, 4), 0)
    assert line(1.0, 0.5, error=0.25).span()[1] >= 0.75


def test_a_square_carries_the_rounding_of_its_gram_matrix():
    row = np.array([[1.0] + [2.0**-27] * 999] * 2)
    square = sum_of_squares(np.array([[0], [0]]), row)
    assert holds(square, 4 * (1 + Fraction(999, 2**54)), 0)


def test_a_model_carries_the_radii_of_its_coefficients():
    system = sosroa.System({"x": "-x"})
    expander = Expander(Theory(system, origin(system)).recast, box(1))
    assert holds(expander.model(Poly.variable(0) * arb(1, 0.25)), Fraction(5, 4), 1)


def assert_encloses(kind, argument, shift=0):
    with precision():
        model = argument.apply(kind)
        for t in ENDS:
            truth = apply(kind, arb(rational(exact(argument, t) + Fraction(shift))))
            assert abs(truth - rational(exact(model, t))) <= model.error
    return model


@pytest.mark.parametrize("kind", ["sin", "cos", "exp", "log", "sqrt", "tanh", "atan", "inverse"])
def test_a_function_is_enclosed_closely(kind):
    assert assert_encloses(kind, line(1.5, 0.5, -0.25, 0.125)).error < 1e-5


def test_a_function_carries_the_error_of_its_argument():
    assert_encloses("exp", line(0.0, 1.0, error=1e-3), shift=1e-3)


def test_a_function_carries_the_error_of_its_interpolant():
    assert assert_encloses("inverse", line(1.0, 0.999)).error > 1


def with_interpolant(monkeypatch, *coefficients):
    """`apply` then evaluates exactly this polynomial."""
    monkeypatch.setattr(module, "approximate", lambda *_: Approximation(coefficients, 0.0, 0.0))
    return line(*coefficients)


def test_a_function_carries_the_coefficients_that_it_drops(monkeypatch):
    phi, argument = with_interpolant(monkeypatch, 1.0, 0.0, 2.0**-25), line(0.0, 1.0)
    assert holds(argument.apply(""), exact(phi, 1 / Fraction(argument.span()[1])), 1)


def test_a_function_carries_what_each_step_drops(monkeypatch):
    phi, argument = with_interpolant(monkeypatch, 0.0, 1.0), line(0.0, 1.0, 2.0**-25)
    t = exact(argument, 1) / Fraction(argument.span()[1])
    assert holds(argument.apply(""), exact(phi, t), 1)


@pytest.mark.parametrize("degree", [0, 1, 2, 4, 6])
def test_an_envelope_is_above_each_term_and_meets_it_at_a_corner(degree):
    points = list(itertools.product([Fraction(-1), Fraction(0), Fraction(3, 5)], repeat=3))
    for index in [(1, 1, 1), (2, 1, 4), (7, 0, 0), (3, 3, 1), (0, 2, 2)]:
        term = Series(np.array([index]), np.array([-3.0]))
        bound = envelope(term, degree)
        assert bound.degrees.max() <= degree
        assert exact(bound, 1, 1, 1) == 3
        assert all(exact(bound, *point) >= abs(exact(term, *point)) for point in points)


def test_the_envelope_is_the_one_that_the_format_describes():
    bound = envelope(Series(np.array([[2, 1, 0, 3, 1]]), np.array([2.0])), 6)
    t = [Fraction(k, 7) for k in range(1, 6)]
    assert exact(bound, *t) == chebyshev(2, t[0]) ** 2 + (t[1] * t[4]) ** 2


def test_a_minorant_is_below_the_option_and_touches_it():
    model = line(1.0, 0.5, 0.25, -0.125, error=0.5)
    q = below(model, Minorant(0, 2, Fraction(1, 3)))
    room = [exact(model, t) - Fraction(1, 2) + Fraction(1, 3) - exact(q, t) for t in ENDS]
    assert 0 <= min(room) < 1e-6


def test_a_product_with_an_empty_series_pays_for_reading_the_other():
    empty, long = line(1e-250).pruned(), line(*[1.0] * 200_000)
    assert not len(empty.indices)
    with pytest.raises(sosroa.InputError, match="more work"), metered(1e6):
        empty * long
