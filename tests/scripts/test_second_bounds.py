"""Each enclosure of the second checker holds the true value."""

import math
from fractions import Fraction
from itertools import product

import mpmath
import pytest
from second.algebraic import determinant_and_adjugate
from second.bernstein import lower_coefficients
from second.calculus import SLOPES
from second.elementary import taylor_coefficients
from second.intervals import BITS, UNIT, enclose, ends, hull
from second.minorants import minorants_of
from second.models import call_model
from second.polynomials import poly, symbol, total
from second.proofs.sector_leaf import chord_slopes, product_range

T0, T1 = symbol("t0"), symbol("t1")


def true_function(name):
    return {"inverse": lambda x: 1 / x, "abs": abs}.get(name) or getattr(mpmath, name)


def at(p, **point):
    return enclose(sum(c * math.prod(point[x] for x in m) for m, c in p))


@pytest.mark.parametrize("name", sorted(set(SLOPES) - {"abs"}))
def test_taylor_coefficients_enclose_those_of_mpmath(name):
    with mpmath.workprec(BITS + 100):
        for low, high in [(3, 3), (1, 40), (70, 71), (-130, -90)]:
            if low < 0 and name in ("log", "sqrt"):
                continue
            reach = hull(Fraction(low, 16), Fraction(high, 16))
            enclosures = taylor_coefficients(name, reach, 4)
            for k in {low, (low + high) // 2, high}:
                true = mpmath.taylor(true_function(name), mpmath.mpf(k) / 16, 4)
                for c, x in zip(true, enclosures, strict=True):
                    assert x.low <= c * UNIT <= x.high
                    assert low < high or x.high - x.low < 2**40


@pytest.mark.parametrize("low", [0, 2, 5])
def test_high_coefficients_of_tanh_on_a_wide_interval(low):
    enclosures = taylor_coefficients("tanh", hull(low, low + 3), 21)
    assert ends(enclosures[-1])[1] < Fraction(1, 100)
    for wide, exact in zip(enclosures, taylor_coefficients("tanh", enclose(low), 21), strict=True):
        assert wide.low <= exact.middle().low + 2**40 and exact.middle().low - 2**40 <= wide.high


@pytest.mark.parametrize("shift", [-2, Fraction(-1, 4), 0, Fraction(1, 2), 1])
def test_the_model_of_abs(shift):
    model = call_model("abs", (T0 + shift) * enclose(1), 6)
    for t in (Fraction(k, 4) for k in range(-4, 5)):
        low, high = ends(at(model, t0=t))
        assert low <= abs(t + shift) <= high


@pytest.mark.parametrize("name", sorted(set(SLOPES) - {"sqrt", "sinh", "cosh"}))
@pytest.mark.parametrize(("a", "low", "high"), [(1, "-3/4", "3/4"), (0, "-2", "3"), (0, "0", "1")])
def test_chord_slopes(name, a, low, high):
    a += 3 * (name in ("log", "inverse"))
    low, high, g = Fraction(low), Fraction(high), true_function(name)
    least, most = ends(chord_slopes(name, enclose(a), hull(low, high)))
    for d in (float(low + (high - low) * k / 97) for k in range(98)):
        assert not d or least - 1e-12 <= float(g(a + d) - g(a)) / d <= most + 1e-12


def test_a_product_has_the_range_that_the_format_gives():
    assert ends(product_range(hull(-1, 3), hull(-4, 2), square=False)) == (-12, 10)
    assert ends(product_range(hull(-1, 3), hull(-1, 3), square=True)) == (0, 9)


def test_bernstein_coefficients_are_lowered_by_the_width_of_the_intervals():
    p = T0 * T1 * hull(1, 3) + T1 * T1
    lowered = [x / UNIT for x in lower_coefficients(p, ["t0", "t1"], [1, 2])]
    assert lowered == [2, -2, -2, -2, -2, 2]


@pytest.mark.parametrize("side", [-1, 1])
def test_minorants_show_a_sum_positive_just_where_it_is(side):
    # On each cell the least value is at a corner, where a Bernstein coefficient equals it.
    first, second = T0**3 * 1000, T1 + T1**3 - T0 * Fraction(1, 8)
    weights = {0: Fraction(1, 1000), 2: Fraction(3)}
    mix = first * weights[0] + second * weights[2]
    for i, j in product((0, 1), repeat=2):
        corners = product((i - 1, i), (j - 1, j))
        values = [ends(at(mix, t0=a, t1=b))[0] for a, b in corners]
        lifted = second + (side * Fraction(1, 2) - min(values)) / 3
        below = minorants_of({0: first, 2: lifted}, 2)
        cell = below.halves(0, weights)[i].halves(1, weights)[j]
        assert cell.show_positive(weights) == (side > 0)


@pytest.mark.parametrize(("lift", "shown"), [(Fraction(1, 10**9), True), (0, False)])
def test_minorants_round_downward(lift, shown):
    below = minorants_of({0: (T0 * T0 * (T0 + 2) * Fraction(1, 3)) + lift}, 1)
    for side in (1, 0, 0, 0):
        below = below.halves(0, [0])[side]
    assert below.show_positive({0: Fraction(1)}) == shown


@pytest.mark.parametrize("n", [1, 2, 3])
def test_a_matrix_times_its_adjugate(n):
    a = [[T0 * (i == j) + poly((i + 2) ** j) for j in range(n)] for i in range(n)]
    determinant, adjugate = determinant_and_adjugate(a)
    assert determinant.terms[("t0",) * n] == 1
    for i, j in product(range(n), repeat=2):
        assert not total(a[i][k] * adjugate[k][j] for k in range(n)) - determinant * (i == j)
