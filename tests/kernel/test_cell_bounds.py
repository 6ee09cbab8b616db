"""Each Taylor model holds the true value, in cases where that lies near its bound."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from containment import theory_of
from flint import arb
from forging import box

from sosroa.kernel.arithmetic.approximation import Approximation
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.arithmetic.budget import metered
from sosroa.kernel.arithmetic.operators import apply
from sosroa.kernel.arithmetic.polynomial import Poly, from_chebyshev
from sosroa.kernel.dynamics.recast import Atom
from sosroa.kernel.proofs.cells import functions, program
from sosroa.kernel.proofs.cells.bounds import convex_bound, plain_bound
from sosroa.kernel.proofs.cells.functions import Function
from sosroa.kernel.proofs.cells.models import Models, Space, joined
from sosroa.kernel.proofs.cells.options import Frame
from sosroa.kernel.proofs.cells.polynomials import Polynomials
from sosroa.kernel.proofs.cells.program import Program
from sosroa.kernel.proofs.cells.switching import Switched, slices, switch_of

LINE, PLANE = Space(1, 3), Space(2, 2)
X = Poly.variable(0)


@pytest.fixture(autouse=True)
def exact():
    with precision(), np.errstate(all="ignore"):
        yield


def model(*terms, error=0.0, space=LINE):
    rows = np.array([*terms, *[0] * (space.size - len(terms))], float)
    return Models(space, rows[:, None, None], np.array([[error]], float))


def holds(models, truth, steps=8):
    """Whether the first function's model holds `truth`, a function of exact coordinates."""
    models = models.with_noise_as_error()
    terms = [rational(c) for c in models.terms[:, 0, 0].tolist()]
    grid = [rational(Fraction(k, steps)) for k in range(-steps, steps + 1)]
    for t in itertools.product(grid, repeat=models.space.n):
        pairs = zip(terms, models.space.factors, strict=True)
        value = sum(c * math.prod(t[i] for i in axes) for c, axes in pairs)
        if not abs(arb(value - truth(*t))) <= models.error[0, 0]:
            return False
    return True


def test_noise_and_error_count_in_the_reach():
    noisy = model(5, 1, error=2).with_error_as_noise(LINE.size)
    assert noisy.error[0, 0] == 0 and holds(noisy, lambda t: 7 + t)
    assert min(noisy.reach[0, 0], model(5, 1, error=2).reach[0, 0]) >= 3


def test_an_error_that_arrives_by_two_paths_cancels():
    noisy = model(0, 1, error=1).with_error_as_noise(LINE.size)
    difference = joined([noisy, noisy.affine(-1.0)]).total()
    assert difference.with_noise_as_error().error[0, 0] < 1e-14


def test_a_scaling_carries_its_error_and_its_rounding():
    assert holds(model(0, 1, error=1).affine(-3.0), lambda t: -3 * (t + 1))
    assert holds(model(0, 0.1).affine(0.3), lambda t: rational(0.1) * rational(0.3) * t)
    assert holds(model(1e-20).affine(1.0, 1.0), lambda t: rational(1e-20) + 1)


def test_a_sum_carries_its_errors_and_its_rounding():
    assert holds(joined([model(1, error=1), model(0, 1, error=2)]).total(), lambda t: 4 + t)
    assert holds(joined([model(1), model(1e-20)]).total(), lambda t: rational(1e-20) + 1)


def test_a_product_carries_what_it_drops():
    assert holds(model(0, 0, 1) * model(0, 0, 1), lambda t: t**4)
    noisy = model(0, error=1).with_error_as_noise(LINE.size)
    assert holds(noisy * model(0, 1), lambda t: t) and holds(model(2) * noisy, lambda t: 2)


def test_a_product_carries_both_errors_and_its_rounding():
    assert holds(model(2, error=1) * model(3, error=1), lambda t: 12)
    assert holds(model(0.1) * model(0.3), lambda t: rational(0.1) * rational(0.3))


def test_a_dot_product_carries_what_it_drops_once_that_has_cancelled():
    def dot(*factors):
        left = joined([model(0, 0, a) for a, _ in factors])
        return left.dot(joined([model(0, 0, b) for _, b in factors]))

    assert holds(dot((1, 1), (2, 1)), lambda t: 3 * t**4)
    cancelled, rounded = dot((0.1, 0.3), (-0.1 * 0.3, 1)), rational(0.1 * 0.3)
    assert holds(cancelled, lambda t: (rational(0.1) * rational(0.3) - rounded) * t**4)
    assert cancelled.error[0, 0] < 1e-15


CALLS = [
    *itertools.product(["tanh", "atan", "sin", "cos", "sinc", "abs"], [-3, 0, 0.4], [1e-3, 1, 9]),
    *itertools.product(["exp", "log", "sqrt", "inverse"], [0.5, 20], [1e-4, 0.15]),
    ("tanh", 30, 29),
    ("tanh", 0, 1e6),
    ("sin", 0, 1e4),
]


def test_a_function_of_a_model_holds_its_values():
    for kind, middle, reach in CALLS:
        result = Function(kind)(model(middle, reach))
        line = rational(middle), rational(reach)
        assert holds(result, lambda t, k=kind, c=line: apply(k, arb(c[0] + c[1] * t)), 16)


def test_a_function_carries_its_argument_s_error():
    for kind in ("tanh", "abs"):
        result = Function(kind)(model(0.25, 0.125, error=0.5))
        assert holds(result, lambda t, kind=kind: apply(kind, arb(rational(0.75) + t / 8)))


def test_a_decided_kink_and_a_narrow_range_cost_next_to_nothing():
    assert Function("abs")(model(-3, 1)).error[0, 0] < 1e-14
    assert Function("tanh")(model(0.3, 1e-4)).error[0, 0] < 1e-11


@pytest.mark.parametrize(
    "kind, x", [("log", (0.5, 1)), ("inverse", (0, 1)), ("exp", (1e31, 1)), ("sin", (np.nan,))]
)
def test_what_is_undefined_or_too_large_has_no_bound(kind, x):
    assert not Function(kind)(model(*x)).error[0, 0] < np.inf


def with_series(monkeypatch, coefficients, error=0.0):
    """A function that on [-1, 1] is this Chebyshev series, to within the error."""
    found = Approximation(coefficients, error, 0)
    monkeypatch.setattr(functions, "approximate", lambda *_: found)
    rows = from_chebyshev(len(coefficients) - 1).tolist()
    return lambda s: sum(
        rational(c) * power * s**k
        for c, row in zip(coefficients, rows, strict=True)
        for k, power in enumerate(row)
    )


def test_a_piece_carries_the_series_error_its_cut_terms_and_its_rounding(monkeypatch):
    for coefficients, error in [((1.0,), 0.5), ((0.0,) * 13 + (1.0,), 0), ((0.1,) * 13, 0)]:
        series = with_series(monkeypatch, coefficients, error)
        *powers, bound = functions._piece.__wrapped__("sin", 0, 1).tolist()
        value = sum(map(rational, powers))
        assert abs(series(rational(1)) + rational(error) - value) <= rational(bound)


def test_the_shift_of_a_piece_carries_its_rounding(monkeypatch):
    monkeypatch.setattr(functions, "_piece", lambda *_: np.array([1, 0.1, *[0] * 12]))
    kept, error = Function("sin")._fit(np.array([[0.07]]), np.array([[0.6]]), 3)
    truth = 1 + rational(0.1) * rational(0.07)
    assert abs(rational(kept[0, 0, 0]) - truth) <= rational(error[0, 0])


def chebyshev(degree):
    return Poly.sum(
        math.prod([X] * k, start=Poly.constant(c))
        for k, c in enumerate(from_chebyshev(degree).tolist()[-1])
    )


@pytest.mark.parametrize("middle, reach", [(0.9, 0.1), (0.3, 0.01), (1.2, 0.05)])
def test_a_polynomial_of_high_degree_carries_its_tail(middle, reach):
    poly = chebyshev(20)
    result = Polynomials([poly], box(1), LINE)(model(middle, reach))
    assert holds(result, lambda t: poly.evaluate({0: rational(middle) + rational(reach) * t}))


@pytest.mark.parametrize("root", [0.3, 50.3])
def test_a_polynomial_carries_the_rounding_of_terms_that_cancel(root):
    poly = chebyshev(9) - chebyshev(8) * (chebyshev(9).evaluate({0: rational(root)}) / at(8, root))
    polynomials = Polynomials([poly], box(1), LINE)
    exactly_scaled = model(root)
    object.__setattr__(exactly_scaled, "affine", lambda *_: model(root))
    assert holds(polynomials(exactly_scaled), lambda t: 0, 1)


def at(degree, x):
    return chebyshev(degree).evaluate({0: rational(x)})


def test_a_layer_carries_the_radii_of_its_weights_and_its_rounding(monkeypatch):
    assert holds(Program(1, {}, [X * arb(2, 1)])(model(0, 1)), lambda t: 3 * t)
    monkeypatch.setattr(program, "in_floats", lambda numbers: (list(map(float, numbers)), 0))
    assert holds(Program(1, {}, [X * 0.1])(model(0.3)), lambda t: rational(0.1) * rational(0.3))


def test_a_chain_of_calls_pays_for_each_pair_of_its_layers():
    def price(depth):
        atoms = {i + 1: Atom("sin", Poly.variable(i), rational(0)) for i in range(depth)}
        with metered(math.inf) as meter:
            Program(1, atoms, [Poly.variable(depth)])
        return meter.spent

    assert price(400) > 2.5 * price(200)


def test_a_lower_bound_counts_odd_terms_negative_squares_and_the_error():
    for g in (model(1, 1), model(1, 0, -1), model(1, error=1), model(1, 0, 0, 1), model(np.inf)):
        assert not plain_bound(g)[0] > 0 and not convex_bound(g)[0] > 0
    assert not plain_bound(model(1, 0, 0, 0, 1, space=PLANE))[0] > 0
    assert plain_bound(model(0.1, 0, 5))[0] > 0


def test_squares_take_out_a_valley_and_no_more():
    def valley(floor):  # floor + 100 (t1 - t2 + 0.1)^2
        return model(floor + 1, 20, -20, 100, -200, 100, space=PLANE)

    assert plain_bound(valley(0.01))[0] < 0 < convex_bound(valley(0.01))[0]
    assert convex_bound(valley(-1e-9))[0] < 0


def test_slices_follow_a_switch_and_never_pass_a_negative_value():
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, 4001)
    for _ in range(200):
        (a0, a1), (b0, b1), (z0, z1) = rng.normal(0, [[1], [1], [4]], (3, 2))
        a0 -= (a0 + a1 * t + (b0 + b1 * t) * np.tanh(z0 + z1 * t)).min()
        for lift, is_positive in ((-1e-9, False), (0.3 * (abs(b0) + abs(b1)), True)):
            parts = joined([model(a0 + lift, a1), model(b0, b1), model(z0, z1)])
            assert (plain_bound(slices(parts))[0] > 0) == is_positive


def test_a_switch_splits_the_fall_of_v_exactly():
    recast = theory_of({"x": "-x + (2 + x)*(tanh(3*x + 1) - tanh(1))"}).recast
    frame = Frame(box("0.1"), 3)
    fall = Switched(frame, X * X, recast, switch_of(recast))
    models = fall(frame.offsets(np.zeros((1, 1)), np.ones((1, 1))))

    def parts(x):
        b, z = -2 * x * (2 + x), 3 * x + 1
        a = 2 * x * x - b * arb(1).tanh()
        return a + b * arb(z).tanh(), a, b, z

    assert all(holds(models.take([k]), lambda t, k=k: parts(t / 10)[k]) for k in range(4))


@pytest.mark.parametrize("rate", ["tanh(x)^2", "tanh(x) + sin(tanh(x))", "tanh(x) + tanh(2*x)"])
def test_a_rate_that_is_not_linear_in_one_tanh_has_no_switch(rate):
    assert switch_of(theory_of({"x": rate}).recast) is None
