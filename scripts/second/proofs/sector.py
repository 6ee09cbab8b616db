"""`sector`: a quadratic V decreases, by the S-procedure in each cell of a tree."""

from collections.abc import Iterator
from typing import Any

from second.calculus import derivative
from second.claims import Claim, Descent
from second.errors import Rejected, require
from second.fields import field, index, number, rational, typed
from second.intervals import Number, enclose
from second.matrices import inverse, is_definite
from second.polynomials import Poly, total
from second.proofs.sector_leaf import Cut, EmptyLeaf, Leaf
from second.proofs.sector_terms import Terms
from second.symbolic import HALF
from second.system import System


def verify_sector(system: System, claim: Claim, proof: Any) -> None:
    subject = claim.subject
    if not isinstance(subject, Descent) or subject.function - subject.region.function.value:
        raise Rejected("sector conditions cannot prove this claim")
    v, level, ceiling = subject.function, subject.region.level, number(proof, "ceiling")
    require(0 < level <= ceiling, "the level is not between 0 and the ceiling")
    spread = [[ceiling * x for x in row] for row in inverse(system.definite_form(v))]
    gradient = [derivative(v, i) * enclose(1) for i in range(len(spread))]
    terms = Terms(system, proof)
    tree = leaves_of_tree(field(proof, "cells", list), len(terms.at_rest))
    for k, (cuts, cell) in enumerate(tree, 1):
        try:
            leaf = Leaf(terms, claim.box, spread, cuts)
        except EmptyLeaf:
            continue
        facts = leaf.facts if leaf.central else [*leaf.facts, level - v]
        multipliers = [rational(x) for x in field(cell, "multipliers", list)]
        require(len(multipliers) == len(facts), f"leaf {k} needs {len(facts)} multipliers")
        require(all(x >= 0 for x in multipliers), f"leaf {k} has a negative multiplier")
        form = -total(g * f for g, f in zip(gradient, leaf.rates, strict=True))
        form -= total(g * enclose(x) for g, x in zip(facts, multipliers, strict=True))
        names = [*leaf.remainders, *(f"y{i}" for i in range(len(spread)))]
        matrix = form_matrix(form, names if leaf.central else [*names, ""])
        require(is_definite(matrix), f"the form of leaf {k} is not positive definite")


def leaves_of_tree(cells: list[Any], quantities: int) -> Iterator[tuple[tuple[Cut, ...], Any]]:
    waiting: list[tuple[Cut, ...]] = [()]
    for cell in cells:
        require(waiting, "there are more cells than the tree has")
        cuts = waiting.pop()
        if typed(cell, dict).get("cut") is None:
            yield cuts, cell
        else:
            k, at = index(cell["cut"], quantities), number(cell, "at")
            waiting += [(*cuts, (k, 1, at)), (*cuts, (k, -1, at))]
    require(not waiting, "the tree of cells ends too soon")


def form_matrix(form: Poly, names: list[str]) -> list[list[Number]]:
    """The matrix of a quadratic form in these names, of which "" stands for 1."""
    place = {name: i for i, name in enumerate(names)}
    matrix: list[list[Number]] = [[0] * len(names) for _ in names]
    for m, c in form:
        i, j = (place[name] for name in (*m, "", "")[:2])
        matrix[i][j] += c * HALF
        matrix[j][i] += c * HALF
    return matrix
