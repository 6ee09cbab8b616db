"""A network from an ONNX file. The file is only parsed: nothing in it runs, or opens another."""

import math
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError

from sosroa.errors import InputError, plain
from sosroa.kernel import limits
from sosroa.kernel.expr.network import Network
from sosroa.model.networks.building import Builder, forms
from sosroa.model.networks.onnx_operators import RULES, Call
from sosroa.model.numeric import Array
from sosroa.runtime.files import FilePath, label, read_bytes

_EXPORT = "export the network with torch.onnx.export, or Keras's model.export(format='onnx')"
_SUPPORTED = "use dense layers with tanh, sigmoid, ReLU, leaky ReLU or clipping"
_MOST_ENTRIES = 2**21  # of one array


def read_network(path: FilePath) -> Network:
    raw = read_bytes(path, limits.PROBLEM_BYTES)
    try:
        return _network(_graph(raw))
    except InputError as error:
        raise InputError(f"{label(path)}: {error}") from None


def _graph(raw: bytes) -> Any:
    try:
        graph = onnx.load_model_from_string(raw).graph
    except DecodeError:
        graph = None
    if graph is None or not graph.output:
        raise InputError(f"not an ONNX model, or a damaged one; {_EXPORT}")
    unknown = [
        f"{node.domain}.{node.op_type}".lstrip(".")
        for node in graph.node
        if node.op_type not in RULES or node.domain not in ("", "ai.onnx")
    ]
    if unknown:
        names = plain(", ".join(dict.fromkeys(unknown)), 200)
        raise InputError(f"it uses {names}, which is not supported; {_SUPPORTED}")
    return graph


def _network(graph: Any) -> Network:
    """Several inputs, or several outputs, are joined in the file's order."""
    values = {tensor.name: _array(tensor) for tensor in graph.initializer}
    shapes = {entry.name: _shape(entry) for entry in graph.input if entry.name not in values}
    builder, start = Builder(sum(map(math.prod, shapes.values()))), 0
    for name, shape in shapes.items():
        values[name] = builder.inputs[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    for node in graph.node:
        values |= _outputs(node, values, builder)
    if missing := [entry.name for entry in graph.output if entry.name not in values]:
        raise InputError(f'nothing computes its output "{plain(missing[0])}"; {_EXPORT}')
    return builder.network(np.concatenate([forms(values[o.name]).ravel() for o in graph.output]))


def _outputs(node: Any, values: dict[str, Array], builder: Builder) -> dict[str, Array]:
    place = f'the {node.op_type} node "{plain(node.name or "".join(node.output))}"'
    attributes = {attribute.name: _attribute(attribute) for attribute in node.attribute}
    try:
        inputs = [values[name] if name else None for name in node.input]
        result = RULES[node.op_type](Call(builder, inputs, attributes, len(node.output)))
        arrays = [np.asarray(part) for part in (result if isinstance(result, list) else [result])]
        limits.at_most(max(array.size for array in arrays), _MOST_ENTRIES, "the size of its result")
    except InputError as error:
        raise InputError(f"{place} is not supported, as {error}; {_SUPPORTED}") from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError):
        raise InputError(f"{place} does not fit its inputs; {_EXPORT}") from None
    return dict(zip(node.output, arrays, strict=False))


def _attribute(attribute: Any) -> Any:
    if attribute.type == onnx.AttributeProto.TENSOR:
        return _array(attribute.t)
    try:
        return onnx.helper.get_attribute_value(attribute)
    except ValueError:
        raise InputError(f'its attribute "{plain(attribute.name)}" is damaged; {_EXPORT}') from None


def _array(tensor: Any) -> Array:
    name = plain(tensor.name)
    if tensor.data_location == onnx.TensorProto.EXTERNAL or tensor.external_data:
        raise InputError(
            f'its weights "{name}" are in another file, which is never opened; save it as one '
            "file, with external_data=False in torch.onnx.export, or onnx.save(onnx.load(a), b)"
        )
    try:
        array = onnx.numpy_helper.to_array(tensor)
    except (ValueError, TypeError, KeyError):
        raise InputError(f'its weights "{name}" are damaged; {_EXPORT}') from None
    if tensor.data_type == onnx.TensorProto.BFLOAT16:
        return array.astype(float)
    if array.dtype.kind not in "fiub" or np.isnan(array).any():
        raise InputError(f'its weights "{name}" are not all real numbers; check the training')
    return array


def _shape(entry: Any) -> tuple[int, ...]:
    """One sample's. An axis of no fixed size counts samples, and so does the first of several."""
    sizes = [axis.dim_value for axis in entry.type.tensor_type.shape.dim]
    if not sizes or sizes[-1] < 1:
        raise InputError(f'the size of its input "{plain(entry.name)}" is not given; {_EXPORT}')
    is_batch = len(sizes) > 1 and sizes[-1] > 1
    return tuple(1 if size < 1 or (is_batch and i == 0) else size for i, size in enumerate(sizes))
