"""Loops with networks, from the problem to a checked certificate that simulation bears out."""

import json
from fractions import Fraction

import jsonschema
import numpy as np
import pytest
from containment import theory_of
from forging import box, region
from support import ALONE, ROOT, assert_converges, points_in

import sosroa
from sosroa.certificate.proved import contents
from sosroa.cli import main
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.proofs.checker import check_claim
from sosroa.model.numeric import vector_field
from sosroa.provers.cells import prove_by_cells
from sosroa.provers.subdivision import Broken, Slide
from sosroa.runtime.clock import Clock

SQUARE = {"q": [-2, 2], "w": [-2, 2]}


def controller(activation, seed, bias=0.5):
    """Six random neurons, to be added to a linear law that is stable by itself."""
    rng = np.random.default_rng(seed)
    first = rng.normal(0, 0.7, (6, 2)), rng.normal(0, bias, 6), activation
    return [first, (rng.normal(0, 0.3, (1, 6)), None)]


def loop(network, u="net(q, w) - net(0, 0)"):
    rates = {"q": "w", "w": f"sin(q) + sat({u} - 3*q - 2*w, -0.8, 0.8)"}
    return sosroa.System(rates, networks={"net": network})


def test_a_steep_switch_is_proved_saved_and_checked(tmp_path, capsys):
    rates = {"q": "w", "w": "sin(q) + 0.8*tanh(30*(net(q, w) - net(0, 0) - 3*q - 2*w))"}
    system = sosroa.System(rates, networks={"net": controller("tanh", 1)})
    certificate = sosroa.certify(sosroa.Problem(system, domain=SQUARE, v1={"degree": 6}))
    assert certificate.v1 and certificate.volume() > 3
    assert_converges(certificate, count=10, horizon=20)
    certificate.save(path := tmp_path / "loop.json")
    assert main(["check", str(path)]) == 0
    assert "2-6-1 (tanh, linear), in real arithmetic" in capsys.readouterr().out
    schema = json.loads((ROOT / "sosroa" / "certificate" / "schema.json").read_text())
    jsonschema.validate(json.loads(path.read_text()), schema)


@pytest.mark.parametrize(
    "activation, bias", [("sigmoid", 0.5), ("relu", 0), (("leaky_relu", 0.1), 0.5)]
)
def test_s2_of_a_random_loop_converges(activation, bias):
    system = loop(controller(activation, 1, bias))
    certificate = sosroa.certify(sosroa.Problem(system, domain=SQUARE, v1=ALONE))
    assert "cells" in certificate.provers and certificate.volume() > 0.5
    assert_converges(certificate, horizon=100)


def test_an_equilibrium_that_the_network_moves_is_found():
    system = loop(controller("tanh", 2), "net(q, w) - net(0, 0) + 0.1")
    certificate = sosroa.certify(sosroa.Problem(system, domain=SQUARE, v1=ALONE))
    assert certificate.equilibrium["q"] > 0.01
    assert_converges(certificate, horizon=100)


def test_a_map_with_a_written_out_network_gets_a_v1():
    (weights, biases, _), (last, _) = controller("relu", 3)
    terms = zip(weights.round(3), biases.round(3), last[0].round(3), strict=True)
    u = " + ".join(f"{c}*(max({a}*q + {b}*w + {d}, 0) - max({d}, 0))" for (a, b), d, c in terms)
    steps = {"q": "q + 0.1*w", "w": f"w + 0.1*(sin(q) + sat({u} - 3*q - 2*w, -0.8, 0.8))"}
    system = sosroa.System(map=steps)
    certificate = sosroa.certify(sosroa.Problem(system, domain=SQUARE, v1={"degree": 6}))
    assert certificate.v1 and certificate.provers == ["cells"] and certificate.volume() > 3
    points = points_in(certificate, 3000)
    points, step = points[certificate.contains(points)].T, vector_field(system)
    for _ in range(600):
        points = points + step(points)
    assert np.abs(points).max() < 1e-3


def test_a_problem_with_another_weight_is_told_apart(tmp_path, capsys):
    def problem(weight):
        text = f'[networks]\nnet = [[[[{weight}]], [0], "tanh"]]\n[dynamics]\nx = "x + 2*net(x)"\n'
        (tmp_path / "loop.toml").write_text(text + '[domain]\nx = [-3, 3]\n[v1]\nmethod = "none"')
        return str(tmp_path / "loop.toml")

    certificate = sosroa.certify(problem(-1))
    assert contents(certificate).statement.system.networks
    certificate.save(path := str(tmp_path / "loop.json"))
    assert main(["check", path, "--problem", problem(-1)]) == 0
    assert main(["check", path, "--problem", problem(-1.0000001)]) != 0
    assert "rate of x differs" in "".join(capsys.readouterr())


def decrease(level):
    """That x^2 falls between 0.01 and the level, under x' = x^3 - x. That is true below 1."""
    theory = theory_of({"x": "x^3 - x"})
    claims = theory.gamma2(region("x^2", level, 2), region("x^2", "0.01", 2))
    return theory.recast, next(claim for claim in claims if claim.box == box(2))


def test_a_false_claim_gives_a_point_or_a_lower_level():
    with precision():
        with pytest.raises(Broken) as caught:
            prove_by_cells(*decrease(2), Clock(None), 1e8)
        assert 1 <= caught.value.point[0] ** 2 <= 2
        slide = Slide(1, 0.001, 1.5)
        proof = prove_by_cells(*decrease(2), Clock(None), 1e8, slide)
        assert 1 < slide.amount < 1.01
        check_claim(*decrease(2 - Fraction(slide.amount)), proof)


def test_when_the_work_runs_out_all_below_some_level_is_proved():
    with precision():
        slide = Slide(1, 1e-9, 2)
        proof = prove_by_cells(*decrease(1), Clock(None), 500, slide)
        assert 0 < slide.amount < 0.9
        check_claim(*decrease(1 - Fraction(slide.amount)), proof)
