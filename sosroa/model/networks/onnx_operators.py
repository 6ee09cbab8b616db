"""What each supported ONNX operator does to arrays of affine forms, or of plain numbers."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from sosroa.errors import InputError
from sosroa.kernel.expr.graph import ZERO
from sosroa.model.networks.arrays import exactly
from sosroa.model.networks.building import Builder, constant, divided, forms, matrix_product, times
from sosroa.model.numeric import Array

_FLOAT, _INT32, _INT64, _DOUBLE = 1, 6, 7, 11  # ONNX's numbers for these types
_NO_LIMIT = 3e38  # exporters write the largest float for an end of a clip that is left open


@dataclass(frozen=True)
class Call:
    """One node of the graph. An optional input that is left out is None."""

    builder: Builder
    inputs: list[Any]
    attributes: dict[str, Any]
    outputs: int

    @property
    def x(self) -> Array:
        return self.inputs[0]

    def option(self, position: int, name: str, default: Any = None) -> Any:
        """What newer versions of the operator take as an input, and older ones as an attribute."""
        given = self.inputs[position] if position < len(self.inputs) else None
        return self.attributes.get(name, default) if given is None else given

    def integers(self, position: int, name: str) -> list[int] | None:
        given = self.option(position, name)
        return None if given is None else _whole(np.asarray(given)).ravel().tolist()

    def relu(self, array: Array) -> Array:
        return self.builder.activated(array, "relu")


def _whole(array: Array) -> Array:
    if array.dtype.kind not in "iu":
        raise InputError("its shape or index is not a constant whole number")
    return array


def _arithmetic(
    on_forms: Callable[[Array, Array], Any], on_integers: Callable[[Array, Array], Any] | None
) -> Callable[[Call], Any]:
    def rule(call: Call) -> Any:
        if call.attributes.get("axis") is not None:
            raise InputError("it broadcasts in the way of opsets before 7")
        if all(array.dtype.kind in "iu" for array in call.inputs):
            if on_integers is None:
                raise InputError("it divides whole numbers")
            return functools.reduce(on_integers, call.inputs)
        return functools.reduce(on_forms, map(forms, call.inputs))

    return rule


def _gemm(call: Call) -> Array:
    def scaled(array: Array, name: str) -> Array:
        return times(array, np.array(call.attributes.get(name, 1.0)))

    a, b = (
        array.T if call.attributes.get(name) else array
        for array, name in zip(call.inputs, ("transA", "transB"), strict=False)
    )
    result, bias = scaled(matrix_product(a, b), "alpha"), call.option(2, "")
    return result if bias is None else result + scaled(bias, "beta")


def _clip(call: Call) -> Array:
    def end(position: int, name: str, sign: int) -> Fraction | None:
        given = np.asarray(call.option(position, name, sign * math.inf))
        if given.dtype != object and sign * given.item() > _NO_LIMIT:
            return None
        return constant(forms(given).item())

    x, low, high = forms(call.x), end(1, "min", -1), end(2, "max", 1)
    if low is not None and high is not None:
        return call.builder.activated(x, "clip", min(low, high), high)
    if low is not None:
        return call.relu(x - low) + low
    return x if high is None else -call.relu(-x + high) + high


def _extreme(call: Call, sign: int) -> Array:
    """max(a, b) = b + relu(a - b), and min(a, b) = b - relu(b - a)."""

    def pair(a: Array, b: Array) -> Array:
        return b + call.relu(np.asarray((a - b) * sign, object)) * sign

    return functools.reduce(pair, map(forms, call.inputs))


def _prelu(call: Call) -> Array:
    x, positive = forms(call.x), call.relu(call.x)
    return positive + times(x - positive, call.inputs[1])


def _leaky_relu(call: Call) -> Array:
    slope = exactly(call.attributes.get("alpha", np.float32(0.01)))
    return call.builder.activated(call.x, "leaky_relu", slope)


def _cast(call: Call) -> Array:
    """Changes of precision mean nothing in real arithmetic, but a stored constant is rounded."""
    target = call.attributes["to"]
    if target in (_INT32, _INT64) and call.x.dtype.kind in "iu":
        return call.x
    if target not in (_FLOAT, _DOUBLE):
        raise InputError("it rounds to a type other than float or double")
    if call.x.dtype == object:
        return call.x
    return call.x.astype(np.float32 if target == _FLOAT else np.float64)


def _dropout(call: Call) -> Array:
    if np.any(call.option(2, "", False)):
        raise InputError("it is in training mode, and so random")
    return call.x


def _constant(call: Call) -> Array:
    ((name, value),) = call.attributes.items()
    if name not in ("value", "value_float", "value_floats", "value_int", "value_ints"):
        raise InputError("it holds no plain numbers")
    return np.asarray(value)


def _reshape(call: Call) -> Array:
    sizes = call.integers(1, "shape") or []
    return call.x.reshape([size or call.x.shape[i] for i, size in enumerate(sizes)])


def _squeeze(call: Call) -> Array:
    axes = call.integers(1, "axes")
    return call.x.squeeze(None if axes is None else tuple(axes))


def _concat(call: Call) -> Array:
    are_whole = all(array.dtype.kind in "iu" for array in call.inputs)
    parts = call.inputs if are_whole else list(map(forms, call.inputs))
    return np.concatenate(parts, call.attributes["axis"])


def _slice(call: Call) -> Array:
    starts, ends = call.integers(1, "starts") or [], call.integers(2, "ends") or []
    axes = call.integers(3, "axes") or range(len(starts))
    steps = call.integers(4, "steps") or [1] * len(starts)
    index = [slice(None)] * call.x.ndim
    for axis, *bounds in zip(axes, starts, ends, steps, strict=True):
        index[axis] = slice(*bounds)
    return call.x[tuple(index)]


def _split(call: Call) -> list[Array]:
    axis = call.attributes.get("axis", 0)
    even = [math.ceil(call.x.shape[axis] / call.outputs)] * call.outputs
    return np.split(call.x, np.cumsum(call.integers(1, "split") or even)[:-1], axis)


def _shape(call: Call) -> Array:
    return np.array(call.x.shape[call.attributes.get("start") : call.attributes.get("end")], int)


def _filled(shape: list[int] | None, value: Any) -> Array:
    shape = list(np.broadcast_shapes(np.shape(value), shape or ()))
    if math.prod(shape) > 2**16:
        raise InputError("it makes too large an array")
    return np.broadcast_to(value, shape)


RULES: dict[str, Callable[[Call], Any]] = {
    "Gemm": _gemm,
    "MatMul": lambda call: matrix_product(*call.inputs),
    "Add": _arithmetic(np.add, np.add),
    "Sum": _arithmetic(np.add, np.add),
    "Sub": _arithmetic(np.subtract, np.subtract),
    "Mul": _arithmetic(times, np.multiply),
    "Div": _arithmetic(divided, None),
    "Neg": lambda call: np.subtract(np.array(ZERO), forms(call.x)),
    "Tanh": lambda call: call.builder.activated(call.x, "tanh"),
    "Sigmoid": lambda call: call.builder.activated(call.x, "sigmoid"),
    "Relu": lambda call: call.relu(call.x),
    "LeakyRelu": _leaky_relu,
    "PRelu": _prelu,
    "Abs": lambda call: call.builder.activated(call.x, "leaky_relu", Fraction(-1)),
    "Clip": _clip,
    "Max": lambda call: _extreme(call, 1),
    "Min": lambda call: _extreme(call, -1),
    "Constant": _constant,
    "ConstantOfShape": lambda call: _filled(
        call.integers(0, ""), np.asarray(call.attributes.get("value", 0.0)).reshape(())
    ),
    "Expand": lambda call: _filled(call.integers(1, ""), call.x),
    "Identity": lambda call: call.x,
    "Dropout": _dropout,
    "Cast": _cast,
    "Shape": _shape,
    "Reshape": _reshape,
    "Flatten": lambda call: call.x.reshape(
        math.prod(call.x.shape[: call.attributes.get("axis", 1)]), -1
    ),
    "Squeeze": _squeeze,
    "Unsqueeze": lambda call: np.expand_dims(call.x, tuple(call.integers(1, "axes") or ())),
    "Transpose": lambda call: call.x.transpose(call.attributes.get("perm")),
    "Concat": _concat,
    "Slice": _slice,
    "Split": _split,
    "Gather": lambda call: np.take(call.x, _whole(call.inputs[1]), call.attributes.get("axis", 0)),
}
