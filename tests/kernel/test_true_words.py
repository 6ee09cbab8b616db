"""Nothing false is proved, printed or answered, however the input is written."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from support import ALONE, ELLIPSE, INPUTS, checked, document, van_der_pol

import sosroa
from sosroa.cli import main
from sosroa.kernel.theorems.comparison import difference
from sosroa.regions.guard import FalseCertificate

# Each is about 6.5, or at least above 1, and a computer algebra system in floats loses its value.
CONSTANTS = [
    "((pi - 3.14)*exp(7) + 1)^2 - 1",
    "(pi - 355/113)*(-2.5e7)",
    "(exp(1e-40) - 1)*6e40",
    "(sqrt(2) - 1.414213562373095)*1e17",
    "log(1 + 1e-60)*7e60",
    "(1 - cos(1e-30))*13e60",
]
# Each has the slope c at 0.
SHAPES = ["sin(c*x)", "tan(c*x)", "tanh(c*x)", "atan(c*x)", "asin(c*x)", "sinh(c*x)"]
SHAPES += ["(exp(c*x) - 1)", "log(1 + c*x)", "(2*sqrt(1 + c*x) - 2)", "c*x/cosh(c*x)", "abs(c*x)"]


def test_the_stored_proof_about_an_unstable_system_is_rejected():
    with pytest.raises(sosroa.CertificateRejected):
        sosroa.load_certificate(INPUTS / "tiny_difference.json")


@pytest.mark.parametrize("shape", SHAPES)
def test_no_constant_is_taken_for_zero(shape):
    """The proof holds where c is 0, so it is the constant alone that must be seen through."""
    problem = sosroa.Problem(
        sosroa.System({"x": "-x"}), domain={"x": [-0.01, 0.01]}, v1=ALONE, v2={"expression": "x^2"}
    )
    data = json.loads(sosroa.certify(problem)._contents.text)
    data["proofs"] = [
        {"claim": "gamma3/decrease", "kind": "linearisation"},
        *[proof for proof in data["proofs"] if proof["claim"] != "gamma3/decrease"],
    ]
    data["system"] |= {"dynamics": {"x": f"-x + {shape}"}, "parameter_order": ["c"]}
    data["system"]["parameters"] = {"c": "0"}
    guards = len(sosroa.System({"x": shape}, {"c": 0}).guards)
    data["proofs"] += [
        {"claim": f"gamma3/defined/{k + 1}", "kind": "bound", "option": 0} for k in range(guards)
    ]
    assert checked(data).contains([0.001])
    for constant in CONSTANTS:
        data["system"]["parameters"] = {"c": constant}
        with pytest.raises(sosroa.CertificateRejected, match="Jacobian"):
            checked(data)
        with pytest.raises(sosroa.NotProved):
            system = sosroa.System({"x": f"-x + {shape}"}, {"c": constant})
            sosroa.certify(sosroa.Problem(system, domain={"x": [-0.01, 0.01]}, v1=ALONE))


def printed(name, tmp_path, capsys):
    path = str(tmp_path / "c.json")
    assert main(["certify", str(INPUTS / f"{name}.toml"), "-o", path, "--effort", "low"]) == 0
    capsys.readouterr()
    assert main(["check", path]) == 0
    return capsys.readouterr().out, json.loads((tmp_path / "c.json").read_text())


def test_a_far_box_is_printed_inside_the_proved_one(tmp_path, capsys):
    words, data = printed("far_equilibrium", tmp_path, capsys)
    low, high = (Fraction(x) - 10**6 for x in re.search(r"x in \[(.*), (.*)\]", words).groups())
    stored_low, stored_high = map(Fraction, data["v2"]["box"]["offsets"]["x"])
    assert stored_low <= low < stored_low + 1e-5
    assert stored_high - 1e-5 < high <= stored_high


def test_the_printed_ball_lies_in_a_narrow_well(tmp_path, capsys):
    words, _ = printed("narrow_well", tmp_path, capsys)
    assert 0.05 < float(re.search(r"half-axes (\S+) in x", words)[1]) < 0.1


def test_a_middle_dot_in_a_name_is_no_product():
    with pytest.raises((sosroa.InputError, sosroa.NotProved), match="may be a product|unstable"):
        sosroa.certify(INPUTS / "middle_dot.toml")
    assert sosroa.System({"x": "-k·x"}, {"k": 2}).field == sosroa.System({"x": "-2*x"}).field


SINE = '[dynamics]\nx = "-sin(x)"\n[domain]\nx = [-2, 2]\n[v2]\nexpression = "x^2"\n'
SINE += '[v1]\nmethod = "none"\n[levels]\ngamma3 = 1\n'


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (SINE, None),
        (SINE.replace("-sin(x)", "sin(-x) + x - x"), None),
        ((INPUTS / "other_equilibrium.toml").read_text(), "about the equilibrium at x = 0"),
        (SINE.replace("gamma3 = 1", "gamma3 = 1.5"), "its gamma3 is 1"),
        (SINE.replace("x^2", "x^2/4"), "another function"),
        (SINE.replace("sin(x)", "sin(x)*1.000000000000000000001"), "rate of x differs"),
        (SINE.replace("sin(x)", "sin(x)*sqrt(0.5 - x)/sqrt(0.5 - x)"), "problem defined"),
        (SINE.replace("x^2", "x^2*(1 - 2*x)/(1 - 2*x)"), "problem defined"),
        (SINE + "[uncertain]\np = [0, 1]\n", "uncertain"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_check_compares_with_the_problem(problem, words, tmp_path, capsys):
    paths = [str(tmp_path / name) for name in ("a.toml", "b.toml", "a.json")]
    (tmp_path / "a.toml").write_text(SINE)
    (tmp_path / "b.toml").write_text(problem)
    sosroa.certify(paths[0]).save(paths[2])
    assert main(["check", paths[2], "--problem", paths[1]]) == (1 if words else 0)
    assert (words or "are those of") in "".join(capsys.readouterr())


def test_a_denominator_is_the_same_however_it_is_written():
    ours, theirs = (sosroa.System({"x": f"-x/{d}"}) for d in ("(2 + x)/(3 - x)", "((3-x)*(x+2))"))
    assert difference(ours, theirs) is None
    assert difference(theirs, ours) is None


def test_the_order_of_terms_does_not_matter():
    terms = ["1/(x + 2)", "1/(x + 2)^2"]
    ours, theirs = (sosroa.System({"x": f"sin({a} + {b})"}) for a, b in (terms, terms[::-1]))
    assert ours.field == theirs.field


def test_a_declared_pi_is_never_the_number():
    system = sosroa.System({"x": "pi - x"}, definitions={"pi": "0"})
    with pytest.raises(sosroa.InputError, match="not a constant"):
        system.constant("pi - 3.14", "start")


def test_a_key_cannot_write_on_the_terminal():
    data, key = document("taylor"), "\x1b[2K\rProved."
    data["system"] |= {"parameter_order": [key], "parameters": {key: 0}}
    with pytest.raises(sosroa.InputError) as error:
        checked(data)
    assert str(error.value).isprintable()


def test_contains_does_not_round_its_points():
    far = 2**60
    problem = sosroa.Problem(
        sosroa.System({"x": f"{far} - x"}),
        equilibrium={"x": far},
        relative_domain={"x": [-2, 2]},
        v2={"expression": f"(x - {far})^2"},
        v1=ALONE,
        levels={"gamma3": 1},
    )
    points = [[far], [far + 1], [far + 2], [far + 1 + Fraction(1, 10**30)], [np.int64(far + 100)]]
    assert sosroa.certify(problem).contains(points).tolist() == [True, True, False, False, False]


def test_the_last_guard_catches_what_a_broken_checker_lets_through(monkeypatch):
    monkeypatch.setattr("sosroa.kernel.format.contents.check", lambda *_: None)
    monkeypatch.setattr("sosroa.provers.sos.check_sos", lambda *_: None)
    monkeypatch.setattr("sosroa.provers.sos._square", lambda *_: None)
    monkeypatch.setattr("sosroa.provers.sdp.minimise", lambda *_: True)
    monkeypatch.setattr("sosroa.regions.levels.breaks", lambda *_: False)
    monkeypatch.setattr(
        "sosroa.provers.dispatch.Prover.prove", lambda *_: sosroa.kernel.proofs.kinds.Bound()
    )
    with pytest.raises(FalseCertificate, match="BUG in sosroa"):
        sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ALONE, levels={"gamma3": 6}))
