"""A sector proof's quantities, and the rates, as affine functions of the states and terms."""

from collections import defaultdict
from typing import Any

from second.errors import CannotJudge, Malformed, require
from second.fields import field, index, sized
from second.intervals import Number, enclose, is_positive, size
from second.polynomials import Monomial, Poly, quotient, symbol
from second.symbolic import call, value
from second.system import System

ARITY = {"product": 2, "sincos": 1} | dict.fromkeys(
    ("inverse", "sin", "cos", "exp", "log", "sqrt", "tanh", "atan", "sinc", "abs"), 1
)

Combination = dict[int, Number]  # Coefficients of the offsets of the states, then of the terms.


class Span:
    """Functions that vanish at 0, numbered, and their combinations with constant coefficients.

    A row is a function plus, in the variables t0, t1, ..., minus the combination that it equals.
    Elimination on rows is exact: it multiplies by a pivot where it cannot divide by it.
    """

    def __init__(self) -> None:
        self.length = 0
        self.rows: list[tuple[Monomial, Poly, Poly]] = []  # a pivot, its coefficient, and the row

    def reduced(self, row: Poly) -> Poly:
        for pivot, coefficient, other in self.rows:
            if own := coefficients(row).get(pivot):
                ratio = quotient(own, coefficient)
                row = row * coefficient - own * other if ratio is None else row - ratio * other
        return row

    def append(self, function: Poly) -> None:
        row = self.reduced(function.varying() - symbol(f"t{self.length}"))
        self.length += 1
        pivots = {m: c for m, c in coefficients(row).items() if m[0][0] != "t"}
        if pivots:  # Otherwise it depends on those before it, which are used in its place.
            pivot = max(pivots, key=lambda m: (len(m), size(value(pivots[m]))))
            self.rows.append((pivot, pivots[pivot], row))

    def combination(self, function: Poly, what: str) -> Combination:
        own = f"t{self.length}"
        parts = coefficients(self.reduced(function.varying() - symbol(own)))
        affine = all(m[0][0] == "t" for m in parts)
        require(affine, f"{what} is not seen to be affine in the terms", CannotJudge)
        scale = -enclose(value(parts.pop((own,))))
        require(is_positive(scale) or is_positive(-scale), "a pivot near zero", CannotJudge)
        return {int(name[1:]): value(c) / scale for (name,), c in parts.items()}


def coefficients(p: Poly) -> dict[Monomial, Poly]:
    """The constant that multiplies each product of variables and atoms."""
    groups = defaultdict(list)
    for m, c in p:
        constants = tuple(x for x in m if x[0] == "c")
        groups[tuple(x for x in m if x[0] != "c")].append((constants, c))
    return {m: Poly(terms) for m, terms in groups.items()}


class Terms:
    """What all the leaves of a sector proof share."""

    def __init__(self, system: System, proof: Any) -> None:
        texts = field(proof, "quantities", list)
        quantities = [system.values[state] for state in system.states]
        quantities += [system.read_in_proof("values", text) for text in texts]
        self.at_rest = [enclose(value(q.at_zero())) for q in quantities]
        self.quantities: dict[int, Combination] = {}
        self.terms: list[tuple[str, list[int]]] = []
        known = Span()
        for i, offset in enumerate(system.offsets):
            known.append(offset)
            self.quantities[i] = {i: 1}
        for term in field(proof, "terms", list):
            kind = field(term, "kind", str)
            require(kind in ARITY, f"unknown kind of term {kind!r}", Malformed)
            of = [index(k, len(quantities)) for k in sized(field(term, "of", list), ARITY[kind])]
            self.terms.append((kind, of))
            for k in of:
                if k not in self.quantities:
                    self.quantities[k] = known.combination(quantities[k], f"quantity {k}")
            if kind == "product":
                known.append(quantities[of[0]] * quantities[of[1]])
            else:
                for function in ("sin", "cos") if kind == "sincos" else (kind,):
                    known.append(call(function, quantities[of[0]]))
        self.rates = [known.combination(f, "a rate") for f in system.rates]
