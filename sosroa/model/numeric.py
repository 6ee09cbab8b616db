"""Floating-point evaluation of expressions on arrays, without generating code."""

import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.dynamics.equilibrium import middles
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import Node, number, substitute, walk
from sosroa.model.operators import FORMS

Array = NDArray[Any]
# Maps points (n, N), one column each, to values (m, N).
VectorFunction = Callable[[Array], Array]


def vectorise(expressions: Sequence[Node], symbols: Sequence[Node]) -> VectorFunction:
    """A function that evaluates `expressions`, each shared part once. Undefined values are nan."""
    slots = {symbol: i for i, symbol in enumerate(symbols)}
    steps: list[tuple[Callable[..., Any], list[int]]] = []
    with precision():
        for node in walk(expressions, lambda node: node.symbols):
            if node not in slots:
                slots[node] = len(symbols) + len(steps)
                steps.append((_operation(node), [slots[p] for p in node.parts if node.symbols]))
    outputs = [slots[expression] for expression in expressions]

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


def fixed(system: Equations, nodes: Sequence[Node], values: Sequence[Any] = ()) -> list[Node]:
    """The nodes with the uncertain parameters at rational `values`, or at their ranges' middles."""
    middle = middles(system)
    pairs = zip(middle, values or middle.values(), strict=True)
    return substitute(nodes, {p: number(value) for p, value in pairs})


def vector_field(system: Equations, values: Sequence[Any] = ()) -> VectorFunction:
    """f, on columns of points in the user's coordinates."""
    return vectorise(fixed(system, system.field, values), system.symbols)


def _operation(node: Node) -> Callable[..., Any]:
    if not node.symbols:
        constant = float(enclose(node, {}))
        return lambda: constant
    if node.kind == "sum":
        return functools.partial(_sum, float(node.value), [float(c) for c in node.weights])
    if node.kind == "product":
        return functools.partial(_product, node.weights)
    if node.kind == "linear":
        return functools.partial(_image, np.array(node.value.rows, float))
    if node.kind == "entry":
        return operator.itemgetter(node.value)
    if node.kind == "symbol":
        raise KeyError(f"no value is given for {node.value}")
    return FORMS[node.kind].numpy


def _image(matrix: Array, *parts: Any) -> Array:
    vector = np.array(np.broadcast_arrays(*parts))  # a constant part is a single number
    image = matrix @ vector.reshape(len(parts), -1)
    return image.reshape(len(matrix), *vector.shape[1:])


def _sum(constant: float, weights: list[float], *parts: Any) -> Any:
    total = parts[0] if weights[0] == 1 else weights[0] * parts[0]
    for c, part in zip(weights[1:], parts[1:], strict=True):
        total = total + part if c == 1 else total - part if c == -1 else total + c * part
    return total + constant if constant else total


def _product(powers: tuple[int, ...], *parts: Any) -> Any:
    result = None
    for k, part in zip(powers, parts, strict=True):
        # Products are many times faster than numpy's general power.
        size = functools.reduce(operator.mul, [part] * abs(k)) if abs(k) <= 6 else part ** abs(k)
        if k < 0:
            result = np.divide(1.0 if result is None else result, size)
        else:
            result = size if result is None else result * size
    return result
