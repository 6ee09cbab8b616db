"""Change every field of a certificate of each kind: the mutant is refused, or still true."""

import copy
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval
from support import KINDS, assert_converges, checked, document

import sosroa

NEWER_KINDS = [f"../v2/{kind}" for kind in ("algebraic", "kink", "range_moving", "sector")]
MOVING = "../v3/moving_kink"


def leaves(node, path=()):
    """Each value's path, with its field: the path without list positions."""
    yield path
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from leaves(node[key], (*path, key))


def mutations(value, rng):
    if isinstance(value, dict):
        return [{k: v for k, v in value.items() if k != rng.choice(list(value) or [0])}]
    if isinstance(value, list):
        return [value[:-1], value[::-1]]
    if isinstance(value, int):
        return [value + 1, -value - 1]
    try:
        return [
            str(Fraction(value) * Fraction(rng.choice(["1.001", "1.3", "-1"])) + Fraction(1, 1000))
        ]
    except (ValueError, TypeError):
        return [f"{value} + 0.01", f"-({value})"]


def with_value(data, path, value):
    mutant = node = copy.deepcopy(data)
    for key in path[:-1]:
        node = node[key]
    node[path[-1]] = value
    return mutant


def one_path_per_field(data, rng):
    fields = {}
    for path in list(leaves(data))[1:]:
        fields.setdefault(
            tuple(key for key in path if isinstance(key, str)) + (len(path),), []
        ).append(path)
    return [rng.choice(paths) for paths in fields.values()]


def value_at(data, path):
    return value_at(data[path[0]], path[1:]) if path else data


@pytest.mark.parametrize("kind", KINDS + NEWER_KINDS)
def test_mutants_are_refused_or_true(kind):
    data, rng, refused = document(kind), random.Random(0), 0
    unused = [] if data["v1"] else ["domain"]
    for path in one_path_per_field(data, rng):
        for value in mutations(value_at(data, path), rng):
            try:
                certificate = checked(with_value(data, path, value))
            except sosroa.SosroaError:
                refused += 1
                continue
            if path[0] not in ("proofs", "notes", *unused) and value != value_at(data, path):
                assert_converges(certificate, 8, 100)
    assert refused > 30


def progress(x):
    """Along the stored file's x' = -min(x, 1 - x), this rises at the rate 1."""
    return np.where(x < 0.5, -np.log(2 * x), np.log(2 * (1 - x)))


def leaves_of(piece, v):
    """Each leaf, with its points v in the parent's variable, and their durations."""
    low, high = (float(Fraction(end)) for end in piece["portion"])
    below = [found for part in piece["pieces"] for found in leaves_of(part, v)]
    for leaf, own, duration in below or [(piece, v, 0)]:
        steps = [[float(Fraction(c)) for c in step["duration"]] for step in piece["steps"]]
        t = (1 + own) / 2
        share = {None: t, "low": t * t, "high": t * (2 - t)}[piece.get("flat")]
        yield leaf, low + (high - low) * share, duration + sum(chebval(own, h) for h in steps)


def assert_arrives(moving):
    """By the exact solution, each leaf ends where it says, and the legs last as long as claimed."""
    time = 0
    for leg in moving["legs"]:
        length = float(Fraction(leg["duration"][0]))
        for piece in leg["pieces"]:
            for leaf, v, duration in leaves_of(piece, np.linspace(-0.999, 1, 9)):
                t = time + length * (1 + v) / 2
                cleared = np.where(t < 0.5, t, 1.5 - np.exp(0.5 - t))
                edge = 0.2 if "region" in leaf else float(Fraction(moving["target"]["radius"]))
                assert (progress(cleared) + duration >= progress(edge)).all()
        time += length
    assert time >= 0.75


def test_mutants_of_moving_tubes_are_refused_or_true():
    data, rng, refused, accepted = document(MOVING), random.Random(0), 0, 0
    for field in one_path_per_field(data["fault"]["moving"], rng):
        path = ("fault", "moving", *field)
        original = value_at(data, path)
        values = mutations(original, rng)
        if isinstance(original, str) and "/" in original and "shape" not in path:
            values.append(str(Fraction(original) / 2))  # a float still, so that it is read
        for value in values:
            try:
                checked(mutant := with_value(data, path, value))
            except sosroa.SosroaError:
                refused += 1
                continue
            assert_arrives(mutant["fault"]["moving"])
            accepted += 1
    assert refused > 30
    assert accepted > 10


JUNK = [
    None,
    True,
    -1,
    2**70,
    1.5,
    "",
    "1/0",
    "9" * 5000,
    "__import__('os')",
    [],
    [[]],
    {},
    {"kind": 1},
]


@pytest.mark.parametrize(
    "kind", ["split", "taylor", "energy", "stages", "../v2/sector", "../v2/fault", MOVING]
)
def test_junk_in_any_field_gets_a_clear_error_or_is_ignored(kind):
    data, rng, refused = document(kind), random.Random(1), 0
    for path in one_path_per_field(data, rng):
        for value in rng.sample(JUNK, 3):
            try:
                checked(with_value(data, path, value))
            except sosroa.SosroaError as error:
                refused += 1
                assert len(str(error)) < 600
    assert refused > 100


def test_fuzzed_text_is_read_or_gets_a_clear_error():
    rng, refused = random.Random(2), 0
    texts = [json.dumps(document(kind)) for kind in ("taylor", "energy", "subdivision")]
    scraps = [*'{}[]",:-/.e09\\\0é', "", "null", "NaN", "1e999", "\\ud800", '"x"', "[[", "9" * 4400]
    for _ in range(600):
        text = rng.choice(texts)
        at = rng.randrange(rng.choice([900, len(text)]))
        try:
            sosroa.Certificate(text[:at] + rng.choice(scraps) + text[at + rng.randrange(3) :])
        except sosroa.SosroaError as error:
            refused += 1
            assert str(error).isprintable()
    assert refused > 300
