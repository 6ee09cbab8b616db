"""Reading the proofs of claims. Each kind has one method, and one line in `ProofReader.kinds`."""

import re
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.errors import plain
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.format.versions import refuse_later_proof
from sosroa.kernel.proofs.kinds import (
    TERMS,
    Bound,
    Branch,
    Cells,
    Cut,
    Denominator,
    Ellipsoids,
    Linearisation,
    Minorant,
    Monomials,
    Multiplier,
    Multiply,
    Proof,
    Sector,
    Slab,
    Split,
    Square,
    Subdivision,
    SumOfSquares,
    Term,
)

_INDEX = 10**6


def read_proofs(root: Entry, system: Equations) -> dict[str, Proof]:
    """By the name of the claim."""
    reader = ProofReader(system, root["version"].value)
    entries = root["proofs"].items(100_000)
    found = {node["claim"].text(): reader.proof(node) for node in entries}
    if len(found) != len(entries):
        root["proofs"].fail("a claim is proved twice")
    return found


class ProofReader:
    def __init__(self, system: Equations, version: int) -> None:
        self.system, self.version = system, version
        self.n = len(system.axes)
        self.depth = 0  # of the proof being read, within others
        self.kinds: dict[str, Callable[[Entry], Proof]] = {
            "sos": self.sos,
            "slab": self.slab,
            "subdivision": self.subdivision,
            "cells": self.cells,
            "sector": self.sector,
            "linearisation": lambda _: Linearisation(),
            "bound": self.bound,
            "ellipsoids": lambda _: Ellipsoids(),
            "split": self.split,
            "branch": self.branch,
            "multiply": self.multiply,
        }

    def proof(self, node: Entry) -> Proof:
        kind = node["kind"].text(tuple(self.kinds))
        refuse_later_proof(node["kind"], self.version)
        limits.at_most(self.depth, 2 * limits.NESTING, f"{plain(node.place)}: the depth of proofs")
        self.depth += 1
        proof = self.kinds[kind](node)
        self.depth -= 1
        return proof

    def expression(self, node: Entry) -> str:
        """Version 2 wrote pi for the number beside a declared π. No statement depends on this."""
        names = self.system.names
        if self.version < 3 and "π" in names and "pi" not in names:
            return re.sub(r"\bpi\b", "acos(-1)", node.text())
        return node.text()

    def bound(self, node: Entry) -> Bound:
        return Bound(node["option"].integer(0, _INDEX))

    def split(self, node: Entry) -> Split:
        return Split(node["axis"].integer(0, self.n - 1), self.halves(node))

    def branch(self, node: Entry) -> Branch:
        return Branch(node["kink"].integer(0, _INDEX), self.halves(node))

    def halves(self, node: Entry) -> tuple[Proof, Proof]:
        low, high = node["halves"].items(2, 2)
        return self.proof(low), self.proof(high)

    def multiply(self, node: Entry) -> Multiply:
        denominators = tuple(map(self.denominator, node["denominators"].items(limits.ATOMS)))
        inner = self.proof(node["proof"])
        return Multiply(node["option"].integer(0, _INDEX), denominators, (inner,))

    def denominator(self, node: Entry) -> Denominator:
        return Denominator(
            text=self.expression(node["text"]),
            power=node["power"].integer(1, limits.DEGREE),
            offsets=node["names"].text(("values", "offsets")) == "offsets",
        )

    def subdivision(self, node: Entry) -> Subdivision:
        return Subdivision(
            order=node["order"].integer(1, 8),
            steps=node["steps"].packed("<u2"),
            weights=node["weights"].packed("<f4"),
            without=node.optional("without", lambda part: part.integers(200, 0, 0, _INDEX)) or (),
            degrees=node.optional("degrees", lambda part: part.packed("<u2")),
        )

    def cells(self, node: Entry) -> Cells:
        return Cells(
            order=node["order"].integer(2, limits.CELL_ORDER),
            is_radial=node["cover"].text(("box", "surface")) == "surface",
            axes=node["axes"].packed("u1"),
            weights=node["weights"].packed("<f4"),
        )

    def sector(self, node: Entry) -> Sector:
        quantities = tuple(map(self.expression, node["quantities"].items(_INDEX)))
        last = len(self.system.states) + len(quantities) - 1
        terms = tuple(self.term(entry, last) for entry in node["terms"].items(_INDEX))
        cells = tuple(self.cell(entry, last) for entry in node["cells"].items(_INDEX))
        return Sector(quantities, terms, node["ceiling"].rational(), cells)

    def term(self, node: Entry, last: int) -> Term:
        kind = node["kind"].text(TERMS)
        count = 2 if kind == "product" else 1
        return Term(kind, node["of"].integers(count, count, 0, last))

    def cell(self, node: Entry, last: int) -> Cut | tuple[Fraction, ...]:
        if "cut" in node.table():
            return Cut(node["cut"].integer(0, last), node["at"].rational())
        return tuple(m.rational() for m in node["multipliers"].items(_INDEX))

    def slab(self, node: Entry) -> Slab:
        minorants = tuple(map(self.minorant, node["minorants"].items(200)))
        if len({minorant.option for minorant in minorants}) != len(minorants):
            node["minorants"].fail("an option is repeated")
        return Slab(minorants, tuple(map(self.multiplier, node["multipliers"].items(10_000))))

    def minorant(self, node: Entry) -> Minorant:
        return Minorant(
            option=node["option"].integer(0, _INDEX),
            degree=node["degree"].integer(0, limits.DEGREE),
            offset=node["offset"].rational(),
        )

    def multiplier(self, node: Entry) -> Multiplier:
        target = node["multiplies"].text(("one", "option", "wall"))
        rows = node["basis"].items(limits.GRAM, 1)
        basis = np.array([row.integers(self.n, self.n, 0, limits.EXPONENT) for row in rows])
        count = len(rows) * (len(rows) + 1) // 2
        entries = node["factor"].packed("<f8", limits.GRAM**2)
        if len(entries) != count or not (np.abs(entries) < 1e50).all():
            node["factor"].fail(f"not {count:,} numbers, each below 1e50 in size")
        spend(100 * count)
        factor = np.zeros((len(rows), len(rows)))
        factor[np.tril_indices(len(rows))] = entries
        return Multiplier(
            (target, node["index"].integer(0, _INDEX)), basis.astype(np.int64), factor
        )

    def sos(self, node: Entry) -> SumOfSquares:
        return SumOfSquares(
            options=node["options"].integers(200, 0, 1, _INDEX),
            squares=tuple(map(self.square, node["squares"].items(10_000))),
            cutoff=node["cutoff"].rational(),
            order=node["order"].integer(0, 8),
            margin=node["margin"].rational(),
            anchors=self.monomials(node["anchors"], 0),
            angles=node.optional("angles", self.angles),
        )

    def angles(self, node: Entry) -> dict[int, Fraction]:
        pairs = [pair.items(2, 2) for pair in node.items(self.n)]
        found = {axis.integer(0, self.n - 1): base.rational() for axis, base in pairs}
        if len(found) != len(pairs):
            node.fail("an axis is repeated")
        return found

    def square(self, node: Entry) -> Square:
        monomials = self.monomials(node["monomials"], 1)
        size = len(monomials)
        target = node["multiplies"].text(("one", "option", "wall"))
        rows = node["factor"].items(size, size)
        return Square(
            multiplies=(target, node["index"].integer(0, _INDEX)),
            monomials=monomials,
            factor=tuple(row.integers(size, 1, -(2**53), 2**53) for row in rows),
            exponent=node["exponent"].integer(-2000, 2000),
        )

    def monomials(self, node: Entry, least: int) -> Monomials:
        rows = node.items(limits.GRAM, least)
        return tuple(row.integers(2 * self.n, 2 * self.n, 0, limits.EXPONENT) for row in rows)
