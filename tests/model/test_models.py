"""Models as engineers write them: definitions, limits, ranges and algebraic equations."""

import json
import pickle

import numpy as np
import pytest
from support import ALONE, INPUTS, PROBLEMS, assert_converges

import sosroa
from sosroa.cli import main
from sosroa.model.numeric import vector_field


def proved(dynamics, reach, v2=None, v1=ALONE, prover="auto", **tables):
    system = sosroa.System(dynamics, tables.pop("parameters", None), **tables)
    domain = {state: [-reach, reach] for state in dynamics}
    problem = sosroa.Problem(system, domain=domain, v1=v1, v2=v2)
    return sosroa.certify(problem, effort="low", prover=prover)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("abs(x - 1)", lambda x: abs(x - 1)),
        ("min(x, 1, -x/2)", lambda x: np.minimum(np.minimum(x, 1), -x / 2)),
        ("max(x^2, 2*x)", lambda x: np.maximum(x**2, 2 * x)),
        ("sat(3*x, -1, 2)", lambda x: np.clip(3 * x, -1, 2)),
        ("x - sat(x, -0.5, 0.5)", lambda x: x - np.clip(x, -0.5, 0.5)),
        ("sin(abs(abs(x) - 1))", lambda x: np.sin(abs(abs(x) - 1))),
    ],
)
def test_limits_mean_what_they_say(text, function):
    x = np.linspace(-3, 3, 61)
    assert vector_field(sosroa.System({"x": text}))(x[None])[0] == pytest.approx(function(x))


def test_a_name_may_be_that_of_a_function():
    system = sosroa.System({"sat": "-max*sat + max(sat, 0)"}, {"max": 3})
    assert vector_field(system)(np.array([[2.0, -2.0]]))[0].tolist() == [-4, 6]


def test_definitions_are_stored_once_and_cost_nothing_to_use_twice():
    chain = {"d0": "x"} | {f"d{k + 1}": f"(d{k} + d{k})/2" for k in range(60)}
    certificate = proved({"x": "-d60"}, 1, definitions=chain)
    assert json.loads(certificate._contents.text)["system"]["dynamics"] == {"x": "-d60"}
    assert pickle.loads(pickle.dumps(certificate.system)).definitions == chain


@pytest.mark.parametrize("prover", ["auto", "sos", "subdivision"])
@pytest.mark.parametrize("damper", ["max(v, 0)", "0.1*v + v*abs(v)"])
def test_an_equilibrium_on_a_kink(damper, prover):
    certificate = proved({"x": "v", "v": f"-x - 0.1*v - ({damper})"}, 1, prover=prover)
    assert certificate.volume() > 1
    assert_converges(certificate, 10)


def test_an_energy_with_a_limited_damper():
    dynamics = {"x": "v", "v": "-sin(x) - sat(v, -0.2, 0.2)"}
    certificate = proved(dynamics, 3.1, {"expression": "v^2/2 + 1 - cos(x)"})
    assert 1.9 < certificate.levels.gamma3 < 2


@pytest.mark.parametrize("prover", ["auto", "subdivision"])
def test_a_notch_a_millionth_wide_is_found(prover):
    """Within 3e-7 of 0.7 the rate is positive, so nothing beyond that converges."""
    rate = "-x + 2*max(0, 1 - 2e6*abs(x - 0.7))"
    certificate = proved({"x": rate}, 1, v1=None, prover=prover)
    assert certificate.contains([[0.65], [0.7], [0.7001], [0.9]]).tolist() == [True] + [False] * 3


def test_a_sliver_in_the_middle_of_a_range_is_not_missed():
    """It is unstable only for p within 1e-6 of 0.3137, which no grid of values meets."""
    rate = "x*(-1 + 2*max(0, 1 - 5e5*abs(p - 0.3137)))"
    for text in (rate, "x*(-1 + 2/(1 + 1e12*(p - 0.3137)^2))"):
        with pytest.raises(sosroa.NotProved):
            proved({"x": text}, 1, uncertain={"p": [0, 1]})


def test_a_range_gives_what_converges_for_every_value():
    certificate = proved({"x": "-x + p*x^3"}, 2, uncertain={"p": [1, 4]})
    assert certificate.contains([[0.48], [-0.48], [0.5], [0.9]]).tolist() == [1, 1, 0, 0]


def test_an_equilibrium_that_moves_with_the_range():
    """The unstable equilibrium comes nearest at p = 0.2, where it is at 0.7236."""
    certificate = proved({"x": "p - x + x^2"}, 1.5, uncertain={"p": [0, 0.2]})
    assert certificate.contains([[0], [0.27], [0.724]]).tolist() == [True, True, False]
    assert "every constant p in [0, 0.2]" in certificate.summary()


def test_a_region_stops_where_the_algebraic_equations_turn_singular():
    """The rate is -x on both sides of x = 1, but there z is not determined."""
    certificate = proved({"x": "-z"}, 3, v1=None, algebraic={"z": "(1 - x)*z - (1 - x)*x"})
    assert certificate.contains([[0.9], [1], [1.5]]).tolist() == [True, False, False]
    assert "determinant of [algebraic]" in certificate.summary()


def test_algebraic_equations_are_solved_as_numpy_solves_them():
    rows = {"a": "2*a + x*b - c - 1", "b": "cos(x)*a + 3*b + x*c - x", "c": "a - b + exp(x)*c"}
    system = sosroa.System({"x": "a + 10*b + 100*c"}, algebraic=rows)
    for x in (-0.7, 0.0, 1.3):
        z = np.linalg.solve([[2, x, -1], [np.cos(x), 3, x], [1, -1, np.exp(x)]], [1, x, 0])
        assert vector_field(system)(np.array([x]))[0] == pytest.approx(z @ [1, 10, 100])


@pytest.mark.parametrize("name", ["pendulum_torque_limit", "generator_dae", "dead_zone"])
def test_bundled_models_end_in_true_certificates(name):
    assert_converges(sosroa.certify(PROBLEMS / f"{name}.toml", effort="low"), 10)


RATE = '[dynamics]\nx = "-x + z"\n'


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ('[dynamics]\nx = "-sign(x)"', 2, '"sign" jumps'),
        ('[dynamics]\nx = "-sat(x, 1, -1)"', 2, "low limit first"),
        ('[dynamics]\nx = "-max(x)"', 2, "two or more"),
        (RATE + '[algebraic]\nz = "z^3 + z - x"', 2, "not linear in the algebraic"),
        (RATE + '[algebraic]\nz = "abs(z) + 2*z - x"', 2, "not linear in the algebraic"),
        (RATE + '[algebraic]\nz = "x"', 2, "do not determine"),
        (RATE + '[parameters]\nz = "x/2"', 2, "[definitions]"),
        (RATE + '[definitions]\nz = "w"\nw = "x/2"', 2, "move its definition up"),
        (RATE + "[uncertain]\nz = [1, 0]", 2, "low < high"),
        (RATE + "[uncertain]\nz = 1", 2, "[low, high]"),
        (RATE + "[uncertain]\nz = [0, 1]\n[parameters]\nz = 1", 2, "remove it there"),
        (RATE + "[uncertain]\nz = [0, 1]\n[definitions]\nz = 1", 2, "rename"),
        (RATE + '[uncertain]\np = [0, 1]\n[parameters]\nz = "2*p"', 2, "under [definitions]"),
        (RATE + '[uncertain]\nz = [0, "x"]', 2, "not a constant"),
        ('[dynamics]\nx = "1/x^2 + x^2"', 2, "the rate of x is undefined there"),
        ('[dynamics]\nx = "2 - sat(x, -1, 1)"', 2, "the limits allow"),
        (
            '[dynamics]\nx = "-sin(x - p)"\n[uncertain]\np = [-4, 4]\n[domain]\nx = [-9, 9]',
            1,
            "of their width",
        ),
        ('[dynamics]\nx = "-p*x"\n[uncertain]\np = [-1, 3]', 1, "narrow the ranges"),
        ('[dynamics]\nx = "-x"\n[v2]\nexpression = "abs(x)"', 2, "has a kink"),
        ((INPUTS / "sirs_conserved.toml").read_text(), 1, "S + I + R is conserved"),
        ((INPUTS / "vanderpol_map.toml").read_text(), 1, "discrete"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_one_line_gives_the_cause_and_a_remedy(text, status, words, tmp_path, capsys):
    (tmp_path / "p.toml").write_text(text)
    assert main(["certify", str(tmp_path / "p.toml"), "--quiet"]) == status
    (line,) = "".join(capsys.readouterr()).splitlines()
    assert words in line


def test_the_remedy_for_a_conserved_quantity_works():
    with pytest.raises(sosroa.NotProved) as refusal:
        sosroa.certify(INPUTS / "sirs_conserved.toml")
    name, _, text = str(refusal.value).partition("and put ")[2].partition(" = ")
    whole = sosroa.load_problem(INPUTS / "sirs_conserved.toml").system
    rates = {state: rate for state, rate in whole.dynamics.items() if state != name}
    system = sosroa.System(rates, whole.parameters, definitions={name: text.split('"')[1]})
    problem = sosroa.Problem(system, equilibrium={"S": 200, "I": 133}, v1=ALONE)
    assert sosroa.certify(problem).contains([205, 130])
