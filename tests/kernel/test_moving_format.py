"""A file's moving tubes are accepted whole, and a malformed field is named in a clear error."""

import base64
import functools
import json
import operator
import re
import zlib

import jsonschema
import moving_forgeries
import numpy as np
import pytest
from support import ROOT, checked, document, stored

import sosroa

KIND = "../v3/moving_kink"
SCHEMA = jsonschema.Draft202012Validator(
    json.loads((ROOT / "sosroa/certificate/schema.json").read_text())
)
ABSENT = object()
LEG, PIECE = "legs[1]", "legs[1].pieces[0]"
STEP, PART = f"{PIECE}.steps[0]", f"{PIECE}.pieces[0]"


def packed(*numbers):
    return base64.b64encode(zlib.compress(np.array(numbers, "<f8").tobytes())).decode()


def with_field(place, value):
    data = document(KIND)
    keys = re.findall(r"\w+", f"fault.moving.{place}")
    *parents, last = (int(key) if key.isdigit() else key for key in keys)
    parent = functools.reduce(operator.getitem, parents, data)
    if value is ABSENT:
        del parent[last]
    else:
        parent[last] = value
    return data


def assert_named(data, place, cause):
    with pytest.raises(sosroa.InputError) as caught:
        checked(data)
    assert f"fault.moving.{place}".rstrip(".") + f": {cause}" in str(caught.value)
    assert "certify again" in str(caught.value)


def test_the_stored_tubes_and_those_behind_the_forgeries_are_accepted():
    assert stored(KIND).clearing_time == 0.75
    assert moving_forgeries.TRUE().clearing_time == 0.5


def test_true_tubes_are_accepted_by_two_processes():
    assert moving_forgeries.in_two_processes(moving_forgeries.TRUE)().clearing_time == 0.5


def test_an_earlier_format_has_no_moving_tubes():
    with pytest.raises(sosroa.InputError, match=r"fault\.moving: format version 2 has no such key"):
        checked(document(KIND) | {"version": 2})


HINTS = ["signs", "growth", "noise"]
REQUIRED = {
    "": ["units", "legs"],
    "target": ["shape", "radius", *HINTS],
    LEG: ["duration", "sizes", "goal", "pieces", *HINTS],
    STEP: ["duration", "sizes", "goal", *HINTS],
    PIECE: ["portion", "steps", "pieces"],
}


@pytest.mark.parametrize(("place", "key"), [(p, k) for p, keys in REQUIRED.items() for k in keys])
def test_a_missing_field_is_named(place, key):
    data = with_field(f"{place}.{key}", ABSENT)
    assert_named(data, place, f'"{key}" is missing')
    assert not SCHEMA.is_valid(data)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("", [], "not an object"),
        ("units", "0", "not a list"),
        ("units[0]", 101, "not a whole number from -100 to 100"),
        ("units[0]", 0.5, "not a whole number"),
        ("target", [], "not an object"),
        ("target.shape", 1, "not text"),
        ("target.radius", "0", "not above 1e-50"),
        ("target.noise", "-1", "not above 1e-50"),
        ("target.growth", -0.5, "not text"),
        ("target.signs", "0", "not one + or - for each kink"),
        ("legs", {}, "not a list"),
        (LEG, None, "not an object"),
        (f"{LEG}.duration", ["-1/4"], "not one positive number"),
        (f"{LEG}.duration", ["0"], "not one positive number"),
        (f"{LEG}.duration", ["1/4", "1/8"], "not a list of 1 to 1 entries"),
        (f"{LEG}.pieces", {}, "not a list"),
        (PIECE, "", "not an object"),
        (f"{PIECE}.portion", ["0"], "not a list of 2 to 2 entries"),
        (f"{PIECE}.portion[0]", "-0.5", "not a rational"),
        (f"{PIECE}.flat", "middle", "not one of low, high"),
        (f"{PIECE}.steps", None, "not a list"),
        (f"{PART}.region", -1, "not a whole number"),
        (f"{PART}.region", True, "not a whole number"),
        (STEP, [], "not an object"),
        (f"{STEP}.duration", [], "not a list of 1 to 10 entries"),
        (f"{STEP}.duration[0]", "1/0", "not a rational"),
        (f"{STEP}.signs", ["+"], "not text"),
        (f"{STEP}.growth", "fast", "not a rational"),
        (f"{STEP}.noise", "0", "not above 1e-50"),
        (f"{STEP}.sizes", [8, 10, 8], "not a list of 4 to 4 entries"),
        (f"{STEP}.sizes[0]", 50, "not a whole number from 1 to 49"),
        (f"{STEP}.sizes[3]", 0, "not a whole number from 1 to 49"),
        (f"{STEP}.goal", -301, "not a whole number from -300 to 300"),
    ],
)
def test_a_field_of_the_wrong_shape_is_named_and_fails_the_schema(place, value, cause):
    data = with_field(place, value)
    assert_named(data, place, cause)
    assert not SCHEMA.is_valid(data)


@pytest.mark.parametrize(
    ("place", "value", "cause"),
    [
        ("units", [0, 0], "not a list of 1 to 1 entries"),
        ("target.shape", "eJx", "not a compressed array"),
        ("target.shape", packed(), "not a square matrix"),
        ("target.shape", packed(1, 1), "not a square matrix"),
        ("target.shape", packed(np.nan), "not a square matrix of numbers below 1e50"),
        ("target.radius", "1/3", "not a 64-bit float"),
        ("target.signs", "", "not one + or - for each kink"),
        (f"{LEG}.signs", "++", "not one + or - for each kink"),
        (f"{PIECE}.portion", ["1", "-1"], "not an interval within [-1, 1]"),
        (f"{PIECE}.portion", ["-1", "3/2"], "not an interval within [-1, 1]"),
        (f"{STEP}.duration", ["1"] * 11, "not a list of 1 to 10 entries"),
        (f"{STEP}.growth", str(2**200), "not a 64-bit float below 1e50"),
        (f"{STEP}.sizes", [1, 10, 8, 6], "fewer than two coefficients in the time"),
    ],
)
def test_a_value_that_does_not_fit_is_named(place, value, cause):
    assert_named(with_field(place, value), place, cause)


def test_pieces_nested_without_end_are_refused():
    piece = moving_forgeries.piece()
    for _ in range(300):
        piece = moving_forgeries.piece(pieces=[piece])
    with pytest.raises(sosroa.InputError, match="the depth of a fault's pieces"):
        checked(with_field(PIECE, piece))
