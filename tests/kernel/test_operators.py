"""Each entry of the table of operators agrees with mpmath, and sinc works in every proof."""

import mpmath as mp
import numpy as np
import pytest
import sympy
from flint import acb, arb, arb_series
from support import ALONE, assert_converges

import sosroa
from sosroa.kernel.arithmetic.balls import interval, precision
from sosroa.kernel.arithmetic.operators import OPERATORS
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import call, symbol
from sosroa.model.operators import FORMS
from sosroa.model.symbolic import function_named

ANALYTIC = [name for name, operator in OPERATORS.items() if operator.series][:11]


def reference(name):
    x = sympy.Symbol("x")
    return sympy.lambdify(x, function_named(name)(x), "mpmath")


def test_both_tables_have_the_same_functions():
    assert FORMS.keys() == OPERATORS.keys()


@pytest.mark.parametrize("name", [*ANALYTIC, "inverse"])
def test_an_entry_holds_the_truth(name):
    operator, phi = OPERATORS[name], reference(name)
    with precision(), mp.workdps(30):
        wide = operator.series(arb_series([interval(0.6, 0.8), 1], prec=5))
        for x in (0.61, 0.79):
            assert FORMS[name].numpy(x) == pytest.approx(float(phi(x)))
            assert float(operator.ball(arb(x))) == pytest.approx(float(phi(x)))
            assert operator.ball(interval(0.6, 0.8)).contains(float(phi(x)))
            narrow = operator.series(arb_series([x, 1], prec=5))
            for k, c in enumerate(mp.taylor(phi, x, 4)):
                assert float(narrow[k]) == pytest.approx(float(c))
                assert wide[k].contains(float(c))
        if operator.derivative:
            x = symbol("x")
            slope = enclose(call(name, x).diff(x), {x: arb(0.7)})
            assert float(slope) == pytest.approx(float(mp.diff(phi, 0.7)))
        if operator.parity:
            assert phi(-0.7) == pytest.approx(operator.parity * phi(0.7))
        if operator.third_derivative:
            third = max(abs(mp.diff(phi, x, 3)) for x in np.linspace(0, 3, 13).tolist())
            assert third <= operator.third_derivative + 1e-9


def test_sinc_is_one_at_zero_and_not_normalised():
    system = sosroa.System({"x": "-x"}, {"a": "sinc(0)", "b": "sinc(2) - sin(2)/2"})
    assert system.constant("a", "").value == 1
    with precision():
        assert abs(enclose(system.constant("b", ""), {})) < 1e-100
        assert OPERATORS["sinc"].slope(acb(0, 5)) > abs(complex(mp.diff(mp.sinc, 5j)))


def test_sinc_from_sympy_and_from_numpy():
    x = sympy.Symbol("x")
    expected = sosroa.System({"x": "-x*sinc(x)"}).field
    assert sosroa.System({x: -x * sympy.sinc(x)}).field == expected
    assert sosroa.from_function(lambda t, x: -x * np.sinc(x / np.pi), ["x"]).field == expected


def test_a_declared_sinc_keeps_its_meaning():
    assert sosroa.System({"x": "-sinc*x"}, {"sinc": 2}).field == sosroa.System({"x": "-2*x"}).field
    assert sosroa.System({"sinc": "-sinc"}).states == ("sinc",)
    with pytest.raises(sosroa.InputError, match="is declared, so it is no function"):
        sosroa.System({"x": "-sinc(x)*x"}, {"sinc": 2})


@pytest.mark.parametrize("prover", ["sos", "subdivision"])
def test_both_provers_reach_the_zero_of_sinc(prover):
    problem = sosroa.Problem(sosroa.System({"x": "-x*sinc(x)"}), domain={"x": [-4, 4]}, v1=ALONE)
    certificate = sosroa.certify(problem, prover=prover, effort="low")
    assert prover in certificate.provers
    assert certificate.contains([[-3.0], [3.0], [3.15]]).tolist() == [True, True, False]


def test_sinc_in_a_sector_proof():
    rates = {f"x{i}": f"-x{i}*sinc(x{i}) + 0.1*x{(i + 1) % 7}" for i in range(7)}
    domain = {state: [-3, 3] for state in rates}
    problem = sosroa.Problem(sosroa.System(rates), domain=domain, v1=ALONE)
    certificate = sosroa.certify(problem, effort="low")
    assert "sector" in certificate.provers
    assert certificate.contains([1, 0, 0, 0, 0, 0, 0])
    assert_converges(certificate, 4, 100)


def test_sinc_in_tubes():
    """The fault moves x at unit speed, and the first x that does not return is pi."""
    fault = {"start": {"x": 0}, "dynamics": {"x": "1"}}
    system = sosroa.System({"x": "-x*sinc(x)"})
    problem = sosroa.Problem(system, domain={"x": [-1, 1]}, v1=ALONE, fault=fault)
    assert 3 < sosroa.clearing_time(problem, effort="low").certificate.clearing_time < np.pi
