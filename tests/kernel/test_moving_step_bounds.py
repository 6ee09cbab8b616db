"""Each bound on a moving tube's fronts, steps and target holds where the true value comes near it.

tests/error_terms/moving.toml says which test fails without which term.
"""

import math
from fractions import Fraction

import numpy as np
import pytest
from containment import theory_of
from flint import arb, arb_mat
from numpy.polynomial.chebyshev import chebfit, chebinterpolate, chebval
from patch_cases import (
    FINE,
    LOST_THIRD,
    PEAK,
    UNIT,
    assert_near,
    blind,
    column,
    in_time,
    lost_in_sums,
    models_of,
    nodes,
    sides_of,
    worst_interpolant,
)

import sosroa
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.proofs.moving.course import Ground, Piece, covered
from sosroa.kernel.proofs.moving.deviations import Deviations
from sosroa.kernel.proofs.moving.fronts import Front, Portion
from sosroa.kernel.proofs.moving.grid import Grid
from sosroa.kernel.proofs.moving.steps import (
    Step,
    Surroundings,
    Tube,
    _below,
    _jump,
    _require_nested,
)
from sosroa.kernel.proofs.moving.target import Rest, Target

ONE = np.ones(1)
RISE = 1 + 1e-6  # of Q at a join


@pytest.fixture(autouse=True)
def _as_in_a_check():
    with precision(), np.errstate(all="ignore"):
        yield


def front_of(series=(0,), shape=(1,), radius=0, floor=1, **more):
    shape = np.array(shape, float)[:, None, None]
    return Front(np.array([series], float), shape, radius, floor, **more)


def step_of(growth, noise, duration=1):
    return Step((), np.array([duration], float), growth, noise, (1, 1, 1, 1))


def in_time_shape(*coefficients):
    return np.array(coefficients, float).reshape(-1, 1, 1, 1)


def test_a_fronts_values_carry_the_rounding_of_their_sums():
    rows = np.random.default_rng(0).uniform(0.5, 1, (60, 40))
    rows[:, 0] = 0
    rows[0] = [1, 0.9 * UNIT, *[0] * 38]
    for row in rows:
        front = front_of(row, row)
        for values, error in front.states_at(1, ONE), front.shapes_at(1):
            assert lost_in_sums(values.ravel()[:1], [row])[0] <= error < 50 * UNIT * row.sum()


@pytest.mark.parametrize(
    ("front", "true"),
    [
        pytest.param(front_of(PEAK), 1.25, id="between the nodes"),
        pytest.param(front_of(shift=1), 8, id="the shift"),
        pytest.param(front_of(shape=[2, 2], radius=1), 16, id="the radius"),
        pytest.param(front_of(radius=1, blur=3), 16, id="the blur"),
    ],
)
def test_a_fronts_box_holds_its_states(front, true):
    middle, half = front.box(8 * ONE)
    assert_near(true - middle[0], half)


def test_a_parabola_doubles_the_nodes_that_a_front_needs():
    """The series is small at the images of as many nodes as it has coefficients."""
    images = (1 + nodes(6)) ** 2 / 2 - 1
    series = chebfit(images, (-1) ** np.arange(7), 6)
    middle, half = front_of(series).part(Portion(Fraction(-1), Fraction(1), "low")).box(ONE)
    assert_near(np.abs(chebval(FINE, series) - middle).max(), half, 3)


def test_the_first_front_carries_the_rounding_of_the_start():
    theory = theory_of({"x": "-x"})
    ground = Ground(theory, [], theory.recast.system, {"x": "1/3"}, ONE / 8)
    assert_near(8 * LOST_THIRD, ground.start.shift, 3)


@pytest.mark.parametrize(("flat", "share"), [(None, "1/3"), ("low", "1/9"), ("high", "5/9")])
def test_a_piece_covers_no_more_than_the_image_of_its_parts(flat, share):
    first_third = Piece(Portion(Fraction(-1), Fraction(-1, 3)), ())
    piece = Piece(Portion(Fraction(-1), Fraction(1), flat), (), (first_third,))
    assert 0 <= 2 * Fraction(share) - 1 - covered([piece]) < 1e-20


@pytest.mark.parametrize(("front", "true"), [(front_of(PEAK), 10), (front_of(shift=1), 1)])
def test_a_jump_holds_for_all_of_a_front(front, true):
    assert_near(true, _jump(front, in_time(0), ONE / 8))


def test_a_jump_carries_the_rounding_in_the_patchs_start(monkeypatch):
    sampled = Grid.sampled
    monkeypatch.setattr(Grid, "sampled", lambda *given: blind(sampled(*given)))
    assert_near(1, _jump(front_of(), in_time(1), ONE))


DIP = np.eye(9)[0] * 11.9 - worst_interpolant(8)  # at least 10.9 at the nodes, and 9.7 between


@pytest.mark.parametrize(
    ("front", "shape"),
    [
        pytest.param(front_of(shape=[10]), DIP.reshape(1, -1, 1, 1), id="between the nodes"),
        pytest.param(front_of(blur=0.11), in_time_shape(1.1), id="the blur"),
        pytest.param(
            front_of(shape=[1.5]), in_time_shape(1.25, -(2.0**53), -(2.0**53)), id="rounding"
        ),
    ],
)
def test_a_join_at_which_the_ellipsoid_may_shrink_is_refused(front, shape):
    with pytest.raises(sosroa.CertificateRejected, match="shrinks"):
        _require_nested(front, shape)


def test_the_reach_holds_the_widest_ellipsoid():
    around = Surroundings(models_of(["0"], in_time(0)), 8 * ONE, in_time_shape(3, 1), step_of(0, 2))
    assert_near(16, around.reach, 1.01)


@pytest.mark.parametrize(
    ("rate", "point", "safe"), [("x/x", 1, 0.99), ("x/x", -1, 0.99), ("0*log(x)", -2, None)]
)
def test_a_guard_must_hold_throughout_a_tube(rate, point, safe):
    models = models_of([rate], in_time(point))
    around = Surroundings(models, ONE, in_time_shape(1), step_of(0.5, 1))
    if safe:
        around.require_guards(Deviations(models, column(safe), np.zeros((0, 1))))
    with pytest.raises(sosroa.CertificateRejected, match="a guard may fail"):
        around.require_guards(Deviations(models, column(1), np.zeros((0, 1))))


@pytest.mark.parametrize(
    ("rate", "start", "radius", "growth", "noise", "duration", "last", "factor"),
    [
        pytest.param("x", 0, 1, 1.01, 0.02, 1, math.e, 1.1, id="the front's radius"),
        pytest.param("x", 1, 0, 1.01, 0.02, 1, math.e, 1.1, id="the jump"),
        pytest.param("-x", 1, 0, -0.99, 0.02, 1, 1 / math.e, 1.1, id="decay"),
        pytest.param("1", 0, 0, 0.5, 1, 1, 1, 2, id="the defect"),
        pytest.param("1 + 3*x", 0, 0, 3.5, 1, 1, math.expm1(3) / 3, 6, id="an early defect"),
        pytest.param("1", 0, 0, 0.5, 100, 1, 1, 2, id="the miss"),
        pytest.param("x^2/100", 0.02, 0, 0.01, 0.02, 100, 1 / 49, 1.1, id="the remainder"),
        pytest.param("-abs(x)", -1, 0, -0.09, 0.02, 0.1, math.exp(0.1), 1.2, id="the gain"),
        pytest.param(
            "(abs(x - 100) - x + 100)/200", 0, 0.5, 0.01, 0.02, 1, 1.49, 1.1, id="the push"
        ),
        pytest.param(
            "3*x + (abs(x - 100) - x + 100)/200", 0, 0.05, 3.5, 1, 1, 7.3, 25, id="an early push"
        ),
    ],
)
def test_a_tube_along_zero_holds_the_true_solution(
    rate, start, radius, growth, noise, duration, last, factor
):
    """Q is 1/64 in units of 1/4, so that an error e has the radius 32 e."""
    front = front_of([start], [1 / 64], 32 * radius, 1 / 64)
    step = step_of(growth, noise / 64, duration)
    tube = Tube(models_of([rate], in_time(0)), ONE / 4, front, step, in_time_shape(RISE / 64))
    assert_near(32 * last / RISE, tube.end.radius, factor)
    assert_near(32 * max(last, abs(start), radius) / RISE, tube.clearing().radius, factor)


def test_half_of_the_noise_pays_for_the_kicks_and_half_for_the_defect():
    """The floor is too low to pay. From x = -1, the defect and the kicks push equally hard."""
    models = models_of(["-(1 + (abs(x) - x)/2)/100"], in_time(0))
    front = front_of(radius=1, floor=1e-6)
    tube = Tube(models, ONE, front, step_of(0.01, 0.02), in_time_shape(RISE))
    assert_near(2 * math.exp(0.01) - 1, tube.end.radius, 1.001)


@pytest.mark.parametrize(
    ("rate", "growth", "noise", "drain"),
    [("-x", 0.01, 0.1, 2.02), ("-x/100", 1, 0.1, 2.02), ("0", 0.1, 2, 0.2)],
)
def test_the_floor_is_below_the_least_eigenvalue(rate, growth, noise, drain):
    level = noise / drain
    series = chebinterpolate(lambda s: level + (RISE - level) * np.exp(-drain * (s + 1) / 2), 14)
    models, step = models_of([rate], in_time(0)), step_of(growth, noise)
    tube = Tube(models, ONE, front_of(), step, in_time_shape(*series))
    assert_near(tube.end.floor, series.sum(), 1.01)
    assert_near(tube.clearing().floor, chebval(FINE, series).min(), 1.01)


def test_a_floor_is_rounded_down():
    assert 0 < Fraction(1, 10) - Fraction(_below(arb(1) / 10)) < UNIT


def test_a_tubes_end_carries_the_rounding_of_its_sums():
    models, shape = models_of(["0"], in_time(1, 0.9 * UNIT)), in_time_shape(RISE, 0.9 * UNIT)
    end = Tube(models, ONE, front_of([1]), step_of(0.5, 1), shape).end
    assert_near(0.9 * UNIT, end.shift, 3)
    assert_near(0.9 * UNIT, end.blur, 3)


def target_of(rate="-x", point=0, shape=1, growth=-0.5):
    """The slope at the equilibrium is -1."""
    sides = sides_of([rate])
    signs = (1,) * len(sides.system.kinks)
    rest = Rest(signs, np.array([[shape]], float), growth, 2 * shape * (1 + growth), 1)
    return Target(sides, ONE, [arb(point)], rest)


@pytest.mark.parametrize(
    ("rate", "point", "safe", "unsafe", "message"),
    [
        pytest.param("x^2 - x", 0, 0.99, 1, "not proved to converge", id="the basin's edge"),
        pytest.param("abs(x + 1) - 1 - 2*x", 0, 0.99, 1, "reaches a kink", id="a kink"),
        pytest.param(
            "abs(x + 1) - 1 - 2*x", arb(0, 0.1), 0.89, 0.9, "reaches a kink", id="an unsure centre"
        ),
        pytest.param("-x*(x + 1)/(x + 1)", 0, 0.99, 1, "a guard may fail", id="a guard"),
    ],
)
def test_a_target_ends_just_where_it_must(rate, point, safe, unsafe, message):
    target = target_of(rate, point, 1 / 64)
    target.require_convergence(8 * safe)
    with pytest.raises(sosroa.CertificateRejected, match=message):
        target.require_convergence(8 * unsafe)


@pytest.mark.parametrize(
    ("front", "point", "true"),
    [
        pytest.param(front_of(PEAK), 0, 10, id="between the nodes"),
        pytest.param(front_of([1.0]), 0, 8, id="a constant"),
        pytest.param(front_of(shift=1), 0, 8, id="the shift"),
        pytest.param(front_of(), arb(0, 0.125), 1, id="an unsure centre"),
        pytest.param(front_of(radius=1), 0, 8, id="a wider ellipsoid"),
        pytest.param(front_of(radius=1, blur=3), 0, 16, id="the blur"),
        pytest.param(
            front_of(shape=np.add(PEAK, [1.25, 0, 0]), radius=1),
            0,
            8 * 2.5**0.5,
            id="an ellipsoid between the nodes",
        ),
    ],
)
def test_the_distance_to_the_target_holds_for_all_of_a_front(front, point, true):
    assert_near(true, target_of(point=point, shape=1 / 64).distance(front))


def test_the_distance_does_not_trust_the_solver(monkeypatch):
    target = target_of(shape=1 / 64)
    monkeypatch.setattr(np.linalg, "solve", lambda _, offsets: 0 * offsets)
    assert_near(8, target.distance(front_of([1])))


def test_the_distance_carries_the_rounding_in_a_thin_ellipsoid(monkeypatch):
    """The solver's answer is too short, by less than the rounding in Q z can show."""
    rest = Rest((), np.eye(2), -0.5, 1, 1)
    target = Target(sides_of(["-x", "-y"]), np.ones(2), [arb(0)] * 2, rest)
    near_one = 1 - 1.3e-12
    target.shape, target.floor = np.array([[1, near_one], [near_one, 1]]), 1 - near_one
    solve = np.linalg.solve
    monkeypatch.setattr(np.linalg, "solve", lambda *given: solve(*given) * (1 - 1e-5))
    for offset in np.outer(range(16, 32), [1 / 32, -1 / 32]):
        y = arb_mat(offset[:, None].tolist())
        square = (y.transpose() * arb_mat(target.shape.tolist()).solve(y))[0, 0]
        front = Front(offset[:, None], target.shape[None], 0, target.floor)
        assert_near(square.sqrt(), target.distance(front), 1.01)
