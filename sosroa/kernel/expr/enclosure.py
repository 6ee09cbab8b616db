"""Enclosures of the values of expressions."""

from collections.abc import Mapping, Sequence

from flint import arb, arb_mat, ctx, fmpq

from sosroa.kernel.arithmetic.balls import BITS, Number, shortened
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.operators import apply
from sosroa.kernel.expr.graph import Node, factors_of, terms_of, walk
from sosroa.kernel.expr.matrix import Matrix


def enclose(node: Node, values: Mapping[Node, Number]) -> Number:
    """The node's value: rational where that is plain, else a ball, which is nan if undefined."""
    return enclose_all([node], values)[0]


def enclose_all(roots: Sequence[Node], values: Mapping[Node, Number]) -> list[Number]:
    found: dict[Node, Number] = {}
    for node in walk(roots, lambda node: node.ball is None):
        if node.kind == "symbol":
            found[node] = values[node]
        elif node.ball is not None:
            found[node] = node.ball
        else:
            found[node] = _value(node, found)
            if not node.symbols and ctx.prec >= BITS:
                node.ball = found[node]
    return [found[root] for root in roots]


def _value(node: Node, found: Mapping[Node, Number]) -> Number:
    if node.kind in ("number", "sum"):
        return _sum(node, found)
    if node.kind == "product":
        return _product(node, found)
    if node.kind == "linear":
        return _image(node.value, [found[part] for part in node.parts])
    if node.kind == "entry":
        return found[node.parts[0]][node.value]
    spend(15_000)
    return arb.pi() if node.kind == "pi" else apply(node.kind, arb(found[node.parts[0]]))


def _sum(node: Node, found: Mapping[Node, Number]) -> Number:
    result = fmpq(0)
    for part, c in terms_of(node):
        term = c if part.kind == "number" else c * found[part]
        result = shortened(result + term)
    return result


def _product(node: Node, found: Mapping[Node, Number]) -> Number:
    result = fmpq(1)
    for part, k in factors_of(node):
        factor = found[part]
        if k < 0:
            factor = arb("nan") if factor == 0 else 1 / factor
        for _ in range(abs(k)):  # flint's power of a ball around zero is nan
            result = shortened(result * factor)
    return result


def _image(matrix: Matrix, vector: list[Number]) -> list[Number]:
    spend(10_000 + 1000 * matrix.height * matrix.width)
    return (arb_mat(list(matrix.rows)) * arb_mat(matrix.width, 1, vector)).entries()
