"""Floating-point evaluation of expressions on arrays, without generating code."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from numpy.typing import NDArray

from sosroa.kernel.balls import enclose, precision
from sosroa.model.system import System, field_of, symbols_of

Array = NDArray[Any]
# Maps points (n, N), one column each, to values (m, N).
VectorFunction = Callable[[Array], Array]


def vectorise(expressions: Sequence[sympy.Expr], symbols: Sequence[sympy.Symbol]) -> VectorFunction:
    """A function that evaluates `expressions`, each shared part once. Undefined values are nan."""
    slots = {symbol: i for i, symbol in enumerate(symbols)}
    steps: list[tuple[Callable[..., Any], list[int]]] = []

    def slot(node: sympy.Expr) -> int:
        if node not in slots:
            arguments = [slot(part) for part in node.args] if node.free_symbols else []
            slots[node] = len(symbols) + len(steps)
            steps.append((_operation(node), arguments))
        return slots[node]

    with precision():
        outputs = [slot(expression) for expression in expressions]

    def evaluate(points: Array) -> Array:
        values = list(points)
        with np.errstate(all="ignore"):
            for operation, arguments in steps:
                values.append(operation(*[values[i] for i in arguments]))
        result = np.empty((len(outputs), *np.shape(points)[1:]))
        for row, output in enumerate(outputs):
            result[row] = values[output]
        return result

    return evaluate


def vector_field(system: System) -> VectorFunction:
    """f, on columns of points in the user's coordinates."""
    return vectorise([rate.value for rate in field_of(system)], symbols_of(system))


def _operation(node: sympy.Expr) -> Callable[..., Any]:
    if not node.free_symbols:
        constant = float(enclose(node, {}))
        return lambda: constant
    if node.is_Add or node.is_Mul:
        join = operator.add if node.is_Add else operator.mul
        return lambda *parts: functools.reduce(join, parts)
    if node.is_Pow and node.exp.is_Integer and 2 <= node.exp <= 6:
        times = int(node.exp)  # products are many times faster than numpy's general power
        return lambda base, _: functools.reduce(operator.mul, [base] * times)
    return np.power if node.is_Pow else getattr(np, node.kind)
