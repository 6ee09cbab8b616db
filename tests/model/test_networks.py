"""Networks from ONNX files and from arrays mean exactly what their makers compute."""

import json
import pickle
import shutil
from fractions import Fraction

import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper
from onnx.reference import ReferenceEvaluator
from support import ROOT

import sosroa
from sosroa.model.numeric import vector_field

EXPORTED = ROOT / "tests" / "data" / "networks"
POINTS = np.random.default_rng(0).normal(size=(20, 2)) * 2
W, B = np.array([[0.1, -2], [1.5, 0.3]]), np.array([0.2, -0.7])


def outputs(network, points):
    system = sosroa.System({"a": "net(a, b)[0]", "b": "net(a, b)[1]"}, networks={"net": network})
    return vector_field(system)(np.array(points).T).T


def saved(folder, *nodes, opset=17, shape=("batch", 2), **constants):
    """A model from x to y. Each node is (operator, inputs, outputs) and perhaps attributes."""
    graph = helper.make_graph(
        [helper.make_node(op, i.split(" "), o.split(), **dict(*a)) for op, i, o, *a in nodes],
        "test",
        [helper.make_tensor_value_info("x", onnx.TensorProto.DOUBLE, shape)],
        [helper.make_tensor_value_info("y", onnx.TensorProto.DOUBLE, None)],
        [numpy_helper.from_array(np.array(value), name) for name, value in constants.items()],
    )
    path = folder / "net.onnx"
    onnx.save(helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)]), path)
    return path


@pytest.mark.parametrize("name", ["torch_script", "torch_dynamo", "keras"])
def test_an_exported_network_gives_what_its_framework_does(name):
    known = json.loads((EXPORTED / "outputs.json").read_text())
    found = outputs(EXPORTED / f"{name}.onnx", known["points"])
    assert found == pytest.approx(np.array(known[name]), abs=1e-6)


GRAPHS = [
    [("Gemm", "x W B", "y", {"alpha": 0.5, "beta": -2.0})],
    [("Transpose", "x", "t"), ("Gemm", "t W", "y", {"transA": 1, "transB": 1})],
    [("Transpose", "x", "t"), ("MatMul", "W t", "u"), ("Transpose", "u", "y")],
    [
        ("Transpose", "x", "t"),
        ("MatMul", "B t", "u"),
        ("Unsqueeze", "u one", "p"),
        ("Concat", "p p", "c", {"axis": 1}),
        ("Add", "c B", "s"),
        ("Gather", "s order", "y", {"axis": 1}),
    ],
    [("Sub", "B x", "s"), ("Neg", "s", "n"), ("Mul", "B n", "m"), ("Div", "m B", "y")],
    [("Clip", "x low", "y")],
    [("Clip", "x  low", "y")],
    [("Max", "x B", "m"), ("Min", "m high", "y")],
    [("PRelu", "x B", "p"), ("Abs", "x", "a"), ("Sum", "p a x", "y")],
    [("LeakyRelu", "x", "y")],
    [("Split", "x", "p q", {"axis": 1}), ("Tanh", "p", "t"), ("Concat", "q t", "y", {"axis": 1})],
    [("Gather", "x order", "g", {"axis": 1}), ("Flatten", "g", "y")],
    [("Unsqueeze", "x one", "u"), ("Sigmoid", "u", "s"), ("Squeeze", "s one", "y")],
]


@pytest.mark.parametrize("nodes", GRAPHS)
def test_each_operator_agrees_with_onnx_s_own_evaluator(nodes, tmp_path):
    path = saved(tmp_path, *nodes, W=W, B=B, low=-0.5, high=1.0, order=[1, 0], one=[1])
    (expected,) = ReferenceEvaluator(str(path)).run(None, {"x": POINTS})
    assert outputs(path, POINTS) == pytest.approx(expected, abs=1e-12)


def test_arrays_give_each_activation():
    z = POINTS @ W.T + B
    cases = {
        "tanh": np.tanh(z),
        "sigmoid": 1 / (1 + np.exp(-z)),
        "ReLU": np.maximum(z, 0),
        ("leaky_relu", 0.2): np.where(z > 0, z, 0.2 * z),
        ("clip", -1, 0.5): np.clip(z, -1, 0.5),
    }
    for activation, hidden in cases.items():
        assert outputs([(W, B, activation), (W, None)], POINTS) == pytest.approx(hidden @ W.T)


def test_weights_are_their_exact_binary_values_and_survive_pickling(tmp_path):
    single = W.astype(np.float32)
    for network in ([(single, None)], saved(tmp_path, ("MatMul", "x W", "y"), W=single.T)):
        system = sosroa.System({"a": "net(a, a)[0]"}, networks={"net": network})
        (layer,) = pickle.loads(pickle.dumps(system)).networks["net"].layers
        assert layer.weights[0][0] == Fraction(13421773, 2**27) != Fraction("0.1")


def test_a_problem_file_finds_its_network_beside_itself(tmp_path):
    (tmp_path / "nets").mkdir()
    shutil.copy(EXPORTED / "keras.onnx", tmp_path / "nets")
    for written in ("nets/keras.onnx", r".\nets\keras.onnx"):
        text = f"[networks]\nnet = '{written}'\n[dynamics]\nx = 'net(x, 0)[1]'"
        (tmp_path / "loop.toml").write_text(text)
        system = sosroa.load_problem(tmp_path / "loop.toml").system
        assert system.networks["net"].inputs == 2


@pytest.mark.parametrize(
    "nodes, message",
    [
        ([("Softmax", "x", "s"), ("Elu", "s", "y")], "uses Softmax, Elu, which is not supported"),
        ([("Relu", "x", "y", {"domain": "com.example"})], "uses com.example.Relu"),
        ([("Mul", "x x", "y")], 'the Mul node "y" is not supported, as it multiplies'),
        ([("Div", "B x", "y")], "the Div node"),
        ([("Cast", "x", "y", {"to": onnx.TensorProto.INT32})], "rounds"),
        ([("MatMul", "x long", "y")], "do not fit"),
        ([("Add", "x absent", "y")], "does not fit its inputs"),
        ([("Relu", "x", "z")], 'nothing computes its output "y"'),
        ([("Add", "x huge", "y")], "inf is not a finite number"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(nodes, message, tmp_path):
    path = saved(tmp_path, *nodes, B=B, long=np.ones((3, 2)), huge=[np.inf, 0])
    with pytest.raises(sosroa.InputError, match=rf"\[networks\] net: .*net.onnx: .*{message}"):
        outputs(path, POINTS)


def test_weights_in_another_file_are_not_read(tmp_path, monkeypatch):
    model = onnx.load(saved(tmp_path, ("MatMul", "x W", "y"), W=W))
    onnx.save(model, tmp_path / "split.onnx", save_as_external_data=True, size_threshold=0)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sosroa.InputError, match="in another file, which is never opened"):
        outputs("split.onnx", POINTS)


def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path):
    raw, path = (EXPORTED / "torch_script.onnx").read_bytes(), tmp_path / "net.onnx"
    for content in (b"", b"PK\x03\x04 a checkpoint", raw[:2000]):
        path.write_bytes(content)
        with pytest.raises(sosroa.InputError, match="not an ONNX model"):
            outputs(path, POINTS)
    rng, refused = np.random.default_rng(0), 0
    for place in rng.integers(len(raw), size=60):
        path.write_bytes(raw[:place] + bytes([rng.integers(256)]) + raw[place + 1 :])
        try:
            outputs(path, POINTS)
        except sosroa.InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize(
    "rate, network, message",
    [
        ("net(x)", [(W, B)], "has 2 inputs, given 1"),
        ("net(x, x)", [(W, B)], r"has 2 values; choose one by \[0\] to \[1\]"),
        ("x", [(W, B), (np.ones((2, 3)), None)], "layer 2: it is given 2 values"),
        ("x", [(W, [1, 2, 3])], "3 biases for 2 rows"),
        ("x", [(W, B, "gelu")], '"gelu" is no activation'),
        ("x", [(W, B, "leaky_relu")], "wrong count of numbers"),
        ("x", [(W, B, ("clip", 1, -1))], "reversed"),
        ("x", [(W * np.nan, B)], "nan is not a finite number"),
        ("x", [([[10**400]], [0])], "is not a finite number"),
        ("x", W, "not a network"),
        ("x", "absent.onnx", "cannot be read"),
    ],
)
def test_a_mistake_is_named(rate, network, message):
    with pytest.raises(sosroa.InputError, match=message):
        sosroa.System({"x": rate}, networks={"net": network})
