"""Exact polynomials as sympy's sums of monomials. Its own `expand` takes minutes on a fitted V1."""

from collections.abc import Sequence

import sympy
from flint import fmpq

from sosroa.kernel.arithmetic.balls import Number
from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of
from sosroa.kernel.dynamics.recast import product_of
from sosroa.kernel.expr.graph import ONE, Node, factors_of, lowered, walk
from sosroa.model.symbolic import to_sympy


def multiplied_out(outer: Poly, nodes: Sequence[Node]) -> sympy.Expr:
    """`outer` of the nodes, as a polynomial in their symbols, calls and reciprocals."""
    leaves: dict[Node, Poly] = {}
    polys: dict[Node, Poly] = {}

    def leaf(node: Node) -> Poly:
        return leaves.setdefault(node, Poly.variable(len(leaves)))

    nodes = lowered(nodes)
    for node in walk(nodes, lambda node: node.kind in ("sum", "product")):
        if node.kind in ("sum", "number"):
            terms = zip(node.parts, node.weights, strict=True)
            polys[node] = Poly.sum(polys[part] * c for part, c in terms) + node.value
        elif node.kind == "product":
            bases = [(polys[x] if k > 0 else leaf(ONE / x), abs(k)) for x, k in factors_of(node)]
            polys[node] = product_of([base for base, k in bases for _ in range(k)])
        else:
            polys[node] = leaf(node)
    whole = outer.compose({j: polys[node] for j, node in enumerate(nodes)})
    return sum_of(whole, [to_sympy(node) for node in leaves])


def sum_of(poly: Poly, variables: Sequence[sympy.Expr]) -> sympy.Expr:
    """The polynomial with expressions for its variables."""
    terms = []
    for key, c in poly.terms.items():
        powers = zip(variables, exponents_of(key, len(variables)), strict=True)
        terms.append(sympy.Mul(as_number(c), *[x**k for x, k in powers if k]))
    return sympy.Add(*terms)


def as_number(value: Number) -> sympy.Expr:
    """A rational as it is, and a ball as its middle."""
    if isinstance(value, fmpq | int):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    mantissa, exponent = map(int, value.mid().man_exp())
    return sympy.Float(mantissa * sympy.Integer(2) ** exponent, 40)
