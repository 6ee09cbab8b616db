import json
import math
from fractions import Fraction

import numpy as np
import pytest
import sympy
from support import ALONE, STORED, points_in, stored

import sosroa

KINDS = ["bernstein", "half_angle", "stages", "energy"] + [
    f"../v2/{kind}" for kind in ("algebraic", "range_moving", "polynomial_subdivision")
]


def symbols_of(certificate):
    return [sympy.Symbol(name) for name in (*certificate.system.states, *ranges_of(certificate))]


def ranges_of(certificate):
    uncertain = certificate.system.uncertain
    return {name: [float(Fraction(end)) for end in ends] for name, ends in uncertain.items()}


def exactly(expression, symbols, point):
    values = {x: sympy.Float(v, 60) for x, v in zip(symbols, point, strict=True)}
    return float(expression.xreplace(values))


@pytest.mark.parametrize("kind", KINDS)
def test_values_and_gradients_agree_with_the_expression(kind):
    certificate = stored(kind)
    symbols, n = symbols_of(certificate), len(certificate.system.states)
    for function in filter(None, (certificate.v2, *certificate.stages, certificate.v1)):
        low, high = np.array([*function.box.values(), *ranges_of(certificate).values()]).T
        points = np.random.default_rng(0).uniform(low, high, (2, len(low)))
        expression = function.expression
        assert expression.free_symbols <= set(symbols) and not expression.atoms(sympy.Float)
        values = [exactly(expression, symbols, point) for point in points]
        assert function(points) == pytest.approx(values, rel=1e-11, abs=1e-12)
        steps = 1e-6 * np.diag(high - low)[:n]
        slopes = (function(points[0] + steps) - function(points[0] - steps)) / (
            2 * steps.diagonal()
        )
        assert function.gradient(points)[0] == pytest.approx(slopes, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_every_point_of_its_box_below_its_level_is_in_the_region(kind):
    certificate = stored(kind)
    for function in filter(None, (certificate.v2, *certificate.stages, certificate.v1)):
        low, high = np.array(list(function.box.values())).T
        points = np.random.default_rng(0).uniform(low - (high - low) / 20, high, (2000, len(low)))
        points = np.maximum(points, low)  # some lie on a face
        below = points[function(points) < function.level]
        assert len(below) > 10 and certificate.contains(below).all()


@pytest.mark.parametrize("kind", KINDS)
def test_a_level_is_the_largest_float_that_is_proved(kind):
    certificate, levels = stored(kind), json.loads((STORED / f"{kind}.json").read_text())["levels"]
    for function, name in ((certificate.v1, "gamma2"), (certificate.v2, "gamma3")):
        assert (function is None) == (name not in levels)
        if function:
            assert function.level <= Fraction(levels[name]) < math.nextafter(function.level, 1e300)


def test_a_polynomial_is_a_sum_of_monomials():
    certificate = stored("bernstein")
    for term in certificate.v1.expression.args:
        assert all(factor.as_base_exp()[0].is_Atom for factor in sympy.Mul.make_args(term))


def test_without_its_parameters_a_function_is_bounded_over_their_ranges():
    certificate = stored("../v2/range_moving")
    points, v2 = points_in(certificate, 50), certificate.v2
    ((low, high),) = ranges_of(certificate).values()
    each = np.array([v2(np.column_stack([points, [p] * 50])) for p in np.linspace(low, high, 9)])
    assert np.ptp(each, axis=0).max() > 0.01
    assert (v2(points) >= each.max(axis=0) - 1e-12).all()
    assert v2(points) == pytest.approx(each.max(axis=0), rel=0.02)
    step = 1e-7 * np.eye(points.shape[1])[0]
    slopes = (v2(points + step) - v2(points - step)) / 2e-7
    assert v2.gradient(points)[:, 0] == pytest.approx(slopes, rel=1e-4, abs=1e-6)


def test_a_far_equilibrium_loses_no_digits():
    problem = sosroa.Problem(
        sosroa.System({"x": "1e12 + 1/3 - x"}), v1=ALONE, equilibrium={"x": 1e12}
    )
    v2 = sosroa.certify(problem).v2
    exact = v2.expression.subs(sympy.Symbol("x"), 10**12)
    assert v2([1e12]) == pytest.approx(float(exact), rel=1e-14)


def test_the_shapes_of_points():
    v2 = stored("sos").v2
    point = dict(zip(v2.box, (0.1, 0.2), strict=True))
    assert v2(point) == v2([0.1, 0.2]) == v2([[0.1, 0.2]])[0] and isinstance(v2(point), float)
    assert v2.gradient(point).shape == (2,) and v2.gradient([]).shape == (0, 2)
    for wrong in ([1, 2, 3], 1, [[1], [2]], "ab", [1j, 0], {"z": 1}):
        with pytest.raises(sosroa.InputError, match="one row per point"):
            v2(wrong)


def assert_identities_hold(certificate):
    identities, rng = certificate.sums_of_squares(), np.random.default_rng(0)
    assert identities
    for identity in identities:
        symbols = list(map(sympy.Symbol, identity.box))
        points = rng.uniform(*np.array(list(identity.box.values())).T, (200, len(symbols))).T

        def values(expressions, symbols=symbols, points=points):
            rows = sympy.lambdify(symbols, list(expressions))(*points)
            return np.array([row + np.zeros(200) for row in rows])

        terms = [values([identity.goal])[0]]
        for multiplier in identity.multipliers:
            *z, other = values([*multiplier.basis, multiplier.multiplies])
            terms.append((z * (multiplier.gram @ z)).sum(axis=0) * other)
            assert multiplier.kind != "wall" or (other <= 1e-12).all()
        residual = sum(terms)
        assert (residual > -1e-9).all()
        # The squares account for all of the options but a margin, or an enclosure's error.
        assert identity.vanishes or np.ptp(residual) < 0.05 * np.abs(terms).max()
    return identities


@pytest.mark.parametrize("kind", ["taylor", "../v2/trigonometric_sos", "../v2/kink"])
def test_the_multipliers_make_up_their_identity(kind):
    assert_identities_hold(stored(kind))


def test_so_do_those_of_a_slab(monkeypatch):
    monkeypatch.setattr("sosroa.tuning.SLAB_STATES", 1)
    system = sosroa.System({"q": "0.3 - sin(q)"})
    problem = sosroa.Problem(system, domain={"q": [-3, 3]}, v1={"degree": 4})
    identities = assert_identities_hold(sosroa.certify(problem, prover="sos", effort="low"))
    assert "slab" in {identity.kind for identity in identities}


def test_a_multiplier_is_its_gram_form():
    identity = stored("../v2/polynomial_sos").sums_of_squares()[0]
    multiplier = min(identity.multipliers, key=lambda multiplier: len(multiplier.basis))
    point = {sympy.Symbol(name): 0.3 for name in identity.box}
    z = np.array([float(entry.subs(point)) for entry in multiplier.basis])
    assert float(multiplier.expression.subs(point)) == pytest.approx(z @ multiplier.gram @ z)
