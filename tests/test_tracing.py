import math

import control
import numpy as np
import pytest

import sosroa
from sosroa.model.comparison import difference

PENDULUM = sosroa.System({"x1": "x2", "x2": "-sin(x1) - 0.1*x2"})


def filled(t, x):
    rates = np.zeros(2)
    rates[0], rates[1] = x[1], -math.sin(x[0]) - x[1] / 10
    return rates


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: [x[1], -np.sin(x[0]) - 0.1 * x[1]],
        lambda t, x: np.array([[0, 1], [0, -0.1]]) @ x - np.array([0, 1]) * np.sin(x)[0],
        filled,
    ],
)
def test_ways_to_write_a_pendulum(function):
    assert difference(sosroa.from_function(function, 2), PENDULUM) is None


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda t, x: [-x[0] if x[0] > 0 else -2 * x[0]], "branches on a state"),
        (lambda t, x: np.clip(-x, -1, 1), "branches on a state"),
        (lambda t, x: -np.abs(x), "branches on a state"),
        (lambda t, x: -x + np.sin(t), "depends on the time"),
        (lambda t, x: [x[0], x[0]], "2 rates for 1 states"),
        (lambda x: -x, "cannot be traced"),
        (lambda t, x: -x if isinstance(t, float) else x, "differs"),
    ],
)
def test_what_cannot_be_traced(function, words):
    with pytest.raises(sosroa.InputError, match=words):
        sosroa.from_function(function, ["x"])


def test_python_control():
    def update(t, x, u, params):
        return [x[1], -np.sin(x[0]) - params["damping"] * x[1] + u[0]]

    plant = control.nlsys(update, states=["x1", "x2"], inputs=1, params={"damping": 5})
    assert difference(sosroa.from_control(plant, params={"damping": 0.1}), PENDULUM) is None
    assert sosroa.from_control(control.ss([[-1]], [[2]], [[1]], 0), inputs=3).dynamics == {
        "x0": "6 - x0"
    }
    with pytest.raises(sosroa.InputError, match="discrete"):
        sosroa.from_control(control.nlsys(update, states=2, inputs=1, dt=0.1))
