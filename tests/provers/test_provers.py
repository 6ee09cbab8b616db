"""The two provers, and each solver, on the same true and false claims."""

import pytest

import sosroa
from sosroa.provers import sdp
from sosroa.stages import prove_containment, prove_positive

SQUARE = {"x": [-2, 2], "y": [-1, 3]}
# Each expression's least value on its set is 0.
CLAIMS = [
    ("(x^2 - 1)^2 + (y - x)^2", []),
    ("x + y + sqrt(2)", ["1 - x^2 - y^2"]),
    ("2 - sin(x) - cos(y - x)", []),
    ("x^2/2 + cos(x) - 1 + y^2", []),
    ("exp(x) - 1 - x + y^2", []),
    ("x*y - 1", ["x - 1", "y - 1"]),
]


@pytest.mark.parametrize("prover", ["sos", "subdivision"])
@pytest.mark.parametrize(("expression", "where"), CLAIMS)
def test_true_claims_are_proved_and_false_ones_are_not(prover, expression, where, monkeypatch):
    assert prove_positive(f"{expression} + 0.01", SQUARE, where, prover=prover) == [prover]
    with pytest.raises(sosroa.Refuted):
        prove_positive(f"{expression} - 0.001", SQUARE, where, prover=prover)
    monkeypatch.setattr("sosroa.regions.positivity._refute", lambda *_: None)
    with pytest.raises(sosroa.NotProved):
        prove_positive(f"{expression} - 0.001", SQUARE, where, prover=prover)


@pytest.mark.parametrize("solver", ["SCS", "clarabel", "QICS"])
def test_each_solver(solver):
    assert prove_positive(CLAIMS[0][0] + " + 0.01", SQUARE, prover="sos", solver=solver) == ["sos"]


@pytest.mark.parametrize("solver", ["nonesuch", "OSQP"])
def test_a_solver_that_cannot_serve_is_bad_input(solver):
    with pytest.raises(sosroa.InputError, match="solver"):
        prove_positive("1 + x", {"x": [0, 1]}, solver=solver)


def test_the_solver_goes_by_size_and_memory():
    assert sdp.solvers_for(None, [10], 50)[0] == "CLARABEL"
    assert sdp.solvers_for(None, [155, 70], 1400)[0] == "QICS"
    assert sdp.solvers_for("CLARABEL", [400], 5000) == []


def test_containment():
    assert prove_containment("x^2 + y^2 - 1", "x^4 + y^4 - 1.01", SQUARE)
    with pytest.raises(sosroa.Refuted) as caught:
        prove_containment("x^4 + y^4 - 1", "x^2 + y^2 - 1.3", SQUARE)
    x, y = caught.value.counterexample.values()
    assert x**4 + y**4 <= 1
    assert x**2 + y**2 >= 1.3


def test_a_pole_in_the_box_is_not_proved_away():
    with pytest.raises(sosroa.NotProved):
        prove_positive("1/(x - 1)^2", {"x": [-2, 2]})


def test_an_irrational_end_is_rounded_outwards():
    with pytest.raises(sosroa.SosroaError):
        prove_positive("x + 1/2", {"x": ["-1 + 1e150*(sin(1)^2 + cos(1)^2 - 1)", 1]})
    with pytest.raises(sosroa.InputError, match="where"):
        prove_positive("x", {"x": [-1, 1]}, ["x) + (x"])
    assert prove_positive("3.15 - x", {"x": ["-pi", "pi"]})


def test_a_long_first_option_is_left_out_only_where_the_others_suffice(monkeypatch):
    monkeypatch.setattr("sosroa.provers.subdivision.limits.TERMS", 2)
    assert prove_positive("x + y - 9", SQUARE, ["x - 3"], prover="subdivision")
    assert prove_positive("x + y + 1", SQUARE, ["x - 1"], prover="subdivision")
