"""Maps, constraints and starts, from the problem to the certificate and its picture."""

import functools
import json
import pickle

import numpy as np
import pytest
import sympy
from support import ALONE, PROBLEMS, points_in

import sosroa
from sosroa.certificate.proved import contents
from sosroa.cli import main
from sosroa.model.comparison import mismatch
from sosroa.model.problem import request_of
from sosroa.numerics.basis import Basis, plain_axes
from sosroa.present.latex_export import latex_document
from sosroa.present.theorem import theorem

CUBIC = sosroa.System(map={"x": "x^3/2 - x/2"})  # it converges exactly where |x| < sqrt(3)
LINE = {"x": [-2, 2]}
PLANE = {"x": [-2, 2], "y": [-2, 2]}
SINK = sosroa.System({"x": "-x", "y": "-y"})


@functools.cache
def past_a_disc():
    """Solutions run along rays, so the disc shades a known wedge."""
    problem = sosroa.Problem(
        SINK,
        domain=PLANE,
        constraints={"disc": "sqrt((x - 1)^2 + y^2) >= 0.5", "band": "abs(y) <= 1.5"},
        starts={"x": [0.5, 1], "y": [-0.1, 0.1]},
    )
    return problem, sosroa.certify(problem, effort="low")


def test_the_van_der_pol_map_is_nearly_all_proved_and_no_point_fails():
    certificate = sosroa.certify(PROBLEMS / "vanderpol_map.toml", effort="low")
    points = points_in(certificate, 4000)
    x, y = points.T
    with np.errstate(all="ignore"):
        for _ in range(600):
            x, y = x - 0.1 * y, y + 0.1 * (x - (1 - x * x) * y)
    converges, proved = np.hypot(x, y) < 1e-6, certificate.contains(points)
    assert converges[proved].all() and proved.sum() > 0.97 * converges.sum()
    assert "next x1 = x1 - 0.1*x2" in theorem(contents(certificate))


@pytest.mark.parametrize("prover", ["sos", "subdivision"])
def test_a_map_that_alternates_is_proved_up_to_its_boundary(prover):
    certificate = sosroa.certify(sosroa.Problem(CUBIC, domain=LINE), prover=prover, effort="low")
    assert certificate.contains([[1.72], [-1.72], [3**0.5 + 1e-9]]).tolist() == [True, True, False]
    assert prover in certificate.provers


def test_a_map_with_a_limit_a_range_and_an_algebraic_variable():
    system = sosroa.System(
        map={"x": "p*x + u"}, uncertain={"p": [1.2, 1.25]}, algebraic={"u": "2*u + sat(2*x, -1, 1)"}
    )
    certificate = sosroa.certify(sosroa.Problem(system, domain={"x": [-3, 3]}), effort="low")
    assert certificate.contains([[1.9], [2.001]]).tolist() == [True, False]  # 1.25 x - 1/2 = x


def test_an_irrational_fixed_point_and_a_function_with_a_logarithm():
    problem = sosroa.Problem(
        sosroa.System(map={"x": "cos(x)"}),
        domain={"x": [0, 1.5]},
        v2={"expression": "(x - 0.7390851332151607)^2 + 0*log(x + 0.1)"},
        v1=ALONE,
    )
    certificate = sosroa.certify(problem)
    assert certificate.equilibrium["x"] == pytest.approx(0.7390851332151607, abs=1e-15)
    assert certificate.contains([1.4])


def test_the_fits_rate_is_the_difference_over_a_step():
    basis = Basis(plain_axes(((-1, 2), (-3, 1))), 5, is_map=True)
    rng = np.random.default_rng(0)
    c, points, steps = rng.normal(size=len(basis)), *rng.normal(size=(2, 2, 9))
    change = basis.function(c)(points + 0.3 * steps) - basis.function(c)(points)
    assert basis.along(c, points, steps, 0.3)[1] == pytest.approx(change / 0.3)
    design = basis.sums.design([*basis.inputs(points, steps, 0.3), 0, 1])
    assert c @ design == pytest.approx(change / 0.3)


def test_no_solution_from_the_region_breaks_a_constraint():
    _, certificate = past_a_disc()
    x, y = (points := points_in(certificate, 20_000)).T
    nearest = np.clip(x / (x * x + y * y), 0, 1)  # the share of the ray at which the disc is
    is_safe = (np.hypot(nearest * x - 1, nearest * y) >= 0.5) & (np.abs(y) <= 1.5)
    proved = certificate.contains(points)
    assert is_safe[proved].all() and proved.sum() > 0.8 * is_safe.sum()


def test_the_scale_of_the_starts_is_near_the_true_one_and_a_failing_start_is_named():
    _, certificate = past_a_disc()
    assert 0.47 < certificate.starts_scale < 0.5
    assert certificate.contains(certificate.starts_scale * np.array([[1, 0], [1, 0.1]])).all()
    assert "breaks the constraint disc" in " ".join(certificate.summary().split())


def test_the_sets_are_stated_and_drawn():
    _, certificate = past_a_disc()
    assert "abs(y) <= 1.5" in theorem(contents(certificate))
    assert "once shrunk by 0.4" in theorem(contents(certificate))
    assert r"\le {1.5}" in latex_document(certificate)
    labels = {text.get_text() for text in certificate.plot().get_legend().get_texts()}
    assert {"a constraint fails", "starts", "proved starts", "start that fails"} <= labels


@pytest.mark.parametrize(
    "tables, cause",
    [
        ({}, None),
        ({"constraints": {"other name": "1.5 >= abs(y)"}}, None),
        ({"constraints": {"a": "abs(y) <= 1.4"}}, "constraint a"),
        ({"constraints": {"a": "abs(y) >= 1.5"}}, "constraint a"),
        ({"starts": {"y": [-0.1, 0.1], "x": ["1/2", 1]}}, None),
        ({"starts": {"x": [0.5, 1]}}, "another box"),
    ],
)
def test_a_certificate_is_compared_with_the_problems_sets(tables, cause):
    found = mismatch(contents(past_a_disc()[1]), request_of(sosroa.Problem(SINK, **tables)))
    assert found is None if cause is None else cause in found


def test_a_map_is_not_taken_for_the_flow_of_its_steps():
    flow = sosroa.certify(sosroa.Problem(sosroa.System({"x": "-x/2"}), domain=LINE, v1=ALONE))
    assert "[map]" in mismatch(contents(flow), request_of(sosroa.System(map={"x": "x/2"})))
    asked = sosroa.Problem(flow.system, starts={"x": 1})
    assert "nothing of the starts" in mismatch(contents(flow), request_of(asked))
    assert flow.starts_scale is None


def test_the_command_reports_the_scale(tmp_path, capsys):
    path = tmp_path / "p.toml"
    path.write_text('[map]\nx = "x^3/2 - x/2"\n[starts]\nx = ["-pi/2", 2]\n')
    assert main(["certify", str(path), "--json", "--effort", "low"]) == 0
    out, err = capsys.readouterr()
    assert 0.85 < json.loads(out)["starts_scale"] < 3**0.5 / 2
    assert "the start x = 2 does not converge" in err


def test_an_ellipsoid_is_shaped_to_the_starts_and_clear_of_a_constraint():
    states = "abcd"
    system = sosroa.System({x: f"-{x} + {y}^2/20" for x, y in zip(states, "bcda", strict=True)})
    problem = sosroa.Problem(
        system,
        domain=dict.fromkeys(states, [-1, 1]),
        constraints={"gap": "a - b <= 0.3"},
        starts=dict.fromkeys(states, 0.8),
        v1=ALONE,
    )
    certificate = sosroa.certify(problem, effort="low")
    points = points_in(certificate, 20_000)
    assert certificate.starts_scale == 1
    assert (points[certificate.contains(points)] @ [1, -1, 0, 0]).max() <= 0.3


def test_a_system_keeps_its_map_and_constraints():
    x = sympy.Symbol("x")
    system = sosroa.System(map={"x": x / 2}, constraints={"top": x**2 <= 2})
    for copy in (pickle.loads(pickle.dumps(system)), eval(f"sosroa.{system!r}")):
        assert (copy.map, copy.constraints, copy.dynamics) == (system.map, system.constraints, {})


FAULT = {"dynamics": {"x": 1, "y": 0}}
REFUSED = {
    "is given too": lambda: sosroa.System({"x": "-x"}, map={"x": "x/2"}),
    r"\[map\] x, column": lambda: sosroa.System(map={"x": "x +"}),
    "clearing times need a flow": lambda: sosroa.Problem(CUBIC, fault={"dynamics": {"x": 1}}),
    "needs a flow": lambda: sosroa.Problem(CUBIC, v2={"method": "energy"}),
    "records are fitted only": lambda: sosroa.certify(CUBIC, data=[([0, 1], [[1], [0]])]),
    "not along a fault": lambda: sosroa.clearing_time(
        sosroa.Problem(SINK, fault=FAULT, constraints={"a": "x <= 1"})
    ),
    "modulus 1.5.*next values": lambda: sosroa.certify(sosroa.System(map={"x": "-1.5*x"})),
    "x . y is conserved": lambda: sosroa.certify(sosroa.System(map={"x": "y", "y": "x"})),
    "breaks it": lambda: sosroa.certify(sosroa.Problem(SINK, constraints={"a": "x >= 1"})),
    "on its boundary": lambda: sosroa.certify(sosroa.Problem(SINK, constraints={"a": "x >= 0"})),
    "squaring both sides": lambda: sosroa.certify(
        sosroa.Problem(SINK, constraints={"a": "sqrt(x^2 + y^2) <= 1"})
    ),
    "compares constants": lambda: sosroa.Problem(SINK, constraints={"a": "x - x <= 1"}),
    "reversed": lambda: sosroa.Problem(SINK, starts={"x": [1, 0]}),
    "unknown key": lambda: sosroa.Problem(SINK, starts={"z": [0, 1]}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_done_is_refused_with_its_cause(message):
    with pytest.raises((sosroa.InputError, sosroa.NotProved), match=message):
        REFUSED[message]()


@pytest.mark.parametrize("text", ["x", "x = 1", "x => 1", "1 <= x >= 0", "x <=", "x<y<1<2", True])
def test_what_is_no_inequality_is_refused(text):
    with pytest.raises(sosroa.InputError, match="not an inequality"):
        sosroa.Problem(SINK, constraints={"a": text})
