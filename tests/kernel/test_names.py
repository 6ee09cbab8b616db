"""A name has one meaning in a file, and shows all its characters."""

import pytest
from support import INPUTS, checked, document

import sosroa
from sosroa.kernel.expr.graph import PI, number


def test_pi_above_its_declaration_is_refused():
    with pytest.raises(sosroa.InputError, match='S0, column 1: "pi" is not defined yet'):
        sosroa.load_problem(INPUTS / "declared_pi.toml")


@pytest.mark.parametrize("used", ["pi", "π"])
@pytest.mark.parametrize("declared", ["pi", "π"])
@pytest.mark.parametrize(
    ("table", "value"),
    [
        ("parameters", "10"),
        ("dynamics", "-x"),
        ("uncertain", [1, 2]),
        ("definitions", "10"),
        ("algebraic", "x"),
        ("matrices", [[1]]),
    ],
)
def test_a_declared_name_is_nowhere_the_number(table, value, declared, used):
    tables = {"dynamics": {"x": "-a*x"}, "parameters": {"a": used}}
    tables.setdefault(table, {})[declared] = value
    with pytest.raises(sosroa.InputError, match=r"\[parameters\] a, column 1"):
        sosroa.System(**tables)


def test_the_other_spelling_is_not_the_number_either():
    with pytest.raises(sosroa.InputError, match='also spelt "pi"'):
        sosroa.System({"x": "-π*x"}, {"pi": 10})


def test_declaring_before_use_keeps_working():
    assert sosroa.System({"x": "-x"}, {"pi": 10, "a": "pi/2"}).constant("a", "") is number(5)
    for name, text in [("π", "pi"), ("pi", "π"), ("pi", "pi")]:
        assert sosroa.System({"x": "-x"}, {name: text}).constant("2*pi - π", "") is PI


def test_a_stored_certificate_that_reads_pi_two_ways_is_refused():
    data = document("sos")
    # With the declared pi, mu is negative and the origin is unstable.
    data["system"] |= {"parameters": {"mu": "pi/acos(-1)", "pi": "-3"}}
    data["system"] |= {"parameter_order": ["mu", "pi"]}
    with pytest.raises(sosroa.InputError, match="not defined yet"):
        checked(data)


def test_a_bracket_tells_an_old_function_from_a_parameter_of_its_name():
    system = sosroa.System({"x": "-x"}, {"a": "exp(0)", "exp": 3, "max": "max(exp, exp(0))"})
    assert system.constant("a + max", "") is number(4)
    with pytest.raises(sosroa.InputError, match="not defined yet"):
        sosroa.System({"x": "-x"}, {"a": "exp", "exp": 3})
    with pytest.raises(sosroa.InputError, match="also a function"):
        sosroa.System({"x": "-exp(x)"}, matrices={"exp": [[1]]})


def test_a_certificate_with_an_invisible_name_is_refused():
    with pytest.raises(sosroa.InputError, match=r"invisible character U\+034F"):
        sosroa.load_certificate(INPUTS / "invisible_name.json")


@pytest.mark.parametrize("mark", "\x1b\u034f\u115f\u17b4\u180b\u200d\u3164\ufe0f\uffa0\U000e0100")
def test_invisible_characters_are_refused(mark):
    for tables in ({"dynamics": {f"x{mark}": "1"}}, {"parameters": {f"k{mark}": 1}}):
        with pytest.raises(sosroa.InputError, match=rf"U\+{ord(mark):04X}"):
            sosroa.System(**{"dynamics": {"x": "-x"}} | tables)


def test_visible_marks_are_allowed():
    assert sosroa.System({"q\u0302": "-q\u0302"}).states == ("q\u0302",)


def test_a_released_proof_may_write_pi_beside_a_declared_greek_one():
    path = INPUTS / "greek_parameter.json"
    assert '"pi + x"' in path.read_text("utf-8")
    assert sosroa.load_certificate(path).contains([0.1])
