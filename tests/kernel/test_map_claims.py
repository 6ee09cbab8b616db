"""Each claim about maps, constraints and starts is needed."""

from fractions import Fraction
from math import exp, sin

import pytest
from forging import best_proofs
from map_forgeries import ONE_CLAIM_SHORT, edited, of_flow, of_map, with_starts

import sosroa
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.statement import Formula, Starts


@pytest.mark.parametrize("claim", ONE_CLAIM_SHORT)
def test_no_claim_follows_from_the_others(claim):
    assert best_proofs(ONE_CLAIM_SHORT[claim])[1] == [claim]


def test_the_change_over_a_step_composes_functions_within_functions():
    system = sosroa.System(map={"x": "sin(x)/2 + y^2", "y": "x*y/(2 + x)"})
    text = "exp(sin(x + y)^2) + x^2"
    with precision():
        theory = Theory(system, Equilibrium((Fraction(0),) * 2, (Fraction(0),) * 2))
        decrease = theory.of(Formula(text)).decrease
        found = float(theory.recast.evaluate(decrease, [0.5, -0.25]))

    def value(x, y):
        return exp(sin(x + y) ** 2) + x**2

    assert found == pytest.approx(value(0.5, -0.25) - value(sin(0.5) / 2 + 1 / 16, -0.05), 1e-12)


def test_the_starts_are_widened_by_the_equilibriums_enclosure():
    rest = Equilibrium((Fraction(1, 10**20),), (Fraction(2, 10**20),))
    with precision():
        theory = Theory(sosroa.System({"x": "-x"}), rest)
    ((low, high),) = theory.start_offsets(Starts({"x": (Fraction(1), Fraction(2))}, Fraction(1, 2)))
    assert low <= Fraction(1, 2) - Fraction(3, 2 * 10**20) and high >= 1 + Fraction(1, 2 * 10**20)


@pytest.mark.parametrize(
    "true, edit, message",
    [
        (of_map("x/2"), lambda d: d.update(version=2), "version 2 has no such key"),
        (of_flow(constraints={"a": "x <= 1"}), lambda d: d.update(version=2), "no such key"),
        (with_starts(of_flow(), 0, "0.1"), lambda d: d.update(version=2), "no such key"),
        (of_map("x/2"), lambda d: d["system"].update(dynamics={"x": "-x"}), "is given too"),
        (with_starts(of_flow(), 0, "0.1"), lambda d: d["starts"].update(scale="2"), "between 0"),
        (with_starts(of_flow(), 0, "0.1"), lambda d: d["starts"].update(scale="-1"), "between 0"),
        (
            with_starts(of_flow(), 0, "0.1"),
            lambda d: d["starts"]["box"].update(z=["0", "9"]),
            "not an interval of a state",
        ),
        (
            with_starts(of_flow(), 0, "0.1"),
            lambda d: d["starts"]["box"].update(x=["9", "0"]),
            "not an interval of a state",
        ),
    ],
)
def test_a_malformed_file_is_refused(true, edit, message):
    with pytest.raises(sosroa.InputError, match=message):
        edited(true, edit)()
