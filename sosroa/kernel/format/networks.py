"""Reading a system's networks."""

from fractions import Fraction

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.errors import InputError
from sosroa.kernel.expr.matrix import MOST_SIDE
from sosroa.kernel.expr.network import ACTIVATIONS, MOST_LAYERS, Layer, Network
from sosroa.kernel.format.entries import Entry


def read_networks(node: Entry) -> dict[str, Network]:
    return {name: _network(node[name]) for name in node.table()}


def _network(node: Entry) -> Network:
    inputs = node["inputs"].integer(1, MOST_SIDE)
    layers = tuple(map(_layer, node["layers"].items(MOST_LAYERS, 1)))
    try:
        return Network(inputs, layers)
    except InputError as error:
        node.fail(str(error).partition(";")[0])


def _layer(node: Entry) -> Layer:
    return Layer(
        reads=node["reads"].integers(MOST_LAYERS, 1, 0, MOST_LAYERS),
        weights=tuple(map(_numbers, node["weights"].items(MOST_SIDE))),
        bias=_numbers(node["bias"]),
        activation=node["activation"].text(tuple(ACTIVATIONS)),
        parameters=_numbers(node["parameters"]),
    )


def _numbers(node: Entry) -> tuple[Fraction, ...]:
    entries = node.items(MOST_SIDE)
    spend(10_000 * len(entries))
    return tuple(entry.rational() for entry in entries)
