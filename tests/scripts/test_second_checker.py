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

import pytest
from second.verdict import findings, judge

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
WITH_KINKS = ["kink", "kink_at_equilibrium", "kink_subdivision"]
WITH_RANGES = ["range_fixed", "range_moving"]
BY_SECTORS = ["sector", "sector_algebraic", "sector_quotient"]
COVERED = [*BY_SOS, *BY_SUBDIVISION, *WITH_KINKS, *WITH_RANGES, *BY_SECTORS, "algebraic"]


def stored(name):
    folder = Path(__file__).parent / "data" if name.startswith("sector_") else DATA / "v2"
    return json.loads((folder / f"{name}.json").read_text(encoding="utf-8"))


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
        failures = (x.verdict for x in findings(document) if x.verdict != "accepted")
        return first, next(failures, "accepted")

    return both


def outcomes(document):
    return {finding.claim: finding.verdict for finding in findings(document)}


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
    document = stored(name)
    names = {proof["claim"] for proof in document["proofs"]}
    del document["proofs"][0]
    assert verdicts(document) == REJECTED
    # Those that are left show which form of the claims the file uses.
    left = [claim for claim in names if claim.endswith(("/low", "/high"))]
    document["proofs"] = [{"claim": claim, "kind": "none"} for claim in left]
    assert outcomes(document).keys() == names
    assert "accepted" not in outcomes(document).values()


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
    document = small_system(rate, guards, definitions={"g": "x/(3 + x)", "unused": "1/x"})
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


def small_system(rate, guards=0, **tables):
    """x' = rate near 0, in version 3, proved by its linearisation."""
    document = small_cubic(gamma3="1/512", eta="1/20") | {"version": 3}
    document["v2"]["box"] = {"offsets": {"x": ["-1/10", "1/10"]}}
    document["system"] |= {"dynamics": {"x": rate}, **tables}
    for key, order in ORDERS.items():
        document["system"][order] = list(document["system"].get(key, {}))
    document["proofs"] += [bound(0, f"gamma3/defined/{k + 1}") for k in range(guards)]
    return document


ORDERS = {
    "parameters": "parameter_order",
    "definitions": "definition_order",
    "algebraic": "algebraic_order",
}


def rewritten(name, key, old, new):
    """A stored certificate with one change to the texts of a table."""
    document = stored(name)
    before = json.dumps(document["system"][key])
    assert old in before
    document["system"][key] = json.loads(before.replace(old, new))
    return document


@pytest.mark.parametrize(
    ("name", "key", "old", "new", "claim"),
    [
        ("kink", "dynamics", "-0.7, 0.7", "-0.7, 0.1", "gamma3/decrease"),
        ("kink", "dynamics", "-0.7, 0.7", "-0.1, 0.7", "gamma3/decrease"),
        ("kink_at_equilibrium", "dynamics", "0.3*w*abs(w)", "3*w^2", "gamma3/decrease"),
        ("kink_at_equilibrium", "dynamics", "0.3*w*abs(w)", "3*abs(w)", "gamma3/decrease"),
        ("kink_subdivision", "dynamics", "- 0.3*w*abs(w)", "+ w*abs(w)", "gamma2/decrease"),
        ("range_fixed", "uncertain", '"1", "1.25"', '"-1", "3.25"', "core/contraction"),
        ("range_fixed", "uncertain", '"1", "1.25"', '"-1", "3.25"', "core/rim"),
        ("range_fixed", "uncertain", '"1", "1.25"', '"-1", "3.25"', "gamma3/decrease"),
        ("range_moving", "uncertain", '"0.3", "0.35"', '"-0.5", "1.15"', "core/contraction"),
        ("range_moving", "dynamics", "p - ", "40*p - 39*0.325 - ", "core/rim"),
        ("algebraic", "algebraic", "(2 + x^2)", "(2 - x^2)", "gamma3/defined/1"),
        ("algebraic", "algebraic", "- 3*x", "- 30*x", "gamma3/decrease"),
        ("sector", "dynamics", "/2 - w2", "/2 + w2/10", "gamma3/decrease"),
        ("sector_algebraic", "parameters", '"2.364"', '"-2.364"', "gamma3/decrease"),
    ],
)
def test_a_false_variant_fails_the_claim_that_it_breaks(name, key, old, new, claim, verdicts):
    document = rewritten(name, key, old, new)
    assert "accepted" not in verdicts(document)
    found = next(finding for finding in findings(document) if finding.claim == claim)
    assert found.verdict != "accepted"


# Kinks, ranges and algebraic equations.


@pytest.mark.parametrize(
    ("rate", "guards", "expected"),
    [
        ("-x + 0.9*abs(x)", 0, ACCEPTED),
        ("-x + 1.1*abs(x)", 0, REJECTED),  # unstable on one side
        ("-x - 1.1*abs(x)", 0, REJECTED),  # and on the other
        ("-x + 9*max(x - 0.11, 0)", 0, ACCEPTED),  # The kink is outside the box.
        ("-x + 9*max(x - 0.01, 0)", 0, REJECTED),
        ("-x/(1 + abs(x))", 1, ACCEPTED),
        # The guard counts even where max takes its other argument.
        ("-x + max(0, -1/(x - 5)^2)", 1, ACCEPTED),
        ("-x + 0*max(0, -1/(x - 0.05)^2)", 1, REJECTED),
        ("-x + 0/(abs(x - 0.06) - 0.01)", 1, REJECTED),
    ],
)
def test_both_take_every_slope_and_guard_of_a_kink(rate, guards, expected, verdicts):
    assert verdicts(small_system(rate, guards)) == expected


@pytest.mark.parametrize("name", WITH_KINKS)
def test_the_halves_of_a_branch_have_an_order(name, verdicts):
    document = stored(name)
    proof_of(document, "gamma3/decrease")["halves"].reverse()
    assert verdicts(document) == REJECTED


@pytest.mark.parametrize("side", [0, 1])
def test_a_moving_core_must_stay_inside_its_box(side):
    document = stored("range_moving")
    # There is still room for the core at the middle of the range.
    scale(document["v2"]["core"]["box"]["offsets"]["d"], side, "0.82")
    assert outcomes(document)["core/contraction"] == "rejected"


def test_a_core_is_a_quadratic_about_a_centre_that_no_state_moves():
    document = stored("range_fixed")
    document["v2"]["core"]["function"]["generators"][0] = "x + y^2/1000"
    assert outcomes(document)["core/contraction"] == "rejected"


def test_ranges_need_a_core_and_a_contraction_has_no_options(verdicts):
    document = stored("range_fixed")
    proof_of(document, "core/contraction").update(kind="bound", option=0)
    assert verdicts(document) == REJECTED
    document["v2"]["core"] = None
    assert "no core" in str(judge(document))


@pytest.mark.parametrize(
    ("equation", "guards", "expected"),
    [
        ("2*z + x", 1, "accepted"),
        ("g + z + x", 2, "accepted"),  # The guard of g is listed once, though the rate uses g too.
        ("2*z - x", 1, "rejected"),
        ("(x - 0.05)*z + x*(x - 0.05)", 1, "rejected"),  # singular, though the factor cancels
        ("z + x + z^2", 1, "malformed"),
        ("z + x + x*sin(z)", 1, "malformed"),
        ("z + x + abs(z)/2", 1, "malformed"),
    ],
)
def test_both_solve_algebraic_equations(equation, guards, expected, verdicts):
    rate = "g" if "g" in equation else "z"
    document = small_system(rate, guards, algebraic={"z": equation}, definitions={"g": "z/(1 + x)"})
    assert verdicts(document) == (expected, expected)


# Sector proofs.


def leaves(proof):
    return [cell for cell in proof["cells"] if cell.get("multipliers")]


@pytest.mark.parametrize(
    "damage",
    [
        lambda proof: proof["cells"].pop(),
        lambda proof: proof["terms"].pop(),
        lambda proof: scale(proof, "ceiling", "1/2"),
        lambda proof: leaves(proof)[0]["multipliers"].clear(),
        lambda proof: scale(leaves(proof)[0]["multipliers"], -1, "-1"),
        lambda proof: scale(leaves(proof)[-1]["multipliers"], -1, "1e6"),
    ],
    ids=["leaf", "term", "ceiling", "said to be empty", "negative", "large"],
)
@pytest.mark.parametrize("name", BY_SECTORS)
def test_neither_accepts_a_damaged_sector_proof(name, damage, verdicts):
    document = stored(name)
    damage(proof_of(document, "gamma3/decrease"))
    assert "accepted" not in verdicts(document)


def test_a_sector_proof_fails_on_a_set_that_holds_a_saddle():
    document = stored("sector")
    document["levels"]["gamma3"] = proof_of(document, "gamma3/decrease")["ceiling"] = "4"
    for side in document["v2"]["box"]["offsets"].values():
        side[:] = ["-9", "9"]
    assert outcomes(document)["gamma3/decrease"] == "rejected"


@pytest.mark.parametrize(("gain", "expected"), [(20, ACCEPTED), (200, REJECTED)])
def test_both_know_the_sector_term_sinc(gain, expected, verdicts):
    document = small_system(f"-x + {gain}*(sinc(x) - 1)")
    proof = proof_of(document, "gamma3/decrease")
    proof.update(kind="sector", ceiling="1/512", quantities=[], cells=[{"multipliers": ["1000"]}])
    proof["terms"] = [{"kind": "sinc", "of": [0]}]
    assert verdicts(document) == expected


# Version 3.

MATRICES = {"Y": [["-1", "2e-1"], [".5", "3."]], "R": [["1"]]}


@pytest.mark.parametrize(
    ("rate", "tables", "expected"),
    [
        ("-pi*x", {"parameters": {"pi": "10"}}, "accepted"),
        ("(pi - 4)*x", {"parameters": {"pi": "10"}}, "rejected"),
        ("(k - 4)*x", {"parameters": {"k": "pi", "pi": "10"}}, "malformed"),
        ("(π - 4)*x", {"parameters": {"pi": "10"}}, "malformed"),
        ("(k - 4)*x", {"parameters": {"k": "π", "π": "pi"}}, "accepted"),
        ("(π - 4)*x", {"definitions": {"pi": "acos(-1)"}}, "accepted"),
        ("-θ̇*x", {"parameters": {"θ̇": "2"}}, "accepted"),
        ("-x", {"parameters": {"k\u034f": "1"}}, "malformed"),
        ("-x", {"definitions": {"k\u3164": "1"}}, "malformed"),
        ("sinc(x) - 1 - x*sinc(3*x)", {}, "accepted"),
        ("-x*sinc(x + 4)", {}, "rejected"),
        ("-x*sinc", {"parameters": {"sinc": "2"}}, "accepted"),
        ("-x*sinc(x)", {"parameters": {"sinc": "2"}}, "malformed"),
        ("Y(x, x^2)[0] - R(x)", {"matrices": MATRICES}, "accepted"),
        ("Y(x, x^2)[1]", {"matrices": MATRICES}, "rejected"),
        ("Y(x, x^2)[2]", {"matrices": MATRICES}, "malformed"),
        ("Y(x, x^2)", {"matrices": MATRICES}, "malformed"),
        ("Y(x)[0]", {"matrices": MATRICES}, "malformed"),
        ("-sin(x)[0]", {}, "malformed"),
        ("-x", {"matrices": {"sin": [["1"]]}}, "malformed"),
        ("-x", {"matrices": {"Y": [["1/2"]]}}, "malformed"),
    ],
)
def test_both_read_names_and_matrices_alike(rate, tables, expected, verdicts):
    assert verdicts(small_system(rate, **tables)) == (expected, expected)


@pytest.mark.parametrize(
    ("version", "tables"), [(2, {"matrices": MATRICES}), (1, {"definitions": {"g": "x"}})]
)
def test_both_refuse_a_key_from_a_later_version(version, tables, verdicts):
    document = small_system("-x", **tables) | {"version": version}
    assert verdicts(document) == ("malformed", "malformed")


@pytest.mark.parametrize("version", [1, 3])
@pytest.mark.parametrize("name", ["heavy_generator", "heavy_power", "tiny_difference"])
def test_an_awkward_certificate_is_not_confirmed(name, version):
    document = json.loads((DATA / "inputs" / f"{name}.json").read_text(encoding="utf-8"))
    assert judge(document | {"version": version}).verdict != "accepted"


# The report, and the script itself.


def test_it_accepts_what_this_release_writes(tmp_path):
    path = tmp_path / "certificate.json"
    sosroa.certify(sosroa.System({"x": "x^3 - x*sinc(x)"}), effort="low").save(path)
    assert judge(json.loads(path.read_text(encoding="utf-8"))).verdict == "accepted"


def test_pi_in_an_earlier_proof_is_the_number():
    document = json.loads((DATA / "inputs" / "greek_parameter.json").read_text(encoding="utf-8"))
    assert judge(document).verdict == "accepted"
    assert judge(document | {"version": 3}).verdict == "malformed"


def test_it_names_a_claim_whose_kind_of_proof_it_lacks():
    document = small_system("-x")
    proof_of(document, "gamma3/decrease").update(kind="cells")
    assert outcomes(document) == {"gamma3/decrease": "cannot judge", "eta/inside": "accepted"}


def test_it_goes_on_after_a_claim_fails_and_gives_the_worst_verdict():
    document = stored("fault")
    scale(document["levels"], "gamma3", "1/1000")
    assert judge(document).verdict == "rejected"
    assert outcomes(document) == {
        "gamma3/decrease": "accepted",
        "eta/inside": "rejected",
        "fault": "cannot judge",
    }


def test_a_proof_of_no_claim_spoils_a_file_whose_claims_hold():
    document = small_cubic()
    document["proofs"].append(bound(0, "spare"))
    assert str(judge(document)).startswith("rejected: 2 of 2 claims confirmed")


@pytest.mark.parametrize("place", [None, "system", "v2", "levels"])
def test_it_does_not_accept_a_statement_with_a_key_that_it_does_not_know(place):
    document = small_cubic()
    (document[place] if place else document)["novel"] = {"x": "1"}
    assert judge(document).verdict == "cannot judge"


@pytest.mark.parametrize("version", [1, 4])
def test_it_does_not_judge_other_versions(version):
    assert judge(stored("cubic") | {"version": version}).verdict == "cannot judge"


@pytest.mark.parametrize(
    ("text", "status", "verdict"),
    [
        (json.dumps(small_cubic()), 0, "accepted"),
        (json.dumps(small_cubic(eta="1/3")), 1, "rejected: 1 of 2 claims confirmed\n  eta/inside"),
        (json.dumps(small_cubic(eta="0.2")), 2, "malformed"),
        ('{"version": 2, ' + json.dumps(small_cubic())[1:], 2, "malformed"),
        ("[", 2, "malformed"),
        (json.dumps(small_cubic() | {"novel": 1}), 3, "cannot judge"),
    ],
    ids=["accepted", "rejected", "decimal", "repeated key", "not JSON", "unknown key"],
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
