"""The second checker confirms true `slab` proofs, and no false or damaged ones."""

import base64
import json
import math
import struct
import zlib
from fractions import Fraction
from pathlib import Path

import pytest
from second.claims import Claim, above, own_offset
from second.fields import unpacked
from second.polynomials import symbol
from second.proofs.branch import reduce_branch
from second.proofs.slab import factors_within, minorant, series_of
from second.symbolic import call
from second.verdict import findings, judge

NAMES = ["slab_line", "slab_swing"]


def stored(name):
    """A certificate, and its proof that V1 decreases."""
    document = json.loads((Path(__file__).parent / "data" / f"{name}.json").read_text("utf-8"))
    (proof,) = (p for p in document["proofs"] if p["claim"] == "gamma2/decrease")
    return document, proof


def verdict(document):
    return next(x.verdict for x in findings(document) if x.claim == "gamma2/decrease")


@pytest.mark.parametrize("name", NAMES)
def test_it_confirms_a_stored_slab(name):
    document, proof = stored(name)
    assert proof["kind"] == "slab"
    assert judge(document).verdict == "accepted"
    assert verdict(document | {"version": 2}) == "malformed"


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("factor", "expected"), [(2, "rejected"), (math.nan, "malformed")])
def test_a_changed_gram_factor(name, factor, expected):
    document, proof = stored(name)
    square = proof["multipliers"][1]
    first, *rest = unpacked(square, "factor", "<d")
    data = struct.pack(f"<{len(rest) + 1}d", first * factor, *rest)
    square["factor"] = base64.b64encode(zlib.compress(data)).decode()
    assert verdict(document) == expected


@pytest.mark.parametrize("name", NAMES)
def test_a_raised_level_fails_with_the_old_offset_or_the_new(name):
    document, proof = stored(name)
    document["levels"]["gamma2"] = "3"
    assert verdict(document) == "rejected"
    proof["minorants"][1]["offset"] = "-3"
    assert verdict(document) == "rejected"


def test_a_lowered_level_keeps_its_proof():
    document, _ = stored("slab_swing")
    document["levels"]["gamma2"] = "1/2"
    assert verdict(document) == "accepted"


def test_other_dynamics():
    document, _ = stored("slab_swing")
    document["system"]["dynamics"]["w"] += " + w^3"
    assert verdict(document) == "rejected"


@pytest.mark.parametrize("key", ["minorants", "multipliers"])
def test_a_proof_without_its_parts(key):
    document, proof = stored("slab_line")
    proof[key] = []
    assert verdict(document) == "rejected"


def test_an_option_keeps_its_own_offset_in_a_branch():
    y = symbol("y0")
    claim = Claim(((-1, 1),), [above(y, Fraction(2)), -above(y, Fraction(3))], kinks=(y,))
    for half, _ in reduce_branch(None, claim, {"kink": 0, "halves": [{}, {}]}):
        assert list(map(own_offset, half.options)) == [-2, 3, 0]


def test_the_formats_example_of_two_indices():
    assert factors_within((2, 1, 0, 3, 1), 6) == [(2, 0, 0, 0, 0), (0, 1, 0, 0, 1)]


def at(series, *point):
    angles = [math.acos(t) for t in point]
    return sum(
        c * math.prod(math.cos(n * x) for n, x in zip(k, angles, strict=True))
        for k, c in series.items()
    )


@pytest.mark.parametrize("degree", [0, 2, 5])
def test_a_minorant_is_below_its_function(degree):
    box = ((Fraction(-2), Fraction(2)), (Fraction(0), Fraction(2)))
    series, error = series_of(call("tanh", symbol("y0")) * symbol("y1"), box)
    below = minorant(series, degree)
    assert max(map(sum, below)) <= degree
    for s, t in ((i / 4, j / 2) for i in range(-4, 5) for j in range(-2, 3)):
        assert abs(at(series, s, t) - math.tanh(2 * s) * (1 + t)) <= error + 1e-9
        assert at(below, s, t) <= at(series, s, t) + 1e-9
