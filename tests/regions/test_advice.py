"""Each piece of advice is followed, and must lead to a proof."""

import math
import re
import tomllib

import pytest
from support import ALONE, INPUTS

import sosroa
from sosroa.model.symbolic import to_sympy


def tables_of(name):
    return tomllib.loads((INPUTS / f"{name}.toml").read_text())


def certify(tables):
    own = {key: tables[key] for key in ("definitions", "parameters") if key in tables}
    rest = {key: table for key, table in tables.items() if key not in (*own, "dynamics")}
    system = sosroa.System(tables["dynamics"], **own)
    return sosroa.certify(sosroa.Problem(system, v1=ALONE, **rest))


def advice_on(tables):
    with pytest.raises((sosroa.NotProved, sosroa.InputError)) as caught:
        certify(tables)
    return str(caught.value)


def offers_in(message):
    found = re.findall(r"\(([^()]* = [^()]*)\)", message.partition("such as")[2])
    return [{x: float(v) for x, v in re.findall(r"(\w+) = ([^,]+)", point)} for point in found]


def test_a_function_that_needs_lasalle_is_proved():
    certificate = certify(tables_of("lasalle_given_function"))
    assert certificate.levels.gamma3 > 1.9 and certificate.v2([1, 1]) == 3


@pytest.mark.parametrize(
    ("dynamics", "function", "cause"),
    [
        ({"x": "x*y + x^3", "y": "-y - 2*x^2"}, "x^2 + y^2", "does not decrease near"),
        ({"x": "y", "y": "-x - y"}, "x^2 - y^2", "does not decrease near"),
        ({"x": "2*y - x", "y": "-y"}, "x^2 + y^2", "zero along a line"),
    ],
)
def test_a_function_that_fails_can_be_left_out(dynamics, function, cause):
    tables = {"dynamics": dynamics, "domain": dict.fromkeys(dynamics, (-1, 1))}
    advice = advice_on(tables | {"v2": {"expression": function}})
    assert cause in advice and "leave it out" in advice and "[v2] expression" not in advice
    assert certify(tables).volume() > 0.1


def test_a_guess_that_is_no_equilibrium_is_noted_and_a_tangent_is_no_denominator():
    tables = tables_of("guess_not_an_equilibrium")
    certificate = certify(tables)
    words = " ".join(certificate.summary().split())
    assert certificate.equilibrium["d"] == pytest.approx(-0.167, abs=1e-3)
    assert "d = 0, h = 0, is not an equilibrium: there the rate of h is -1" in words
    assert "tan(u) has no singularity" in words and "denominator" not in words
    assert "guess" not in certify(tables | {"equilibrium": {"d": -0.167}}).summary()


def test_the_quotient_is_written_as_a_sinc():
    tables = tables_of("removable_quotient")
    assert "sin(a)/a is 0/0 at the equilibrium; write sinc(a) for it" in advice_on(tables)
    tables["dynamics"]["a"] = "-3*a - b*sinc(a)*cos(a)"
    assert certify(tables).volume() > 1


@pytest.mark.parametrize(
    ("quotient", "guess"),
    [("sin(2*a)/a", 0), ("tan(a)/a", 0.2), ("(1 - cos(a))/(a^2)", 0), ("sin(a^2)/a", 0)],
)
def test_other_quotients_get_the_same_function(quotient, guess):
    dynamics = {"a": "-a", "b": f"a*0.1 - b*(2 + {quotient})"}
    tables = {"dynamics": dynamics, "equilibrium": {"a": guess}}
    tables["domain"] = dict.fromkeys(dynamics, (-0.5, 0.5))
    written, other = re.search(r": (.*) is 0/0 .*; write (.*) for it", advice_on(tables)).groups()
    assert written == quotient
    value = {"a": 0.3, "b": 1}
    rates = [sosroa.System({"a": text}).field[0] for text in (quotient, other)]
    assert len({round(float(to_sympy(f).subs(value)), 12) for f in rates}) == 1
    dynamics["b"] = dynamics["b"].replace(written, other)
    assert certify(tables).volume() > 0.1


def test_a_jump_or_a_pole_is_not_called_removable():
    for rate in ("-x/sqrt(x^2)", "1/x^2 + x^2", "-x - 1/x"):
        assert "0/0" not in advice_on({"dynamics": {"x": rate}})
    assert "Taylor polynomial" in advice_on({"dynamics": {"x": "1 - (exp(x) - 1)/x"}})


def test_stable_points_in_the_box_are_offered():
    tables = tables_of("eight_wells")
    advice = advice_on(tables)
    offers = offers_in(advice)
    assert "unstable" in advice and "of 8 found" in advice
    assert offers[0] == {"x": 1, "y": 1, "z": 1}
    assert certify(tables | {"equilibrium": offers[-1]}).equilibrium == offers[-1]
    tables["domain"]["x"] = [-2, 0.5]
    assert {offer["x"] for offer in offers_in(advice_on(tables))} == {-1}
    tables["domain"]["x"] = [-0.5, 0.5]
    assert "found no stable one" in advice_on(tables)


@pytest.mark.parametrize(
    "rate", ["1e-7*x - x^3", "x^2 - x^3", "x^3 - x^5", "2 - 2*x + x^3 - x^4/10"]
)
def test_they_are_offered_without_a_box_too(rate):
    tables = {"dynamics": {"x": rate}}
    offer = offers_in(advice_on(tables))[0]
    assert certify(tables | {"equilibrium": offer}).equilibrium == pytest.approx(offer, rel=1e-5)


def without(tables, *names):
    return {
        key: {x: entry for x, entry in table.items() if x not in names}
        for key, table in tables.items()
    }


@pytest.mark.parametrize("guess", [{"s": 0.5, "c": 0.866}, {"s": 0.5, "c": 1.9365}])
def test_an_angle_on_a_circle_is_written_as_an_angle(guess):
    tables = tables_of("angle_on_circle") | {"equilibrium": guess}
    tables["domain"] |= {"s": [-2, 2], "c": [-2, 2]}
    advice = advice_on(tables)
    assert "s^2 + c^2 is conserved" in advice and "write the angle itself" in advice
    texts = dict(re.findall(r'(\w+) = "([^"]*)"', advice))
    tables = without(tables, "s", "c")
    tables["dynamics"]["angle"] = texts.pop("angle")
    tables["equilibrium"]["angle"] = float(re.search(r"angle = (\S+) in \[equilibrium", advice)[1])
    angle = certify(tables | {"definitions": texts}).equilibrium["angle"]
    assert angle == pytest.approx(math.atan2(guess["s"], guess["c"]), abs=1e-3)


def test_a_point_on_a_sphere_loses_a_state():
    dynamics = {"x": "-x*z", "y": "-y*z", "z": "x^2 + y^2"}
    tables = {"dynamics": dynamics, "equilibrium": {"z": 1}}
    advice = advice_on(tables)
    assert "damping" not in advice
    definitions = dict(re.findall(r'(\w+) = "([^"]*)"', advice))
    box = dict.fromkeys("xy", (-0.5, 0.5))
    assert (
        certify(without(tables, "z") | {"definitions": definitions, "domain": box}).volume() > 0.5
    )


def test_an_oscillator_is_told_to_add_damping():
    assert "add damping" in advice_on({"dynamics": {"x": "y", "y": "-x"}, "equilibrium": {"x": 1}})
