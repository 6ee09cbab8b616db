"""The second checker confirms true faults and no false ones, and its tubes hold the solutions."""

import json
import random
from fractions import Fraction
from pathlib import Path

import mpmath
import pytest
from second.polynomials import symbol
from second.symbolic import call
from second.tubes.formulas import Evaluation, formula
from second.tubes.routes import read_portion
from second.tubes.series import ONE, Series, ball, combination, constant, line, powers
from second.tubes.steps import (
    DEGREE,
    Field,
    Front,
    Norm,
    advanced,
    defect_of,
    largest_eigenvalue,
    proposed_patch,
)
from second.verdict import findings, judge

HERE = Path(__file__).parent
FILES = {
    "planned": HERE.parent / "data" / "v2" / "fault.json",
    "line": HERE / "data" / "moving_line.json",
    "swing": HERE / "data" / "moving_swing.json",
}


def stored(name):
    return json.loads(FILES[name].read_text(encoding="utf-8"))


def fault_verdict(document):
    """The verdict on the fault of a file whose region is confirmed."""
    *region, fault = findings(document)
    assert {finding.verdict for finding in region} == {"accepted"}
    assert fault.claim == "fault"
    return fault.verdict


def planned(name, time):
    """A stored certificate with another clearing time, and a plan of one leaf."""
    document = stored(name)
    piece = {"span": ["0", time], "steps": [], "pieces": []}
    document["fault"].pop("moving", None)
    document["fault"] |= {"clearing_time": time, "plans": [[{"length": time, "pieces": [piece]}]]}
    return document


@pytest.mark.parametrize("name", FILES)
def test_it_confirms_a_stored_fault(name):
    assert judge(stored(name)).verdict == "accepted"


# On the line, x reaches the unstable equilibrium 1 at 1.5 log(1.5) = 0.60820 s.


@pytest.mark.parametrize(("time", "verdict"), [("1/2", "accepted"), ("6083/10000", "cannot judge")])
def test_a_plan_through_a_kink_is_confirmed_only_below_the_true_time(time, verdict):
    assert fault_verdict(planned("line", time)) == verdict


def test_a_leg_stretched_past_the_true_time():
    document = stored("line")
    document["fault"]["moving"]["legs"][-1]["duration"] = ["13/32"]
    document["fault"]["clearing_time"] = "6083/10000"
    assert fault_verdict(document) == "cannot judge"


@pytest.mark.parametrize(
    ("key", "text", "verdict"),
    [
        ("start", "-0.1", "accepted"),
        ("start", "0.4", "cannot judge"),  # x reaches 1.09
        ("start", "-1.01", "cannot judge"),  # Only the first clearing times fail.
        ("dynamics", "2.51", "cannot judge"),
        ("dynamics", "1 + 0*log(0.5 - x)", "accepted"),
        ("dynamics", "1 + 0*log(0.39 - x)", "cannot judge"),
        ("dynamics", "1 + 0/(x - 0.2)^2", "cannot judge"),
        ("dynamics", "1 + 0/x", "cannot judge"),
    ],
)
def test_another_start_or_fault(key, text, verdict):
    document = planned("line", "2/5")
    document["fault"][key]["x"] = text
    assert fault_verdict(document) == verdict


@pytest.mark.parametrize(("term", "guards"), [("9*max(x - 0.5, 0)", 0), ("0*log(0.6 - x)", 1)])
def test_a_system_that_fails_outside_its_region(term, guards):
    document = stored("line")
    document["system"]["dynamics"]["x"] += f" + {term}"
    document["proofs"] += [{"claim": "gamma3/defined/1", "kind": "bound", "option": 0}] * guards
    assert fault_verdict(document) == "cannot judge"


def test_a_machine_that_slips_a_pole():
    assert fault_verdict(planned("planned", "3/10")) == "cannot judge"


def test_a_front_in_the_box_of_a_set_has_not_arrived():
    document = planned("line", "1/10")
    # S2 is x^2 <= 0.094. With a sector proof, its box may hold the unstable equilibrium.
    document["v2"]["box"]["offsets"]["x"] = ["-2", "2"]
    document["proofs"] = [
        {
            "claim": "gamma3/decrease",
            "kind": "sector",
            "ceiling": "47/1000",
            "quantities": ["3*x + 1", "(3*x - 3 + abs(3*x + 1))/2"],
        }
        | {"terms": [{"kind": "abs", "of": [1]}, {"kind": "abs", "of": [2]}]}
        | {"cells": [{"multipliers": ["1", "1"]}]},
        {"claim": "eta/inside", "kind": "ellipsoids"},
    ]
    assert fault_verdict(document) == "accepted"
    document["fault"]["start"]["x"] = "1.01"
    assert fault_verdict(document) == "cannot judge"


@pytest.mark.parametrize("name", FILES)
def test_a_clearing_time_beyond_the_last_leaf(name):
    document = stored(name)
    fault = document["fault"]
    fault["clearing_time"] = str(Fraction(fault["clearing_time"]) + Fraction(1, 1000))
    assert fault_verdict(document) == "rejected"


def test_a_gap_in_the_coverage():
    document = stored("planned")
    document["fault"]["plans"][0][1]["pieces"][0]["pieces"][0]["span"][1] = "46918/200000"
    assert fault_verdict(document) == "rejected"
    for portion in (["-999/1000", "1"], ["-1", "999/1000"]):
        document = stored("line")
        document["fault"]["moving"]["legs"][0]["pieces"][0]["portion"] = portion
        assert fault_verdict(document) == "rejected"


def test_moving_tubes_go_on_from_the_plans():
    document = planned("line", "1/4")
    document["fault"] = stored("line")["fault"] | {"plans": document["fault"]["plans"]}
    document["fault"]["moving"]["legs"][0]["pieces"] = []
    assert fault_verdict(document) == "accepted"


def test_what_it_does_not_judge():
    assert judge(stored("line") | {"version": 2}).verdict == "malformed"
    document = stored("line")
    document["fault"]["novel"] = "1"
    assert judge(document).verdict == "cannot judge"
    document = json.loads(FILES["planned"].with_name("range_fixed.json").read_text("utf-8"))
    assert fault_verdict(document | {"fault": stored("planned")["fault"]}) == "cannot judge"


@pytest.mark.parametrize(("flat", "q"), [(None, "3/4"), ("low", "9/16"), ("high", "15/16")])
def test_a_portion_maps_as_the_format_says(flat, q):
    x = read_portion({"portion": ["-1/2", "1"], "flat": flat})
    assert x.a + x.b / 2 + x.c / 4 == Fraction(-1, 2) + Fraction(3, 2) * Fraction(q)


# The bounds.

POINTS = [(Fraction(s, 2), Fraction(v, 2)) for s in range(3) for v in range(-2, 3)]


def at(x, s, v, side=0):
    terms = zip(powers(x.degree), x.terms, strict=True)
    return Fraction(sum(c * s**i * v**j for (i, j), c in terms) + side * x.error, ONE)


def holds(x, s, v, true):
    return at(x, s, v, -1) <= true <= at(x, s, v, 1)


def some_series(seed, low, high, error):
    draw = random.Random(seed).randrange
    return Series(3, [draw(low, high) for _ in powers(3)], error)


@pytest.mark.parametrize("error", [0, ONE])
@pytest.mark.parametrize(("low", "high"), [(-ONE, ONE), (0, ONE), (0, 1 << 30)])
def test_arithmetic_holds_the_true_values(low, high, error):
    a, b = (some_series(seed, low, high, error) for seed in (1, 2))
    least, most = a.ends()
    for s, v in POINTS:
        x, y = at(a, s, v, 1), at(b, s, v, 1)
        assert holds(a * b, s, v, x * y)
        assert holds(a + b, s, v, x + y)
        assert holds(a.at_degree(1), s, v, x)
        assert holds(combination([(ONE // 3, ONE)], [a]), s, v, x * Fraction(ONE // 3 + ONE, ONE))
        assert holds(a.at_end(), s, v, at(a, 1, v, 1))
        assert all(holds(a.on_half(k), s, v, at(a, s, (v + k) / 2, 1)) for k in (-1, 1))
        assert least <= at(a, s, v, -1) * ONE and x * ONE <= most


@pytest.mark.parametrize("name", ["sin", "exp", "tanh", "log", "sqrt", "inverse", "abs", "sign"])
@pytest.mark.parametrize(("low", "high"), [(-1, 2), (-2, 1)])
def test_a_function_of_a_series_holds_the_true_values(name, low, high):
    shift = 3 * (name in ("log", "sqrt", "inverse"))
    y = line(Fraction(low, 2), Fraction(high, 2), 3)
    result = Evaluation([y])(formula(call(name, symbol("y0") + shift)))
    g = {"inverse": lambda x: 1 / x, "abs": abs}.get(name) or getattr(mpmath, name)
    for s, v in POINTS:
        true = Fraction(float(g(float(at(y, s, v) + shift))))
        assert holds(result.shifted(0, ONE >> 45), s, v, true)


@pytest.mark.parametrize(("entries", "n", "true"), [([0, 6, 4], 2, 8), ([1, 1, 1, 1, 1, 1], 3, 3)])
def test_the_bound_on_the_largest_eigenvalue(entries, n, true):
    assert 0 <= largest_eigenvalue([x * ONE for x in entries], n) - true * ONE <= 2


@pytest.mark.parametrize("radius", [0, ONE // 50])
@pytest.mark.parametrize("time", [Fraction(1, 4), Fraction(-1, 4)])
def test_a_step_holds_the_true_solutions(radius, time):
    norm = Norm([[Fraction(1, 3)]])
    field = Field([symbol("y0") ** 2], [], norm)
    front, h = Front([line(Fraction(1, 2), Fraction(3, 4), DEGREE)], radius), ball(time)
    h = constant(h, DEGREE)
    patch = proposed_patch(field, front, h)
    end = advanced(field, front, patch, h, defect_of(field, patch, h))
    assert end.radius < 2 * radius + ONE // 10**4
    for v, side in [(-1, -1), (-1, 1), (1, -1), (1, 1)]:
        x = at(norm.around(front.centre, radius)[0], 0, v, side)
        assert holds(norm.around(end.centre, end.radius)[0], 0, v, x / (1 - time * x))
