"""A feed-forward network with exact weights. It means its layers in real arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.expr.graph import ONE, ZERO, Image, Node, call, number
from sosroa.kernel.expr.matrix import MOST_SIDE, Matrix

MOST_LAYERS = 200
# The number of parameters that each takes: a leaky ReLU's slope, and the two ends of a clip.
ACTIVATIONS = {"linear": 0, "tanh": 0, "sigmoid": 0, "relu": 0, "leaky_relu": 1, "clip": 2}

Size = Callable[[Node], Node]  # gives |x|, and records the kink


@dataclass(frozen=True)
class Layer:
    """activation(weights @ x + bias), where x joins the vectors that it reads, in that order.

    Vector 0 is the network's input, and vector k the output of its k-th layer.
    """

    reads: tuple[int, ...]
    weights: tuple[tuple[Fraction, ...], ...]
    bias: tuple[Fraction, ...]
    activation: str
    parameters: tuple[Fraction, ...] = ()

    def activated(self, z: Node, size: Size) -> Node:
        if self.activation == "tanh":
            return call("tanh", z)
        if self.activation == "sigmoid":
            return (call("tanh", z / 2) + ONE) / 2
        if self.activation == "clip":
            low, high = map(number, self.parameters)
            return (low + high + size(z - low) - size(z - high)) / 2
        if self.activation == "linear":
            return z
        slope = number(self.parameters[0]) if self.parameters else ZERO
        return (z * (ONE + slope) + size(z) * (ONE - slope)) / 2


@dataclass(frozen=True, repr=False)
class Network:
    """Its values are those of the last layer."""

    inputs: int
    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        if not self.layers or self.inputs < 1:
            raise InputError("it has no layer, or no input; give at least one of each")
        limits.at_most(len(self.layers), MOST_LAYERS, "the number of layers")
        for k, layer in enumerate(self.layers, 1):
            if fault := _fault_of(layer, self.widths[:k]):
                raise InputError(f"layer {k}: {fault}")

    def __repr__(self) -> str:
        return f"<network {self.summary}>"

    @property
    def widths(self) -> list[int]:
        return [self.inputs, *(len(layer.bias) for layer in self.layers)]

    @property
    def size(self) -> int:
        return sum(len(row) for layer in self.layers for row in layer.weights)

    @property
    def summary(self) -> str:
        kinds = dict.fromkeys(layer.activation for layer in self.layers)
        return f"{'-'.join(map(str, self.widths))} ({', '.join(kinds)})"

    @cached_property
    def _matrices(self) -> list[Matrix]:
        return [
            Matrix("layer", [list(map(rational, row)) for row in layer.weights])
            for layer in self.layers
        ]

    def values(self, inputs: Sequence[Node], size: Size) -> list[Node]:
        vectors = [list(inputs)]
        for layer, matrix in zip(self.layers, self._matrices, strict=True):
            image = Image(matrix, [x for k in layer.reads for x in vectors[k]])
            vectors.append([layer.activated(image[i] + b, size) for i, b in enumerate(layer.bias)])
        return vectors[-1]


def _fault_of(layer: Layer, widths: list[int]) -> str | None:
    """The cause and the remedy, if the layer does not fit after vectors of these widths."""
    if not layer.reads or not all(0 <= k < len(widths) for k in layer.reads):
        return "it reads no earlier layer; put the layers in order"
    height, width = len(layer.weights), sum(widths[k] for k in layer.reads)
    limits.at_most(max(height, width), MOST_SIDE, "the size of a layer")
    if not height or any(len(row) != width for row in layer.weights):
        return f"it is given {width} values; give one row of {width} weights for each neuron"
    if len(layer.bias) != height:
        return f"{len(layer.bias)} biases for {height} rows of weights; give one for each neuron"
    if layer.activation not in ACTIVATIONS:
        return f'"{plain(layer.activation)}" is no activation; use {", ".join(ACTIVATIONS)}'
    if len(layer.parameters) != ACTIVATIONS[layer.activation]:
        return 'the wrong count of numbers; write "tanh", ("leaky_relu", 0.01) or ("clip", -1, 1)'
    if layer.activation == "clip" and layer.parameters[0] > layer.parameters[1]:
        return "the ends of its clip are reversed; put the low end first"
    return None
