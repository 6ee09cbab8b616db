"""Collects layers from operations on arrays whose entries are exact affine forms.

An entry is a node: a number, or a weighted sum of inputs and of neurons made so far. Sums and
scalings only change the forms, exactly; an activation turns them into the rows of a new layer.
"""

from fractions import Fraction

import numpy as np

from sosroa.errors import InputError
from sosroa.kernel import limits
from sosroa.kernel.expr.graph import ONE, Node, number, symbol, terms_of, total
from sosroa.kernel.expr.matrix import MOST_SIDE
from sosroa.kernel.expr.network import MOST_LAYERS, Layer, Network
from sosroa.model.networks.arrays import exactly
from sosroa.model.numeric import Array

_NOT_AFFINE = "it multiplies or divides values that depend on the input"


def forms(array: Array) -> Array:
    """An array of numbers as one of forms."""
    if array.dtype == object:
        return array
    return _shaped([number(exactly(x)) for x in array.ravel().tolist()], array.shape)


def constant(node: Node) -> Fraction:
    if node.symbols:
        raise InputError(_NOT_AFFINE)
    return Fraction(int(node.value.p), int(node.value.q))


def times(a: Array, b: Array) -> Array:
    def one(x: Node, y: Node) -> Node:
        return x * (number(constant(y)) if x.symbols else y)

    return np.asarray(np.frompyfunc(one, 2, 1)(forms(a), forms(b)), object)


def divided(a: Array, b: Array) -> Array:
    inverses = [ONE / constant(y) for y in forms(b).ravel()]
    return times(a, _shaped(inverses, b.shape))


def matrix_product(a: Array, b: Array) -> Array:
    """As numpy's `a @ b`, where one of the two is a constant matrix or vector."""
    a, b = forms(a), forms(b)
    if any(y.symbols for y in b.ravel()):
        if b.ndim == 1:
            return _applied(b, a.T)
        turned = _applied(np.swapaxes(b, -1, -2), a.T)
        return np.swapaxes(turned, -1, -2) if a.ndim > 1 else turned  # a vector leaves no axis
    return _applied(a, b)


def _applied(rows: Array, matrix: Array) -> Array:
    if matrix.ndim not in (1, 2) or rows.shape[-1:] != matrix.shape[:1]:
        raise InputError(f"the shapes {rows.shape} and {matrix.shape} do not fit")
    columns = matrix.reshape(len(matrix), -1).T
    if any(y.symbols for y in columns.ravel()):
        raise InputError(_NOT_AFFINE)
    sums = [
        total((x, y.value) for x, y in zip(row, column, strict=True))
        for row in rows.reshape(-1, len(matrix))
        for column in columns
    ]
    return _shaped(sums, rows.shape[:-1] + matrix.shape[1:])


def _shaped(nodes: list[Node], shape: tuple[int, ...]) -> Array:
    return np.array(nodes, object).reshape(shape)


class Builder:
    def __init__(self, inputs: int) -> None:
        self.layers: list[Layer] = []
        self._vectors: list[list[Node]] = []
        self._homes: dict[Node, int] = {}  # the vector that holds each input and neuron
        self.inputs = self._vector(inputs)

    def _vector(self, size: int) -> Array:
        limits.at_most(size, MOST_SIDE, "the size of a layer")
        limits.at_most(len(self.layers), MOST_LAYERS, "the number of layers")
        home = len(self._vectors)
        self._vectors.append([symbol(f"{home} {i}") for i in range(size)])
        self._homes |= dict.fromkeys(self._vectors[home], home)
        return _shaped(self._vectors[home], (size,))

    def activated(self, array: Array, activation: str, *parameters: Fraction) -> Array:
        nodes = forms(array).ravel().tolist()
        outputs = self._vector(len(nodes))
        reads = sorted({self._homes[x] for node in nodes for x in node.symbols}) or [0]
        columns = [ONE, *(x for k in reads for x in self._vectors[k])]
        rows = []
        for node in nodes:
            weights = {x: Fraction(int(c.p), int(c.q)) for x, c in terms_of(node)}
            rows.append(tuple(weights.get(x, Fraction()) for x in columns))
        matrix, bias = tuple(row[1:] for row in rows), tuple(row[0] for row in rows)
        self.layers.append(Layer(tuple(reads), matrix, bias, activation, parameters))
        return outputs.reshape(array.shape)

    def network(self, output: Array) -> Network:
        if not self.layers or forms(output).ravel().tolist() != self._vectors[-1]:
            self.activated(output, "linear")
        return Network(len(self.inputs), tuple(self.layers))
