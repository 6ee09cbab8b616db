"""Seeded comparisons of the exact arithmetic with direct evaluation."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import properties
import pytest
import sympy
from flint import arb
from numpy.polynomial import chebyshev

import sosroa
from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.balls import precision, rational
from sosroa.kernel.arithmetic.chebyshev import Model
from sosroa.kernel.arithmetic.operators import OPERATORS
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.proofs.kinds import SumOfSquares
from sosroa.kernel.proofs.sos.lift import lift
from sosroa.kernel.proofs.subdivision.cells import Cells
from sosroa.kernel.theorems.claims import Claim, Option, Theory
from sosroa.kernel.theorems.statement import Bernstein, Formula
from sosroa.model.equilibrium import find_equilibrium
from sosroa.model.lifting import without_denominators
from sosroa.model.numeric import vector_field

PIECES = [
    "x*y",
    "x^3",
    "sin(x - 2*y + 1)",
    "cos(x/2)*y",
    "sin(x*y)",
    "exp(x - y)",
    "tanh(2*x + y)",
    "atan(x + y^2)",
    "sqrt(9 + x)",
    "log(7 + y)",
    "1/(3 + x^2)",
    "tan(x/4)",
    "(6 + x)^(1/3)",
]
BOX = ((Fraction(-1), Fraction(1, 2)), (Fraction(-1, 2), Fraction(1)))


@pytest.fixture(autouse=True)
def high_precision():
    with precision():
        yield


def random_theory(seed):
    rng = np.random.default_rng(seed)
    a, b, c = (PIECES[(3 * seed + k) % len(PIECES)] for k in range(3))
    system = sosroa.System({"x": f"-2*x + 0.3*{a} + 0.1", "y": f"x - 3*y + 0.2*{b}*{c}"})
    theory = Theory(system, find_equilibrium(system, (Fraction(0),) * 2))
    centre = np.array([float(value) for value in theory.recast.point.values()])
    return system, theory, centre, rng.uniform(*np.array(BOX, float).T, (6, 2))


def at(theory, poly, offset):
    return theory.recast.evaluate(poly, [rational(y) for y in offset])


@pytest.mark.parametrize("seed", range(9))
def test_recast_and_lie_derivative(seed):
    system, theory, centre, offsets = random_theory(seed)
    text = f"x^2 + {PIECES[seed]}*y"
    function = theory.of(Formula(text))
    expression = sympy.sympify(text.replace("^", "**"))
    for offset in offsets:
        rates = vector_field(system)(centre + offset)
        assert [float(at(theory, f, offset)) for f in theory.recast.field] == pytest.approx(rates)
        point = dict(zip(sympy.symbols("x y"), centre + offset, strict=True))
        rate = float(
            sum(expression.diff(x).subs(point) * f for x, f in zip(point, rates, strict=True))
        )
        assert float(at(theory, function.value, offset)) == pytest.approx(
            float(expression.subs(point))
        )
        assert float(at(theory, function.decrease, offset)) == pytest.approx(-rate)
        cleared = without_denominators(theory.recast, function.decrease)[0]
        assert np.sign(float(at(theory, cleared, offset))) == -np.sign(rate)


@pytest.mark.parametrize("seed", range(9))
def test_models_enclose_their_functions(seed):
    _, theory, _, offsets = random_theory(seed)
    poly = theory.recast.field[1]
    box = tuple((low / 2, high / 2) for low, high in BOX)
    model, (low, high) = Modeller(theory.recast, box).model(poly), np.array(box, float).T
    assert model.error < 1e-7
    for offset in offsets / 2:
        value = chebyshev.chebval2d(*(2 * offset - low - high) / (high - low), model.coefficients)
        assert abs(at(theory, poly, offset) - value) < model.error + 1e-14


@pytest.mark.parametrize("seed", range(3))
def test_bernstein_conversion_is_exact(seed):
    rng, theory = np.random.default_rng(seed), random_theory(0)[1]
    degrees = int(rng.integers(1, 9)), int(rng.integers(1, 9))
    grid = list(itertools.product(*[range(d + 1) for d in degrees]))
    values = tuple(Fraction(int(k), 97) for k in rng.integers(-99, 99, len(grid)))
    point = [Fraction(int(k), 13) for k in rng.integers(-20, 20, 2)]
    t = [(y - low) / (high - low) for y, (low, high) in zip(point, BOX, strict=True)]
    direct = sum(
        value
        * math.prod(
            math.comb(d, k) * s**k * (1 - s) ** (d - k)
            for d, k, s in zip(degrees, index, t, strict=True)
        )
        for value, index in zip(values, grid, strict=True)
    )
    assert at(theory, theory.of(Bernstein(BOX, degrees, values)).value, point) == rational(direct)


@pytest.mark.parametrize("kind", ["sin", "cos", "exp", "log", "sqrt", "tanh", "atan", "inverse"])
@pytest.mark.parametrize(("centre", "radius"), [(2.0, 1.0), (5.0, 4.99), (30.0, 25.0)])
def test_approximations_keep_their_bounds(kind, centre, radius):
    phi, t = approximate(kind, centre, radius), np.linspace(-1, 1, 2001)
    exact = {"inverse": np.reciprocal, "atan": np.arctan}.get(kind) or getattr(np, kind)
    values = exact(centre + radius * t)
    noise = 1e-13 * np.abs(values).max()
    assert np.abs(chebyshev.chebval(t, phi.coefficients) - values).max() <= phi.error + noise
    assert np.abs(np.diff(values) / np.diff(radius * t)).max() <= phi.slope


@pytest.mark.parametrize("seed", range(5))
def test_cells_bound_their_polynomial_from_below(seed):
    rng = np.random.default_rng(seed)
    coefficients = rng.standard_normal((12, 7))
    cells, centre, radius = Cells.whole(Model(coefficients, 0)), np.zeros(2), np.ones(2)
    for axis in [0, 1] * 8:
        side = int(rng.integers(2))
        cells = cells.halved(axis).take(np.array([side]))
        cells = cells.truncated((9, 7), 9) if seed % 2 and radius.max() < 0.3 else cells
        radius[axis] /= 2
        centre[axis] += (2 * side - 1) * radius[axis]
        values, slack = cells.control((4, 4), np.array([0]))
        least = chebyshev.chebval2d(
            *(centre + radius * rng.uniform(-1, 1, (500, 2))).T, coefficients
        ).min()
        assert values.min() - slack[0] <= least
    assert least - (values.min() - slack[0]) < 0.5


@pytest.mark.parametrize("vanishing", [None, "strict"])
def test_the_link_between_an_angle_and_its_sine_holds(vanishing):
    system, zero = sosroa.System({"x": "-sin(x) - x"}), (Fraction(0),)
    recast = Theory(system, find_equilibrium(system, zero)).recast
    claim = Claim("link", ((Fraction(-2), Fraction(2)),), (Option(recast.field[0]),), vanishing)
    lifted = lift(recast, claim, SumOfSquares((), (), Fraction(1, 1000), 3)).options[0]
    for k in range(-8, 9):
        assert arb(lifted.evaluate({0: rational(k / 8)})).overlaps(-arb(k / 4).sin() - k / 4)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sqrt((acos(1 - 1e-12) - 1e-7)^2)", 1.3142135e-6),
        ("asin(sin(1e30*log(1 + 2e-30)))", math.pi - 2),
        ("asin(sin(acos(1 - 1e-12) - 1e-7))", 1.3142135e-6),
        ("sqrt((pi - 355/113)^2)", 2.6676419e-7),
        *[
            (f"{f}({k}*pi/6)", getattr(math, f)(k * math.pi / 6))
            for f in ("sin", "cos")
            for k in range(-13, 14)
        ],
    ],
)
def test_constants_keep_their_values_and_signs(text, value):
    rate = vector_field(sosroa.System({"x": text}))(np.zeros(1))[0]
    assert rate == pytest.approx(value, rel=1e-6, abs=1e-14)


def test_the_equilibrium_stays_in_its_enclosure():
    """The rate is a line on each side of 1, and the left line's root is another equilibrium."""
    system = sosroa.System({"x": "-x + 5*sqrt((x - 1)^2)/(x - 1)"})
    recast = Theory(system, Equilibrium((Fraction(5),), (Fraction(1, 10**20),))).recast
    assert float(recast.point[recast.symbols[0]]) == 5


def test_values_slopes_balls_and_models_agree_with_mpmath():
    counts, failures = properties.run(range(1, 500))
    assert failures == []
    assert len(counts) == 6
    assert min(counts.values()) > 250


def test_the_comparison_with_mpmath_notices_a_fault(monkeypatch):
    monkeypatch.setattr("sosroa.kernel.arithmetic.chebyshev.upward", lambda bound: bound / 1000)
    monkeypatch.setitem(OPERATORS, "atan", replace(OPERATORS["atan"], derivative=lambda x, f: x))
    assert {"model", "derivative"} <= {name for _, name in properties.run(range(1, 100))[1]}
