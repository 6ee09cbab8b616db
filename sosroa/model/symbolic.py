"""To and from sympy, which users write models in. Nothing that is trusted passes through it."""

import functools
from collections.abc import Collection
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from sosroa.kernel.expr.graph import ONE, PI, Node, factors_of, lowered, terms_of, walk
from sosroa.kernel.expr.names import pi_among
from sosroa.model.operators import FORMS


class _Printer(StrPrinter):
    def __init__(self, names: Collection[str]) -> None:
        super().__init__()
        self.names = names

    def _print_Float(self, value: sympy.Float) -> str:
        return repr(float(value))

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return pi_among(self.names)

    def _print_ImaginaryUnit(self, _: sympy.Expr) -> str:
        return "sqrt(-1)"  # never "I", which may be a state


def from_sympy(expression: Any, names: Collection[str] = ()) -> str:
    return str(_Printer(names).doprint(expression))


def function_named(kind: str) -> Any:
    return functools.partial(FORMS[kind].sympy, sympy)


def to_sympy(root: Node) -> sympy.Expr:
    (root,) = lowered([root])
    found: dict[Node, sympy.Expr] = {ONE: sympy.S.One, PI: sympy.pi}
    for node in walk([root]):
        if node.kind == "symbol":
            found[node] = sympy.Symbol(node.value)
        elif node.kind in ("sum", "number"):
            terms = [sympy.Rational(int(c.p), int(c.q)) * found[part] for part, c in terms_of(node)]
            found[node] = sympy.Add(*terms)
        elif node.kind == "product":
            found[node] = sympy.Mul(*[found[part] ** k for part, k in factors_of(node)])
        elif node is not PI:
            found[node] = function_named(node.kind)(found[node.parts[0]])
    return found[root]
