"""Each bound of the tubes in a fixed norm holds where the true value comes near it.

tests/error_terms/tubes.toml says which test fails without which term. A rounding error that the
slack in other terms would hide is shown by a stand-in, which errs by as much as it declares.
"""

import math
from fractions import Fraction

import numpy as np
import pytest
from containment import theory_of
from flint import arb, arb_mat, fmpq
from forging import region
from numpy.polynomial.chebyshev import chebval
from patch_cases import (
    ARCH,
    FINE,
    LOST_THIRD,
    PEAK,
    THIRD,
    UNIT,
    across,
    assert_near,
    column,
    in_time,
    lost_in_sums,
    worst_interpolant,
)

import sosroa
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.proofs.tube import bounds, steps
from sosroa.kernel.proofs.tube.bounds import Bounds, Norm, excess, top_eigenvalues
from sosroa.kernel.proofs.tube.field import Field
from sosroa.kernel.proofs.tube.floats import Atoms, Forms, floats, slope_bounds, values_of
from sosroa.kernel.proofs.tube.patch import lebesgue, sample, table
from sosroa.kernel.proofs.tube.steps import Front, Step, Target, Tube, front_at, jump
from sosroa.kernel.theorems.boxes import holds_box

WHOLE = (Fraction(0), Fraction(1))
COARSE = 1e9  # a goal that the fewest nodes meet


@pytest.fixture(autouse=True)
def _as_in_a_check():
    with precision(), np.errstate(all="ignore"):
        yield


def field_of(*rates):
    """The states are x and y, and p is anything from -1 to 1."""
    uncertain = {"p": [-1, 1]} if any("p*" in rate for rate in rates) else {}
    system = sosroa.System(dict(zip("xy", rates, strict=False)), uncertain=uncertain)
    return Field(system, system.ranges)


def plain():
    return Norm(np.eye(1))


def bounds_on(rate, patch):
    return Bounds(field_of(rate), plain(), patch)


def front_of(series, radius=0.0):
    return Front(np.array([series], float), WHOLE, radius)


def blind_sample(*arguments):
    """It sees nothing, and says so."""
    values, error = sample(*arguments)
    return 0 * values, error + np.abs(values).max(1, keepdims=True)


def blind_symmetric(norm, field, entries):
    return np.zeros((entries.shape[1], 1, 1)), np.abs(entries).sum()


@pytest.mark.parametrize("cells", [2, 3, 8, 30, 62])
def test_the_lebesgue_constant_bounds_the_worst_interpolant(cells):
    assert_near(chebval(FINE, worst_interpolant(cells)).max(), lebesgue(cells), 1.6)


def test_a_sample_carries_the_rounding_of_its_sum_and_of_its_constant():
    rows = np.random.default_rng(0).uniform(0.5, 1, (200, 40))
    rows[:, 0] = 0
    rows[0] = [1, 0.9 * UNIT, *[0] * 38]
    values, error = sample(rows[:, None], np.ones((1, 1)), table(1, 40))
    lost = lost_in_sums(values[:, 0], rows)
    assert_near(lost[0], error[0])
    assert all(map(Fraction.__le__, lost, error[:, 0].tolist()))


def test_the_size_of_a_float_covers_the_number_and_its_error():
    _, sizes = floats([arb(3), arb(1, 1e-10)])
    assert_near(3, sizes[0])
    assert_near(1e-10, UNIT * sizes[1])


def test_a_product_changes_by_each_factors_change_times_the_other():
    product, sizes = Forms([{(1, 2): fmpq(1)}]), column(1, 3, 5)
    assert_near(5, product.change(sizes, column(0, 1, 0)))
    assert_near(3, product.change(sizes, column(0, 0, 1)))
    assert_near(15, product.size(sizes))


def test_a_long_form_carries_a_rounding_for_each_term():
    terms = [1, *[0.99 * UNIT] * 30]
    values = column(1, *terms, *[1] * 31)
    forms = Forms([{(k, k + 31): fmpq(1) for k in range(1, 32)}])
    errors = forms.errors(Atoms(values, 0 * values, values, 0 * values))
    assert_near(lost_in_sums(forms.values(values)[0], [terms])[0], errors)


def test_a_large_factor_does_not_magnify_an_underflow():
    forms, sizes = Forms([{(1, 2): arb(1e-200)}]), column(1, 1e150, 1e-150)
    assert forms.change(sizes, column(0, 0, 1e-150)) >= 1e-200 * 0.99
    assert forms.change(column(1, 1e300, 1e-150), column(0, 0, 1e-150)) >= 1e-50
    assert forms.size(column(1, 1e300, 1e-150)) >= 1e-50


@pytest.mark.parametrize("kind", ["sin", "cos", "sqrt", "inverse", "exp"])
def test_a_functions_values_carry_their_rounding(kind):
    x = np.random.default_rng(0).uniform(1, 8, 300)
    values, error = values_of(kind, x[None])
    exact = [1 / arb(a) if kind == "inverse" else getattr(arb(a), kind)() for a in x]
    assert_near(max(abs(a - b).upper() for a, b in zip(exact, values[0], strict=True)), error, 4)


@pytest.mark.parametrize(
    ("kind", "ends", "true"),
    [
        ("sin", [0, 0], math.cosh(0.5)),
        ("exp", [0, 1], math.exp(1.5)),
        ("tanh", [0, 0], math.cos(0.5) ** -2),
    ],
)
def test_a_slope_is_bounded_beside_the_range_and_off_the_real_axis(kind, ends, true):
    assert_near(true, slope_bounds(kind, np.array([ends], float), column(0.5)), 4)


@pytest.mark.parametrize(
    ("rate", "true"),
    [
        ("x*y", 0.01),
        ("sin(x)*sin(y)", math.sinh(0.1) ** 2),
        ("exp(3 + x)", math.exp(3.1) - math.exp(3)),
        ("p*(1 + x)", 1.1),
    ],
)
def test_a_rate_is_bounded_within_reach_of_a_point(rate, true):
    field = field_of(rate, "0")
    assert_near(true, field.rates.errors(field.at(column(0, 0), column(0.1, 0.1)))[0], 3)


@pytest.mark.parametrize("point", [0.5, -0.5])
def test_a_sign_is_not_known_within_reach_of_its_kink(point):
    field = field_of("abs(x)")
    atoms = field.at(column(point), column(1))
    value, error = field.slopes.values(atoms.values), field.slopes.errors(atoms)
    assert_near(1 + abs(value.item()), error)


def test_an_atom_carries_the_rounding_of_its_function():
    atoms = field_of("exp(x)").at(column(1e-3), column(0))
    assert_near(abs(arb(1e-3).exp() - atoms.values[2, 0]), atoms.errors[2], 10)


@pytest.mark.parametrize(
    ("rate", "true"), [("abs(x)", 2), ("exp(3*x)", 3 * (math.exp(3) - math.exp(2.97)))]
)
def test_the_jacobian_changes_by_no_more_than_its_sensitivity(rate, true):
    field = field_of(rate)
    assert_near(true, field.sensitivity(field.at(column(0), column(1)), column(0.01)))


def test_a_norm_carries_the_rounding_of_its_vector():
    assert_near(0.9 * UNIT, Norm(np.array([[1, -1], [0, 2.0**-80]])).of(column(1, 1)), 8)


def test_errors_known_by_entry_are_taken_into_the_norm():
    assert_near(arb(5).sqrt(), Norm(np.array([[1.0, 1], [0, 1]])).of_box(column(1, 1)))
    assert_near(8, Norm(np.diag([1, 1 / 8])).of_entries(field_of("y", "0"), column(1)))


def test_the_turned_jacobian_carries_its_rounding():
    matrix, jacobian = [[1, 0.1], [0.3, 1]], [[0.7, 0.2], [0.9, 0.6]]
    field, entries = field_of("x + y", "x - y"), column(*np.ravel(jacobian))
    computed, rounding = Norm(np.array(matrix)).symmetric(field, entries)
    exact = arb_mat(matrix) * arb_mat(jacobian) * arb_mat(matrix).inv()
    lost = (exact + exact.transpose()) / 2 - arb_mat(computed[0].tolist())
    assert_near(max(abs(entry).upper() for entry in lost.entries()), rounding, 200)


def lapack_proposes(monkeypatch, matrix, top, factor):
    margin = 1e-12 * len(matrix) * bounds._length(matrix[None], (1, 2))
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda _: (top - margin)[None])
    monkeypatch.setattr(np.linalg, "cholesky", lambda _: factor[None])
    return top_eigenvalues(matrix[None])


def test_a_wrong_eigenvalue_is_made_up_for(monkeypatch):
    assert_near(1, lapack_proposes(monkeypatch, np.eye(1), 0, np.zeros((1, 1))))


def test_an_eigenvalue_that_rounding_hides_is_made_up_for(monkeypatch):
    """The matrix is -L L^T as computed, which has a negative determinant."""
    factor = np.array([[1, 0], [1 + 2.0**-27, 0]])
    matrix = -factor @ factor.T
    assert_near(2.0**-55 * 0.99, lapack_proposes(monkeypatch, matrix, 0, factor), 200)


@pytest.mark.parametrize(("gap", "reach"), [(1, 0.01), (0, 1)])
def test_the_excess_holds_between_the_points_and_out_to_the_radius(gap, reach):
    found = excess(field_of("x^3/3"), Norm(np.eye(1) / 8), column(0), column(gap), reach / 8)
    assert_near((gap + reach) ** 2 - gap**2, found, 2.1)


@pytest.mark.parametrize("patch", [in_time(0, 1), across(0, 1)])
def test_all_of_a_patch_is_within_the_gaps_of_its_points(patch):
    found = bounds_on("x", patch)
    assert_near(np.abs(FINE[:, None] - found.points).min(1).max(), found.gaps)


def test_interpolating_in_one_variable_magnifies_the_error_in_the_other():
    """For g(t) g(u), where g is the peak cut off at 1: each interpolant errs by 1/4."""
    varies = np.full((2, len(bounds._RHO)), np.inf)
    varies[:, bounds._RHO == 2] = 0.25
    *_, error = bounds_on("x", in_time(0))._grid(varies.ravel(), COARSE, [2, 2])
    assert_near(1.25**2 - 1, error)


@pytest.mark.parametrize(
    ("rate", "patch", "true"),
    [
        pytest.param("0", in_time(0, 3 / 4, 0, -1 / 12), 1, id="between nodes in time"),
        pytest.param("0", np.array([[[0, 0, 0], PEAK]]), 1.25, id="between nodes across"),
        pytest.param("2 - x^2", in_time(0, 1), 1, id="aliased in time"),
        pytest.param("1 - x^2", across(0, 1), 1, id="aliased across"),
        pytest.param("p*1", in_time(0), 1, id="uncertain"),
    ],
)
def test_the_defect_holds_where_the_nodes_do_not_show_it(rate, patch, true):
    assert_near(true, bounds_on(rate, patch).defect(2, COARSE), 2.1)


def test_the_defect_carries_the_error_in_sampling_the_slope(monkeypatch):
    monkeypatch.setattr(bounds, "sample", blind_sample)
    assert_near(1, bounds_on("0", in_time(0, 1)).defect(2, COARSE))


def test_the_defect_carries_the_rounding_in_the_slopes_coefficients(monkeypatch):
    """The rate and the slope are constants, which are evaluated without error."""
    found = bounds_on("1", in_time(0, 0.05))
    monkeypatch.setattr(bounds, "sample", lambda *given: (sample(*given)[0], column(0)))
    monkeypatch.setattr(found.field.rates, "errors", lambda atoms: 0 * atoms.errors[:1])
    assert_near(20 * Fraction(0.05) - 1, found.defect(0.1, COARSE), 11)


@pytest.mark.parametrize(
    ("rate", "patch", "goal", "true"),
    [
        pytest.param("x^2/2", in_time(*ARCH), COARSE, 2 / 3, id="aliased"),
        pytest.param("x^2/2", across(0, 1), COARSE, 1, id="a dropped term"),
        pytest.param("x^2/2", in_time(0, 0, -1), 0.5, 1 / 3, id="above the chords in time"),
        pytest.param("x^2/2", across(0, 0, -1), 0.5, 1, id="above the chords across"),
        pytest.param("p*x", in_time(0), 0.5, 1, id="uncertain"),
    ],
)
def test_the_growth_holds_where_the_nodes_do_not_show_it(rate, patch, goal, true):
    assert_near(true, bounds_on(rate, patch).growth(goal)[0])


def test_decay_does_not_offset_the_positive_growth():
    assert_near(1 / 4, bounds_on("x^2/2", in_time(0, 1)).growth(0.01)[1], 1.1)


def test_the_growth_carries_errors_at_the_nodes_to_between_them(monkeypatch):
    monkeypatch.setattr(bounds, "sample", blind_sample)
    assert_near(1.25, bounds_on("x^2/2", across(*PEAK)).growth(0.01)[0])


def test_rates_of_growth_carry_the_error_in_turning_the_jacobian(monkeypatch):
    monkeypatch.setattr(Norm, "symmetric", blind_symmetric)
    assert_near(1, bounds_on("x", in_time(0)).growth(0.01)[0])
    assert_near(1, float(Target(field_of("x"), plain(), [arb(0)]).mu))


@pytest.mark.parametrize(("series", "radius"), [([0, 0, 1], 0), ([0], 1)])
def test_a_fronts_box_holds_its_curve_and_its_radius(series, radius):
    middle, half = front_of(series, radius / 8).box(WHOLE, Norm(np.eye(1) / 8))
    assert_near(1 + abs(middle[0]), half)


def test_a_fronts_box_carries_the_error_in_sampling(monkeypatch):
    monkeypatch.setattr(steps, "sample", blind_sample)
    assert_near(1, front_of([1]).box(WHOLE, plain())[1])


def test_the_first_front_carries_the_rounding_of_the_start():
    assert_near(LOST_THIRD, front_at(sosroa.System({"x": "1"}), {"x": "1/3"}, plain()).radius, 3)


def test_a_jump_holds_between_the_nodes():
    assert_near(1.25, jump(plain(), front_of(PEAK), WHOLE, in_time(0)))


@pytest.mark.parametrize(("old", "new"), [(1, 0), (0, 1)])
def test_a_jump_carries_the_error_in_sampling_each_side(monkeypatch, old, new):
    monkeypatch.setattr(steps, "sample", blind_sample)
    assert_near(1, jump(plain(), front_of([old]), WHOLE, in_time(new)))


def tube_of(rate, front, patch):
    return Tube(field_of(rate), plain(), front, WHOLE, Step(Fraction(1), -40, -10), patch)


@pytest.mark.parametrize(
    ("rate", "start", "radius", "most", "last"),
    [
        pytest.param("x", 0, 1, math.e, math.e, id="the front's radius"),
        pytest.param("x", 1, 0, math.e, math.e, id="the jump"),
        pytest.param("-x", 1, 0, 1, 1 / math.e, id="decay"),
        pytest.param("1 + x", 0, 0, math.e - 1, math.e - 1, id="the defect"),
        pytest.param("1 - x", 0, 0, 1 - 1 / math.e, 1 - 1 / math.e, id="a late defect"),
        pytest.param("x^2", 0.1, 0, 1 / 9, 1 / 9, id="the excess"),
    ],
)
def test_a_tube_along_zero_holds_the_true_solution(rate, start, radius, most, last):
    tube = tube_of(rate, front_of([start], radius), in_time(0))
    assert_near(most, tube.clearing(Fraction(0), Step(Fraction(1), 0, 0)).radius)
    assert_near(last, tube.end.radius)


def test_a_tubes_end_carries_the_rounding_of_its_sum(monkeypatch):
    """The true solution is the patch, so that there is no jump."""
    monkeypatch.setattr(steps, "jump", lambda *_: 0)
    tube = tube_of("1/2^53", front_of([1]), in_time(1, UNIT / 2))
    assert_near(UNIT / 2, tube.end.radius, 5)


def test_the_targets_rate_holds_wherever_the_equilibrium_is():
    assert_near(0.1, float(Target(field_of("x^2/2"), plain(), [arb(0, 0.1)]).mu))


def test_a_ball_contracts_only_within_the_basin():
    target = Target(field_of("x^3 - x"), plain(), [arb(0)])
    assert target.contracts(0.4)
    assert not target.contracts(1)


@pytest.mark.parametrize(
    ("series", "radius", "true"),
    [([THIRD], 0, LOST_THIRD), ([THIRD], 1, 1), ([THIRD, 1, 1], 0, 2)],
)
def test_the_distance_to_the_target_holds_for_all_of_a_front(series, radius, true):
    target = Target(field_of("1/3 - x"), plain(), [arb(1) / 3])
    assert_near(true, target.distance(front_of(series, radius)), 3)


@pytest.mark.parametrize(
    ("function", "level", "reach", "middle", "inside", "outside"),
    [
        pytest.param("x^2", 1, 2, 0.5, 0.49, 0.51, id="the level"),
        pytest.param("x^2", 4, 1, 0.5, 0.49, 0.51, id="the upper wall"),
        pytest.param("x^2", 4, 1, -0.5, 0.49, 0.51, id="the lower wall"),
    ],
)
def test_a_box_is_held_only_if_its_corners_are(function, level, reach, middle, inside, outside):
    theory, held = theory_of({"x": "-x"}), region(function, level, reach)
    assert holds_box(theory, held, [middle], [inside], ())
    assert not holds_box(theory, held, [middle], [outside], ())


def test_a_box_that_passes_a_wall_by_less_than_a_rounding_is_not_held():
    assert not holds_box(theory_of({"x": "-x"}), region("x^2", 4, 1), [1.0], [0.75 * UNIT], ())


def test_a_box_is_held_only_if_it_is_for_each_value_in_a_range():
    theory, held = theory_of({"x": "-p*x"}, uncertain={"p": [1, 3]}), region("x^2 - p", -2.6, 1)
    assert holds_box(theory, held, [0.0], [0.1], [(Fraction(11, 4), Fraction(3))])
    assert not holds_box(theory, held, [0.0], [0.1], [(Fraction(5, 2), Fraction(3))])
