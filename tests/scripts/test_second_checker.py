"""sosroa's checker and scripts/second_checker.py, which share no code, on the same files."""

import ast
import base64
import json
import struct
import subprocess
import sys
import zlib
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest
from second.calculus import SLOPES
from second.elementary import taylor_coefficients
from second.intervals import BITS, UNIT, hull
from second.verdict import judge

import sosroa

SCRIPT = Path(__file__).parents[2] / "scripts" / "second_checker.py"
DATA = Path(__file__).parents[1] / "data"

BY_SOS = [
    "cubic",
    "energy",
    "functions_sos",
    "polynomial_sos",
    "rational_sos",
    "taylor",
    "trigonometric_sos",
]
BY_SUBDIVISION = [
    "bernstein",
    "functions_subdivision",
    "polynomial_subdivision",
    "trigonometric_subdivision",
]
COVERED = BY_SOS + BY_SUBDIVISION


def stored(name):
    return json.loads((DATA / "v2" / f"{name}.json").read_text(encoding="utf-8"))


@pytest.fixture
def verdicts(tmp_path):
    """A function that gives sosroa's verdict on a document, and the second checker's."""

    def both(document):
        path = tmp_path / "certificate.json"
        path.write_text(json.dumps(document), encoding="utf-8")
        try:
            sosroa.load_certificate(path)
            first = "accepted"
        except sosroa.CertificateRejected:
            first = "rejected"
        except sosroa.InputError:
            first = "malformed"
        return first, judge(document).verdict

    return both


ACCEPTED = ("accepted", "accepted")
REJECTED = ("rejected", "rejected")


def scale(holder, key, factor):
    holder[key] = str(Fraction(holder[key]) * Fraction(factor))


def proof_of(document, claim):
    """The claim's proof, within any `multiply`."""
    (proof,) = (p for p in document["proofs"] if p["claim"] == claim)
    return proof.get("proof", proof)


def pack(code, numbers):
    data = struct.pack(f"<{len(numbers)}{code}", *numbers)
    return base64.b64encode(zlib.compress(data)).decode()


def weights_of(proof):
    data = zlib.decompress(base64.b64decode(proof["weights"]))
    return [w for (w,) in struct.iter_unpack("<f", data)]


@pytest.mark.parametrize("name", COVERED)
def test_both_accept_a_genuine_certificate(name, verdicts):
    assert verdicts(stored(name)) == ACCEPTED


# Mutants whose statement is false.


@pytest.mark.parametrize("name", COVERED)
def test_both_reject_the_system_with_time_reversed(name, verdicts):
    document = stored(name)
    dynamics = document["system"]["dynamics"]
    dynamics.update({state: f"-({rate})" for state, rate in dynamics.items()})
    assert verdicts(document) == REJECTED


@pytest.mark.parametrize("name", COVERED)
def test_both_reject_a_point_that_is_no_equilibrium(name, verdicts):
    document = stored(name)
    document["system"]["dynamics"][document["system"]["states"][-1]] += " + 1e-30"
    assert verdicts(document) == REJECTED


@pytest.mark.parametrize(
    ("name", "level", "factor"),
    [
        ("cubic", "gamma3", "1.001"),  # takes in the equilibria at -1 and 1
        ("energy", "gamma3", "2"),  # takes in the saddle
        ("trigonometric_sos", "gamma3", "2"),
        ("trigonometric_subdivision", "gamma2", "3"),
        ("polynomial_sos", "gamma2", "2"),  # crosses the limit cycle
        ("polynomial_subdivision", "gamma2", "2"),
        ("bernstein", "gamma2", "2"),
        ("polynomial_sos", "gamma1", "2"),  # leaves the ball
        ("polynomial_subdivision", "gamma1", "2"),
        *((name, "gamma3", "0.5") for name in COVERED),  # no longer holds the ball
    ],
)
def test_both_reject_a_false_level(name, level, factor, verdicts):
    document = stored(name)
    scale(document["levels"], level, factor)
    assert verdicts(document) == REJECTED


@pytest.mark.parametrize(
    ("name", "state", "rate"),
    [
        ("cubic", "x", "-x + 1.001*x^3"),  # equilibria inside the set
        ("cubic", "x", "-x + x^3 + 0*log(x + 0.5)"),  # not defined on the set
        ("cubic", "x", "(-x + x^3)*(x - 0.5)/(x - 0.5)"),
        ("taylor", "x", "-x*sin(x)^2 - (exp(x) - 1)^3 + x^4 + 1e-20*x"),  # barely unstable
        ("taylor", "x", "-x*sin(x)^2 - (exp(x) - 1)^3 + x^4 + 1e-20*x^2"),
        ("polynomial_sos", "y", "x - y*(1 - 2*x^2)"),  # a smaller limit cycle
        ("polynomial_subdivision", "y", "x - y*(1 - 2*x^2)"),
        ("energy", "w", "0.4 - sin(d)"),  # no damping
        ("trigonometric_sos", "w", "0.4 - sin(d)"),
        # Other equilibria, in a bump too narrow for a few samples to meet.
        ("trigonometric_subdivision", "w", "-w/2 - sin(d + pi/3) + sin(pi/3) + {bump}"),
    ],
)
def test_both_reject_other_dynamics(name, state, rate, verdicts):
    document = stored(name)
    document["system"]["dynamics"][state] = rate.format(bump="9*d^2*exp(-400*(d - 0.5)^2)")
    assert verdicts(document) == REJECTED


# Mutants whose proof is damaged.


@pytest.mark.parametrize("name", COVERED)
def test_both_need_every_proof(name, verdicts):
    for k in range(len(stored(name)["proofs"])):
        document = stored(name)
        del document["proofs"][k]
        assert verdicts(document) == REJECTED


@pytest.mark.parametrize("name", BY_SOS)
def test_both_reject_a_damaged_gram_factor(name, verdicts):
    document = stored(name)
    square = proof_of(document, "gamma3/decrease")["squares"][-1]
    square["factor"][0][0] = 2**53
    square["exponent"] += 8
    assert verdicts(document) == REJECTED


@pytest.mark.parametrize("change", [{"anchors": []}, {"margin": "0"}, {"margin": "-1"}])
@pytest.mark.parametrize("name", ["cubic", "taylor", "trigonometric_sos"])
def test_a_strict_claim_needs_its_anchors_and_margin(name, change, verdicts):
    document = stored(name)
    proof_of(document, "gamma3/decrease").update(change)
    assert "accepted" not in verdicts(document)


@pytest.mark.parametrize(
    "damage",
    [
        lambda w: w[::-1],
        lambda w: w[:-3],
        lambda w: [-x for x in w],
        lambda w: [x and float("nan") for x in w],
        lambda w: [1.0] * len(w),
    ],
    ids=["reversed", "short", "negative", "nan", "ones"],
)
@pytest.mark.parametrize("name", BY_SUBDIVISION)
def test_neither_accepts_damaged_weights(name, damage, verdicts):
    document = stored(name)
    proof = proof_of(document, "gamma3/decrease")
    proof["weights"] = pack("f", damage(weights_of(proof)))
    assert "accepted" not in verdicts(document)


@pytest.mark.parametrize("kind", ["linearisation", "ellipsoids", "bound"])
@pytest.mark.parametrize("name", ["cubic", "polynomial_subdivision"])
def test_both_reject_a_proof_without_data_in_the_wrong_place(name, kind, verdicts):
    document = stored(name)
    proof_of(document, "gamma3/decrease").update(kind=kind, option=0)
    assert verdicts(document) == REJECTED


# What the stored certificates lack.


def small_cubic(gamma3="1/32", eta="1/5"):
    """x' = -x + x^3 on [-1/2, 1/2], with the proofs that have no data."""
    document = stored("cubic")
    document["levels"] = {"gamma3": gamma3, "eta": eta}
    document["ball_weights"] = {"x": "1"}
    document["v2"]["box"] = {"offsets": {"x": ["-1/2", "1/2"]}}
    document["proofs"] = [
        {"claim": "gamma3/decrease", "kind": "linearisation"},
        {"claim": "eta/inside", "kind": "ellipsoids"},
    ]
    return document


def bound(option, claim=None):
    return {"kind": "bound", "option": option} | ({"claim": claim} if claim else {})


def split(lower, upper):
    return {"kind": "split", "axis": 0, "halves": [lower, upper]}


def test_both_draw_the_same_lines_for_ellipsoids(verdicts):
    assert verdicts(small_cubic(eta="249/1000")) == ACCEPTED
    assert verdicts(small_cubic(eta="1/4")) == REJECTED  # The ball touches the level.
    assert verdicts(small_cubic(gamma3="1/8")) == REJECTED  # The ellipsoid touches its box.


@pytest.mark.parametrize(("end", "expected"), [("3/4", ACCEPTED), ("5/4", REJECTED)])
def test_both_cut_a_stage_into_the_same_slabs(end, expected, verdicts):
    document = small_cubic(gamma3="1")  # S2 is all of its box, so it is no ellipsoid.
    function = {"kind": "expression", "text": "x^2"}
    box = {"offsets": {"x": ["-1/4", end]}}
    document["stages"] = [{"function": function, "box": box, "level": "2"}]
    document["proofs"] += [
        *(
            bound(1, f"{name}/face/x/{side}")
            for name in ("gamma3", "stage1")
            for side in ("low", "high")
        ),
        bound(2, "stage1/decrease"),
        {"claim": "stage1/decrease/x/high", **split(bound(0), bound(0))},
    ]
    assert verdicts(document) == expected
    document["proofs"].pop()
    assert verdicts(document) == REJECTED


@pytest.mark.parametrize(
    ("rate", "guards"),
    [
        ("−x + x×x**2", 0),
        ("-x + -x^2*-x + 2^3^0*x - 2*x", 0),
        ("-x + x^3*max(1, 0.5, -abs(-3))*sat(7, .5, 1.)*sqrt(4)*cos(pi/3)", 0),
        ("-x + (sin(asin(0.3)) - 0.3) + (cos(acos(0.3)) - 0.3) + (acos(-1) - π)", 0),
        ("-x + x^(3*pi/pi)", 0),
        ("-tan(x)", 1),
        ("-asin(x/2)", 1),
        ("-sinh(x) + (cosh(x) - 1)/10", 0),
        ("(2 + x)^-1 - 1/2", 1),
        ("8 - (4 + x)^1.5", 1),
        ("1 - (1 + x/4)^(1/3)", 1),
        ("1 - 2^x", 0),
        ("-ln(sqrt(1 + x/4))", 2),
        ("-x/(x - x + 1)", 1),
        ("-g - g", 1),
    ],
)
def test_both_read_an_expression_and_count_its_guards_alike(rate, guards, verdicts):
    document = small_cubic(gamma3="1/512", eta="1/20")
    document["v2"]["box"] = {"offsets": {"x": ["-1/10", "1/10"]}}
    document["system"] |= {
        "dynamics": {"x": rate},
        "definitions": {"g": "x/(3 + x)", "unused": "1/x"},
        "definition_order": ["g", "unused"],
    }
    document["proofs"] += [bound(0, f"gamma3/defined/{k + 1}") for k in range(guards)]
    assert verdicts(document) == ACCEPTED


def test_an_optional_key_may_be_null(verdicts):
    document = stored("cubic")
    for key in ("uncertain", "definition", "algebraic"):
        document["system"][f"{key}_order"] = None
    document["system"] |= {"uncertain": None, "definitions": None, "algebraic": None}
    document["v2"] |= {"core": None, "lasalle": None}
    document["fault"] = None
    assert verdicts(document) == ACCEPTED


def test_both_take_the_upper_half_of_a_divided_batch_first(verdicts):
    # Of the four quarters of the ball's box, the weights `outer` close only the outer two.
    inner, outer, still_open = [1, 0], [1, 0.8], [0, 0] * 3
    document = small_cubic()
    proof = proof_of(document, "eta/inside")
    proof.update(kind="subdivision", order=4, steps=pack("H", [0, 0, 3, 3, 0, 1, 3, 3]))
    proof["weights"] = pack("f", still_open + inner + outer + outer + inner)
    assert verdicts(document) == ACCEPTED
    proof["weights"] = pack("f", still_open + outer + inner + inner + outer)
    assert verdicts(document) == REJECTED


def test_the_hint_of_degrees_is_ignored():
    document = stored("polynomial_subdivision")
    proof_of(document, "gamma3/decrease")["degrees"] = pack("H", [0] * 100)
    assert judge(document).verdict == "accepted"


@pytest.mark.parametrize(("digits", "expected"), [(15, ACCEPTED), (14, REJECTED)])
def test_the_radius_is_small_however_wide_the_boxes_are(digits, expected, verdicts):
    document = small_cubic()
    document["system"]["dynamics"]["x"] = "-x"
    document["v2"]["box"] = {"offsets": {"x": ["-1000", "1000"]}}
    document["equilibrium"]["radius"]["x"] = f"1/{10**digits}"
    assert verdicts(document) == expected


# The script itself.


@pytest.mark.parametrize("name", sorted(set(SLOPES) - {"abs"}))
def test_its_taylor_coefficients_enclose_those_of_mpmath(name):
    function = (lambda x: 1 / x) if name == "inverse" else getattr(mpmath, name)
    with mpmath.workprec(BITS + 100):
        for low, high in [(3, 3), (1, 40), (70, 71), (-130, -90)]:
            if low < 0 and name in ("log", "sqrt"):
                continue
            reach = hull(Fraction(low, 16), Fraction(high, 16))
            enclosures = taylor_coefficients(name, reach, 4)
            for k in {low, (low + high) // 2, high}:
                true = mpmath.taylor(function, mpmath.mpf(k) / 16, 4)
                for c, x in zip(true, enclosures, strict=True):
                    assert x.low <= c * UNIT <= x.high
                    assert low < high or x.high - x.low < 2**40


@pytest.mark.parametrize(
    ("text", "status", "verdict"),
    [
        (json.dumps(small_cubic()), 0, "accepted"),
        (json.dumps(small_cubic(eta="1/3")), 1, "rejected: 1 of 2 claims confirmed\n  eta/inside"),
        (json.dumps(small_cubic(eta="0.2")), 2, "malformed"),
        ('{"version": 2, ' + json.dumps(small_cubic())[1:], 2, "malformed"),
        ("[", 2, "malformed"),
        (json.dumps(stored("fault")), 3, "cannot judge"),
    ],
    ids=["accepted", "rejected", "decimal", "repeated key", "not JSON", "fault"],
)
def test_the_command_runs_without_any_package(text, status, verdict, tmp_path):
    path = tmp_path / "certificate.json"
    path.write_text(text, encoding="utf-8")
    command = [sys.executable, "-I", "-S", SCRIPT, path]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == status
    assert result.stdout.startswith(verdict)


def test_it_imports_only_the_standard_library():
    files = [SCRIPT, *(SCRIPT.parent / "second").rglob("*.py")]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [x.name for node in nodes if isinstance(node, ast.Import) for x in node.names]
    assert {module.split(".")[0] for module in modules} <= {*sys.stdlib_module_names, "second"}
