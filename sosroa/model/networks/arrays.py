"""A network from a list of layers, each (weights, bias) or (weights, bias, activation)."""

import numbers
from decimal import Decimal
from fractions import Fraction
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.kernel.expr.network import Layer, Network

_EXAMPLE = 'give the path of an ONNX file, or layers such as [(W1, b1, "tanh"), (W2, b2)]'


def from_arrays(given: object) -> Network:
    """`weights` has a row for each neuron, as in PyTorch. A float means its exact binary value."""
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"not a network; {_EXAMPLE}")
    layers = []
    for k, entry in enumerate(given):
        try:
            layers.append(_layer(entry, k))
        except InputError as error:
            raise InputError(f"layer {k + 1}: {error}") from None
    return Network(len(layers[0].weights[0]), tuple(layers))


def _layer(entry: object, reads: int) -> Layer:
    if not isinstance(entry, list | tuple) or len(entry) not in (2, 3):
        raise InputError(f"not (weights, bias) or (weights, bias, activation); {_EXAMPLE}")
    rows, bias, activation = (*entry, None)[:3]
    weights = tuple(tuple(map(exactly, _listed(row))) for row in _listed(rows))
    biases = [0] * len(weights) if bias is None else _listed(bias)
    activation = activation or "linear"
    name, *parameters = activation if isinstance(activation, list | tuple) else [activation]
    return Layer(
        (reads,),
        weights,
        tuple(map(exactly, biases)),
        str(name).lower(),
        tuple(map(exactly, parameters)),
    )


def _listed(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, list | tuple) or not value:
        raise InputError("give the weights as a row for each neuron, and the biases as a list")
    return value


def exactly(value: Any) -> Fraction:
    is_number = isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)
    is_huge = isinstance(value, int | Fraction) and not -1e300 < value < 1e300  # even for float()
    is_number = is_number and not is_huge
    if not is_number or value != value or not (value == 0 or 0 < abs(float(value)) < 1e300):
        raise InputError(f"{plain(value, 40)} is not a finite number; check the weights")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    return Fraction(*value.as_integer_ratio())
