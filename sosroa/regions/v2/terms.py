"""The field taken apart into its nonlinear terms, each a function of one quantity or two."""

from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import Node, factors_of, lowered, product, walk
from sosroa.kernel.proofs.kinds import Term
from sosroa.model.printing import text_of


def terms_of(system: Equations) -> tuple[tuple[str, ...], tuple[Term, ...]]:
    """The quantities other than the states, as text, and the terms, inner ones first."""
    numbers = {x: i for i, x in enumerate(system.symbols)}
    terms: dict[Node, Term] = {}
    nodes = [
        node for node in walk(lowered(system.field), lambda node: node.symbols) if node.symbols
    ]
    sines, cosines = ({n.parts[0] for n in nodes if n.kind == kind} for kind in ("sin", "cos"))
    turns = sines & cosines

    def term(kind: str, *arguments: Node) -> Term:
        return Term(kind, tuple(numbers.setdefault(a, len(numbers)) for a in arguments))

    def multiply(factors: list[tuple[Node, int]]) -> Node:
        """List the terms that make this product. Leading factors are shared between products."""
        node = product(factors)
        *others, (last, power) = factors
        if node not in terms and node is not last:
            if others:
                terms[node] = term("product", multiply(others), multiply([(last, power)]))
            elif power == -1:
                terms[node] = term("inverse", last)
            else:
                halves = (multiply([(last, k)]) for k in (power // 2, power - power // 2))
                terms[node] = term("product", *halves)
        return node

    for node in nodes:
        if node.kind == "product":
            multiply([(part, k) for part, k in factors_of(node) if part.symbols])
        elif node.kind in ("sin", "cos") and node.parts[0] in turns:
            terms[node] = term("sincos", node.parts[0])
        elif node.kind not in ("sum", "symbol"):
            terms[node] = term(node.kind, node.parts[0])
    quantities = list(numbers)[len(system.symbols) :]
    return tuple(text_of(q, system.names) for q in quantities), tuple(dict.fromkeys(terms.values()))
