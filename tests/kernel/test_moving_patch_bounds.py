"""Each bound on a moving tube's patch holds where the true value comes near it.

tests/error_terms/moving.toml says which test fails without which term. A rounding error that the
slack in other terms would hide is shown by a stand-in, which errs by as much as it declares.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from patch_cases import (
    ARCH,
    LOST_THIRD,
    PEAK,
    THIRD,
    UNIT,
    across,
    assert_near,
    blind,
    column,
    finely,
    in_time,
    models_of,
)

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.proofs.moving import models as models_module
from sosroa.kernel.proofs.moving import nearness as nearness_module
from sosroa.kernel.proofs.moving.deviations import Deviations
from sosroa.kernel.proofs.moving.grid import (
    RHO,
    Fitted,
    Grid,
    aliasing,
    on_ellipses,
    total_aliasing,
)
from sosroa.kernel.proofs.moving.kinks import kicks
from sosroa.kernel.proofs.moving.models import Enclosed
from sosroa.kernel.proofs.moving.nearness import nearness
from sosroa.kernel.proofs.moving.shapes import following

NO_KINKS = np.zeros((0, 1))


@pytest.fixture(autouse=True)
def _as_in_a_check():
    with precision(), np.errstate(all="ignore"):
        yield


def constant(true, computed=None):
    """A function that is this constant, with what was computed for it at four nodes."""
    computed = true if computed is None else computed
    fitted = Fitted(in_time(true), np.full((1, 4), float(computed)), column(abs(true - computed)))
    return Enclosed(fitted, column(0), np.full((1, 2), float(true)))


def fit_too_high(monkeypatch, grid, by):
    """The polynomials are higher than their computed values show, within their rounding."""
    honest = grid.fitted

    def fitted(*arguments):
        found = honest(*arguments)
        return Fitted(found.coefficients + by, found.values, found.rounding + by)

    monkeypatch.setattr(grid, "fitted", fitted)


@pytest.mark.parametrize(("cells", "patch"), [((2, 1), in_time(*PEAK)), ((1, 2), across(*PEAK))])
def test_the_largest_value_holds_between_the_nodes(cells, patch):
    grid = Grid(*cells)
    for seen in grid.sampled(patch), blind(grid.sampled(patch)):
        assert_near(1.25, grid.largest(seen.values, seen.rounding))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("cells", "shaped"), [((3, 1), in_time), ((1, 3), across)])
def test_a_range_holds_between_the_nodes(cells, shaped, sign):
    grid = Grid(*cells)
    low, high = grid.ranges(grid.sampled(shaped(0, 0, sign)))
    assert_near(1, -low if sign > 0 else high, 1.1)


@pytest.mark.parametrize("rounding", [1, 0.4 * UNIT])
def test_a_range_carries_the_rounding_in_the_values_and_its_own(rounding):
    _, high = Grid(1, 1).ranges(Fitted(in_time(1), np.ones((1, 4)), column(rounding)))
    assert_near(1 + Fraction(rounding), high, 1.01)


@pytest.mark.parametrize(("sign", "function"), [(1, "cosh"), (-1, "sinh")])
def test_a_series_is_bounded_on_each_ellipse(sign, function):
    for rho, bound in zip(RHO, on_ellipses(in_time(0, 0, 0, 1), sign)[0], strict=False):
        assert_near(getattr(3 * arb(rho).log(), function)(), bound, 1.01)


@pytest.mark.parametrize("shaped", [in_time, across])
def test_the_error_of_interpolation_holds_for_a_polynomial_that_the_nodes_miss(shaped):
    errors = aliasing(on_ellipses(np.abs(shaped(*ARCH))))
    assert_near(1, total_aliasing(errors, Grid(1, 1)), 1.01)


def test_interpolating_in_one_variable_magnifies_the_error_in_the_other():
    """For g(s) g(v), where g is the peak cut off at 1: each interpolant errs by 1/4."""
    assert_near(1.25**2 - 1, total_aliasing((np.full(3, 0.25), np.full(3, 0.25)), Grid(2, 2)))


@pytest.mark.parametrize(
    ("rate", "function", "patch", "error", "factor"),
    [
        pytest.param("x", lambda x: x, in_time(0), 0.1, 1.01, id="the input's error"),
        pytest.param("x^2", np.square, in_time(0, 1), 0, 2, id="a product"),
        pytest.param("exp(x)", np.exp, in_time(3), 0.01, 1.1, id="the argument's error"),
        pytest.param("1/x", np.reciprocal, in_time(0.03, 0.01), 0, 5, id="an inverse"),
        pytest.param("sqrt(x)", np.sqrt, in_time(3e-4, 1e-4), 0, 5, id="a root"),
        pytest.param("exp(x)", np.exp, in_time(0, 0.01), 0, 3, id="a function at the nodes"),
        pytest.param("sin(x)", np.sin, in_time(0, 0.5), 0, 40, id="a function between them"),
    ],
)
def test_a_model_holds_its_function(rate, function, patch, error, factor):
    models = models_of([rate], patch, error)
    found, true = models.of(models.branch.rates), function(finely(patch) + error)
    assert_near(np.abs(true - finely(found.polynomial.coefficients)).max(), found.error, factor)
    assert found.range[0, 0] <= true.min() <= true.max() <= found.range[0, 1]


def test_a_form_carries_its_own_rounding():
    models = models_of(["x/3 - y", "0"], np.array([[[1]], [[THIRD]]]))
    models._rounding[:] = 0  # constants are sampled without error
    found = models.of(models.branch.rates)
    true = abs(LOST_THIRD - Fraction(found.polynomial.coefficients[0, 0, 0]))
    assert_near(true, found.error[0], 20)


def test_a_form_carries_the_rounding_in_its_atoms():
    models = models_of(["x"], in_time(1))
    models.values[1], models._rounding[1] = 0, 1
    assert_near(1, models.of(models.branch.rates).error)


def test_forms_and_functions_carry_the_rounding_in_their_fit(monkeypatch):
    models = models_of(["x"], in_time(0))
    fit_too_high(monkeypatch, models.grid, 0.5)
    assert_near(0.5, models.of(models.branch.rates).error)
    assert_near(0.5, models._function("exp", constant(0)).error)


def test_a_function_carries_the_rounding_in_its_values(monkeypatch):
    monkeypatch.setattr(models_module, "values_of", lambda _, x: (0 * x, 1))
    assert_near(1, models_of(["x"], in_time(0))._function("exp", constant(0)).error)


@pytest.mark.parametrize(
    ("kind", "function"), [("exp", math.exp), ("sqrt", math.sqrt), ("inverse", lambda x: 1 / x)]
)
def test_a_function_carries_the_rounding_in_its_argument(kind, function):
    found = models_of(["x"], in_time(0))._function(kind, constant(3, 2.99))
    assert_near(abs(function(3) - function(2.99)), found.error)


@pytest.mark.parametrize(
    ("first", "second", "true"),
    [
        (constant(2, 1), constant(1), 1),
        (constant(1), constant(2, 1), 1),
        (constant(3), constant(THIRD), 3 * LOST_THIRD),
    ],
)
def test_a_residual_carries_the_rounding_in_each_factor_and_its_own(first, second, true):
    assert_near(true, models_of(["x"], in_time(0))._residual(first, second, 1, 0), 3)


def test_a_size_bounds_the_computed_values_too():
    assert_near(2, constant(1, 2).size)


def test_widening_a_range_rounds_outward(monkeypatch):
    models = models_of(["x"], in_time(0))
    monkeypatch.setattr(models.grid, "ranges", lambda _: (column(1), column(1)))
    found = models._enclosed(constant(1).polynomial, column(0.4 * UNIT))
    assert_near(1 + Fraction(0.4 * UNIT), found.range[0, 1], 1.01)


@pytest.mark.parametrize(
    ("rate", "patch", "error", "true"),
    [("1", in_time(0, 0.5), 0, 2), ("x", in_time(0), 0.1, 0.3)],
)
def test_the_defect_holds_for_the_true_rate(rate, patch, error, true):
    assert_near(true, models_of([rate], patch, error).defect(np.array([3.0])))


@pytest.mark.parametrize(
    ("unseen", "rate", "slope"), [("rate", 1, 0), ("duration", 1, 0), ("slope", 0, 3)]
)
def test_the_defect_carries_the_rounding_in_each_of_its_parts(monkeypatch, unseen, rate, slope):
    models = models_of([str(rate)], in_time(0, slope / 2))
    rates, sampled = models.of(models.branch.rates), models.grid.sampled
    if unseen == "rate":
        rates = replace(rates, polynomial=blind(rates.polynomial))

    def partly_blind(series):
        part = "duration" if series.shape[1] == 1 else "slope"
        return blind(sampled(series)) if part == unseen else sampled(series)

    monkeypatch.setattr(models, "of", lambda _: rates)
    monkeypatch.setattr(models.grid, "sampled", partly_blind)
    assert_near(3, models.defect(np.array([3.0])))


@pytest.mark.parametrize(
    ("rate", "true"),
    [
        ("x*y", 0.01),
        ("sin(x)*sin(y)", math.sin(0.1) ** 2),
        ("exp(3 + x)", math.exp(3.1) - math.exp(3)),
    ],
)
def test_a_rate_deviates_by_no_more_than_its_bound(rate, true):
    models = models_of([rate, "0"], np.zeros((2, 1, 1)))
    assert_near(true, Deviations(models, column(0.1, 0.1), NO_KINKS).of(models.branch.rates)[0], 3)


@pytest.mark.parametrize(
    ("rate", "true"), [("exp(3*x)", math.exp(3) - math.exp(2.97)), ("x^2", 1 - 0.99**2)]
)
def test_the_slope_between_two_points_holds_at_the_edge_of_the_tube(rate, true):
    deviations = Deviations(models_of([rate], in_time(0)), column(1), NO_KINKS)
    assert_near(true, deviations.between(column(0.01))[0], 1.1)


@pytest.mark.parametrize(
    ("rate", "function", "slope", "error"),
    [
        pytest.param("x^2", np.square, 0, 0, id="a product"),
        pytest.param("x^2", np.square, 0, 0.1, id="the error in a product's slope"),
        pytest.param("exp(x)", np.exp, 1, 0, id="a function"),
        pytest.param("exp(x)", np.exp, 1, 0.1, id="the error in a function's slope"),
        pytest.param("exp(3 + x^2)", lambda x: np.exp(3 + x * x), 0, 0, id="passed on"),
    ],
)
def test_the_remainder_holds_what_the_jacobian_leaves_out(rate, function, slope, error):
    deviations = Deviations(models_of([rate], in_time(0), error), column(0.01), NO_KINKS)
    true = function(error + 0.01) - function(error) - slope * 0.01
    assert_near(true, deviations.remainder(), 1.2)


@pytest.mark.parametrize(
    ("margin", "duration", "time", "overshoot", "area"),
    [
        pytest.param(in_time(0, 1), [3], 1.65, 1, 0.75, id="a crossing"),
        pytest.param(in_time(0, 1), [-3], 1.65, 1, 0.75, id="backwards"),
        pytest.param(in_time(0.49, 0, 0.5), [1], 0.11**0.5, 0.01, 0.002 / 3, id="a graze"),
        pytest.param(across(0, -1), [2, 1], 3, 1, 3, id="at the last clearing time"),
    ],
)
def test_the_time_near_a_kink_holds_for_every_clearing_time(
    margin, duration, time, overshoot, area
):
    found = nearness(margin[0], np.array(duration, float), 0.1)
    assert_near(time, found.time)
    assert_near(time * sum(map(abs, duration)), found.square)
    assert_near(overshoot, found.overshoot, 10)
    assert_near(area, found.area, 50)


def test_a_margin_just_above_zero_is_near_its_kink():
    assert_near(1, nearness(np.array([[0.09]]), np.ones(1), 0.1).time)


def test_a_crossing_that_rounding_hides_is_counted(monkeypatch):
    """The margin starts at -2^-52, and its Bernstein coefficients are computed as positive."""
    honest = nearness_module.to_bernstein
    rounded = {1: honest(1), 2: honest(2) * [1 + 4 * UNIT, 1]}
    monkeypatch.setattr(nearness_module, "to_bernstein", rounded.get)
    found = nearness(column(1, 1 + 2 * UNIT), np.ones(1), 0)
    assert found.time >= UNIT
    assert found.overshoot >= 2 * UNIT


def twice_beyond(margin):
    return f"(abs({margin}) - ({margin}))"


@pytest.mark.parametrize(
    ("rate", "patch", "error", "radius", "true", "factor"),
    [
        pytest.param("5*abs(x)", in_time(0), 0, 1, 10, 1.01, id="along the kink"),
        pytest.param("5*abs(x)", in_time(0.5), 0, 1, 5, 2.01, id="beside it"),
        pytest.param("5*abs(x)", in_time(-1), 0, 1e-9, 10, 1.01, id="beyond it"),
        pytest.param("5*abs(x)", in_time(0, 1), 0, 1e-9, 2.5, 4.01, id="across it"),
        pytest.param("abs(x)", in_time(0.05), 0.1, 1e-9, 0.1, 2.01, id="the margin's error"),
        pytest.param(twice_beyond("1.5 - abs(x)"), in_time(-2), 0, 1e-9, 1, 9, id="nested"),
        pytest.param(
            twice_beyond(f"1 - {twice_beyond('x')}"), in_time(0), 0, 1, 2, 3, id="nested, along"
        ),
    ],
)
def test_the_kicks_hold_what_the_branch_leaves_out(rate, patch, error, radius, true, factor):
    """`true` is the integral of the fields' difference, `error` and `radius` below the patch."""
    found = kicks(models_of([rate], patch, error), column(1), column(1), np.ones(1), radius)
    assert_near(true, found.gain * radius + found.push, factor)


def test_the_energy_of_the_kicks_holds_along_a_kink():
    """At radius r, x may be 2 r beyond the kink, where the fields differ by 20 r."""
    found = kicks(models_of(["5*abs(x)"], in_time(0)), column(1), column(2), np.array([3.0]), 1)
    assert_near(3 * 20, found.energy, 1.01)
    assert_near(3 * 20, found.gain, 1.01)


def followed(rates, patch, shape, growth, noise, units=None, duration=1):
    units = np.ones(len(rates)) if units is None else np.array(units, float)
    shape = np.array(shape, float).reshape(1, -1, len(rates), len(rates))
    return following(models_of(rates, patch), units, shape, np.array([duration]), growth, noise)


def test_the_miss_and_the_speed_hold_between_the_nodes():
    assert_near(1.25, followed(["0"], in_time(0), np.add(PEAK, [1, 0, 0]), 0.5, 1).miss)
    assert_near(1.25, followed(["x^2/2"], in_time(*PEAK), [1], 0.5, 1).speed)
    assert_near(3, followed(["-3*x"], in_time(0), [1], 0.5, 1).speed)


@pytest.mark.parametrize(
    ("rate", "patch", "duration", "slope", "factor"),
    [
        ("x^2/2", in_time(*ARCH), 1, 1, 1.1),
        ("x^2/2", across(*ARCH), 3, 3, 1.1),
        ("exp(3 + x)", in_time(0.05, 0, -0.05, *[0] * 8), 1, math.exp(3.1), 1.5),
    ],
)
def test_the_miss_and_the_speed_hold_where_the_nodes_do_not_show_the_jacobian(
    rate, patch, duration, slope, factor
):
    """The noise is so large that two nodes in each variable are thought enough."""
    found = followed([rate], patch, [2], 1000, 4000, duration=duration)
    assert_near(4 * slope, found.miss, factor)
    assert_near(slope, found.speed, factor)


@pytest.mark.parametrize("y", [ARCH, [1, 0, 0]])
@pytest.mark.parametrize("units", [(1, 8), (1 / 8, 1)])
def test_the_jacobian_is_measured_in_units(y, units):
    patch = np.vstack([in_time(0, 0, 0), in_time(*y)])
    found = followed(["y^2/2", "0"], patch, np.eye(2), 1000, 2000, units)
    assert_near(8 * arb(2).sqrt(), found.miss)
    assert_near(4, found.speed, 2.1)


def test_the_miss_carries_the_rounding_in_the_jacobian():
    rates = ["y/3", f"-x*{Fraction(THIRD)}"]
    assert_near(LOST_THIRD, followed(rates, np.zeros((2, 1, 1)), np.eye(2), 0, 0).miss, 1e5)


def test_the_miss_carries_the_rounding_in_its_other_terms():
    assert_near(3 * LOST_THIRD, followed(["0"], in_time(0), [3], THIRD / 2, 1).miss, 1000)


def test_the_speed_carries_the_rounding_in_the_jacobian():
    patch = np.array([0, 1, THIRD]).reshape(3, 1, 1)
    found = followed(["x*y/3 - x*z", "0", "0"], patch, np.eye(3), 0, 0)
    assert_near(LOST_THIRD, found.speed, 1e5)
