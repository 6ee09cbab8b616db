"""What a check says of the starts is no more than was proved."""

import json
from fractions import Fraction

import pytest
from forging import best_proofs, region, statement, whole
from map_forgeries import CLEARED, SQUARE, UNIT, of_flow, of_map, with_starts
from support import checked
from tube_forgeries import CUBIC, fault

import sosroa
from sosroa.certificate.proved import contents
from sosroa.certificate.writer import to_json
from sosroa.model.comparison import mismatch
from sosroa.model.problem import request_of
from sosroa.present.theorem import theorem


def printed(claimed):
    return theorem(contents(whole(claimed)()))


def test_a_fault_does_not_hide_that_the_starts_are_another_box():
    cleared = contents(fault(0.1, CLEARED)())
    claimed = with_starts(statement(CUBIC, region("x^2", 0.04, 0.25)), 0, "0.01")
    data = json.loads(to_json(claimed, best_proofs(claimed)[0], ()))
    both = contents(checked(data | {"fault": json.loads(cleared.text)["fault"]}))
    during = {"dynamics": {"x": 1}, "start": {"x": 0}}
    request = request_of(sosroa.Problem(CUBIC, fault=during, starts={"x": [-5, 5]}))
    assert mismatch(cleared, request) is None
    assert "another box" in mismatch(both, request)


@pytest.mark.parametrize(
    "start, text",
    [
        ("0.5", "x = 0.5."),
        (Fraction(2, 3) - Fraction(1, 10**13), "x = 0.666666666667 (rounded)."),  # beyond the set
    ],
)
def test_a_rounded_start_is_called_so(start, text):
    assert text in printed(with_starts(of_flow(region(SQUARE, "4/9", 1)), start, start))


def test_the_scale_is_printed_exactly():
    assert "shrunk by 1/3 " in printed(with_starts(of_flow(), 1, 1, "1/3"))


def test_with_a_range_the_starts_say_which_equilibrium_they_shrink_towards():
    moving = of_map("x/2 + p", UNIT, region(SQUARE, "1/16", 0.3), uncertain={"p": [-0.01, 0.01]})
    assert "ranges' middles" in printed(with_starts(moving, 0, "0.8", "1/2"))
