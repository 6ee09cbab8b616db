"""From JSON text to a statement and its proofs. docs/certificate-format.md describes the format."""

import base64
import json
import math
import re
import zlib
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array, Box
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.proofs.kinds import (
    TERMS,
    Bound,
    Branch,
    Cut,
    Denominator,
    Ellipsoids,
    Linearisation,
    Monomials,
    Multiply,
    Proof,
    Sector,
    Split,
    Square,
    Subdivision,
    SumOfSquares,
    Term,
)
from sosroa.kernel.theorems.statement import (
    Ball,
    Bernstein,
    Formula,
    Function,
    LaSalle,
    Local,
    Polynomial,
    Region,
    Statement,
)

FORMAT = "sosroa-certificate"
VERSION = 2

T = TypeVar("T")
_LEAVES = ("sos", "subdivision", "sector", "linearisation", "bound", "ellipsoids")
_KINDS = (*_LEAVES, "split", "branch", "multiply")
_INDEX = 10**6
_RATIONAL = re.compile(r"-?[0-9]{1,1000}(/[1-9][0-9]{0,999})?")


class Entry:
    """A JSON value that knows its place, and checks its type when it is read."""

    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def fail(self, cause: str) -> NoReturn:
        raise InputError(
            f"{self.place or 'the top level'}: {cause}; the file is damaged, so certify again"
        )

    def table(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            self.fail("not an object")
        return self.value

    def __getitem__(self, key: str) -> "Entry":
        if key not in self.table():
            self.fail(f'"{plain(key)}" is missing')
        return Entry(self.value[key], f"{self.place}.{plain(key)}".lstrip("."))

    def optional(self, key: str, read: Callable[["Entry"], T]) -> T | None:
        return None if self.table().get(key) is None else read(self[key])

    def items(self, most: int, least: int = 0) -> list["Entry"]:
        if not isinstance(self.value, list) or not least <= len(self.value) <= most:
            self.fail(f"not a list of {least} to {most} entries (the limit)")
        return [Entry(value, f"{self.place}[{i}]") for i, value in enumerate(self.value)]

    def text(self, choices: Sequence[str] = ()) -> str:
        if not isinstance(self.value, str) or (choices and self.value not in choices):
            self.fail(f"not one of {', '.join(choices)}" if choices else "not text")
        return self.value

    def integer(self, low: int, high: int) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            self.fail(f"not a whole number from {low} to {high} (the limit)")
        return self.value

    def integers(self, most: int, least: int, low: int, high: int) -> tuple[int, ...]:
        fits = isinstance(self.value, list) and least <= len(self.value) <= most
        if fits and all(type(k) is int and low <= k <= high for k in self.value):
            return tuple(self.value)  # the same, many times faster
        return tuple(item.integer(low, high) for item in self.items(most, least))

    def rational(self) -> Fraction:
        if not _RATIONAL.fullmatch(self.text()) or abs(value := Fraction(self.value)) > 10**300:
            self.fail('not a rational such as "9/4", within the limits of 1000 digits and 1e300')
        return value

    def packed(self, dtype: str, most: int = 4 * limits.CELLS) -> Array:
        size, text = np.dtype(dtype).itemsize, self.text()
        spend(4 * min(800 * len(text), most * size))  # zlib gives at most 1032 bytes for one
        try:
            stream = zlib.decompressobj()
            raw = stream.decompress(base64.b64decode(text, validate=True), most * size)
            if stream.eof:
                return np.frombuffer(raw, dtype)
        except (ValueError, zlib.error):
            pass
        return self.fail(f"not a compressed array within the limit of {most:,} numbers")


def parse_json(text: str) -> Entry:
    try:
        root = Entry(json.loads(text, object_pairs_hook=_without_repeats), "")
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid JSON ({plain(error, 120)}); give a file written by sosroa certify"
        ) from None
    if not isinstance(root.value, dict) or root.value.get("format") != FORMAT:
        raise InputError("not a sosroa certificate; give a file written by sosroa certify")
    version = root["version"].integer(1, 2**31)
    if version > VERSION:
        raise InputError(
            f"written in format version {version}, and this sosroa reads up to version {VERSION}; "
            "upgrade sosroa"
        )
    return root


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    # A person reading the file could see one value while the checker used the other.
    if len(table := dict(pairs)) != len(pairs):
        raise ValueError("a key is repeated")
    return table


class Reader:
    """Reads the parts whose shape depends on the system's states."""

    def __init__(self, root: Entry) -> None:
        self.root, self.version, system = root, root["version"].value, root["system"]
        # The three tables that came with version 2 may be left out.
        later = system.table() if self.version >= 2 else {}

        def table(key: str, order: str, read: Callable[[Entry], T]) -> dict[str, T]:
            if key not in ("dynamics", "parameters") and later.get(key) is None:
                return {}
            # Objects have no order in JSON, and tools sort their keys; a list gives the order.
            names = [name.text() for name in system[order].items(limits.PARAMETERS)]
            if sorted(names) != sorted(system[key].table()):
                system[order].fail(f"not the names in {system[key].place}")
            return {name: read(system[key][name]) for name in names}

        self.system = Equations(
            table("dynamics", "states", Entry.text),
            table("parameters", "parameter_order", Entry.text),
            table("uncertain", "uncertain_order", lambda e: [end.text() for end in e.items(2, 2)]),
            table("definitions", "definition_order", Entry.text),
            table("algebraic", "algebraic_order", Entry.text),
        )
        self.n = len(self.system.axes)

    def statement(self) -> Statement:
        root, levels, v2 = self.root, self.root["levels"], self.root["v2"]
        domain = self.box(root["domain"])
        local = Local(
            Region(self.function(v2), self.box(v2["box"]), levels["gamma3"].rational()),
            v2.optional("core", self.region),
            v2.optional(
                "lasalle", lambda node: LaSalle(self.function(node), node["ceiling"].rational())
            ),
        )
        v1 = root.optional("v1", self.function)
        if v1 is None and (levels.value.get("gamma1"), levels.value.get("gamma2")) != (None, None):
            levels.fail("gamma1 or gamma2 is given without a V1")
        return Statement(
            plain(root["system"]["name"].text(), 200),
            self.system,
            Equilibrium(*[self.vector(root["equilibrium"][key]) for key in ("centre", "radius")]),
            domain,
            local,
            Ball(self.vector(root["ball_weights"]), levels["eta"].rational()),
            tuple(map(self.region, root["stages"].items(limits.STAGES))),
            Region(v1, domain, levels["gamma2"].rational()) if v1 else None,
            levels["gamma1"].rational() if v1 else None,
        )

    def vector(self, node: Entry) -> tuple[Fraction, ...]:
        return tuple(node[state].rational() for state in self.system.states)

    def box(self, node: Entry) -> Box:
        intervals = []
        for state in self.system.states:
            low, high = (end.rational() for end in node["offsets"][state].items(2, 2))
            if not low < high:
                node["offsets"][state].fail("an empty interval")
            intervals.append((low, high))
        return tuple(intervals)

    def region(self, node: Entry) -> Region:
        return Region(self.function(node), self.box(node["box"]), node["level"].rational())

    def function(self, parent: Entry) -> Function:
        node = parent["function"]
        kind = node["kind"].text(("expression", "polynomial", "bernstein"))
        if kind == "expression":
            return Formula(node["text"].text())
        if kind == "bernstein":
            n = len(self.system.states)
            degrees = node["degrees"].integers(n, n, 0, limits.EXPONENT)
            size = math.prod(degree + 1 for degree in degrees)
            limits.at_most(size, limits.TERMS, f"{node.place}: the number of grid points")
            values = tuple(value.rational() for value in node["values"].items(size, size))
            return Bernstein(self.box(node["box"]), degrees, values)
        generators = tuple(g.text() for g in node["generators"].items(4 * limits.STATES, 1))
        terms: dict[tuple[int, ...], Fraction] = {}
        for term in node["terms"].items(limits.TERMS):
            powers, coefficient = term.items(2, 2)
            key = powers.integers(len(generators), len(generators), 0, limits.EXPONENT)
            terms[key] = terms.get(key, 0) + coefficient.rational()
        return Polynomial(generators, terms)

    def proofs(self) -> dict[str, Proof]:
        entries = self.root["proofs"].items(100_000)
        found = {node["claim"].text(): self.proof(node, 0) for node in entries}
        if len(found) != len(entries):
            self.root["proofs"].fail("a claim is proved twice")
        return found

    def proof(self, node: Entry, depth: int) -> Proof:
        kind = node["kind"].text(_KINDS)
        limits.at_most(depth, 2 * limits.NESTING, f"{plain(node.place)}: the depth of proofs")
        if kind == "linearisation":
            return Linearisation()
        if kind == "ellipsoids":
            return Ellipsoids()
        if kind == "sector":
            return self.sector(node)
        if kind == "bound":
            return Bound(node["option"].integer(0, _INDEX))
        if kind in ("split", "branch"):
            low, high = (self.proof(half, depth + 1) for half in node["halves"].items(2, 2))
            if kind == "branch":
                return Branch(node["kink"].integer(0, _INDEX), (low, high))
            return Split(node["axis"].integer(0, self.n - 1), (low, high))
        if kind == "multiply":
            denominators = tuple(
                Denominator(
                    d["text"].text(),
                    d["power"].integer(1, limits.DEGREE),
                    d["names"].text(("values", "offsets")) == "offsets",
                )
                for d in node["denominators"].items(limits.ATOMS)
            )
            inner = self.proof(node["proof"], depth + 1)
            return Multiply(node["option"].integer(0, _INDEX), denominators, (inner,))
        if kind == "subdivision":
            return Subdivision(
                node["order"].integer(1, 8),
                node["steps"].packed("<u2"),
                node["weights"].packed("<f4"),
                node.optional("without", lambda part: part.integers(200, 0, 0, _INDEX)) or (),
                node.optional("degrees", lambda part: part.packed("<u2")),
            )
        return SumOfSquares(
            node["options"].integers(200, 0, 1, _INDEX),
            tuple(map(self.square, node["squares"].items(10_000))),
            node["cutoff"].rational(),
            node["order"].integer(0, 8),
            node["margin"].rational(),
            self.monomials(node["anchors"], 0),
            node.optional("angles", self.angles),
        )

    def sector(self, node: Entry) -> Sector:
        quantities = tuple(text.text() for text in node["quantities"].items(_INDEX))
        last = len(self.system.states) + len(quantities) - 1

        def term(entry: Entry) -> Term:
            count = 2 if (kind := entry["kind"].text(TERMS)) == "product" else 1
            return Term(kind, entry["of"].integers(count, count, 0, last))

        def cell(entry: Entry) -> Cut | tuple[Fraction, ...]:
            if "cut" in entry.table():
                return Cut(entry["cut"].integer(0, last), entry["at"].rational())
            return tuple(m.rational() for m in entry["multipliers"].items(_INDEX))

        terms, cells = map(term, node["terms"].items(_INDEX)), node["cells"].items(_INDEX)
        return Sector(quantities, tuple(terms), node["ceiling"].rational(), tuple(map(cell, cells)))

    def angles(self, node: Entry) -> dict[int, Fraction]:
        pairs = [pair.items(2, 2) for pair in node.items(self.n)]
        found = {axis.integer(0, self.n - 1): base.rational() for axis, base in pairs}
        return found if len(found) == len(pairs) else node.fail("an axis is repeated")

    def square(self, node: Entry) -> Square:
        monomials = self.monomials(node["monomials"], 1)
        size = len(monomials)
        return Square(
            (node["multiplies"].text(("one", "option", "wall")), node["index"].integer(0, _INDEX)),
            monomials,
            tuple(
                row.integers(size, 1, -(2**53), 2**53) for row in node["factor"].items(size, size)
            ),
            node["exponent"].integer(-2000, 2000),
        )

    def monomials(self, node: Entry, least: int) -> Monomials:
        rows = node.items(limits.GRAM, least)
        return tuple(row.integers(2 * self.n, 2 * self.n, 0, limits.EXPONENT) for row in rows)
