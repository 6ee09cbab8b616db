import functools
import math
import types
from dataclasses import dataclass
from math import sin

import control
import numpy as np
import pytest
import scipy.linalg

import sosroa
from sosroa.kernel.theorems.comparison import difference

PENDULUM = sosroa.System({"x1": "x2", "x2": "-sin(x1) - 0.1*x2"})


def filled(t, x):
    rates = np.zeros(2)
    rates[0], rates[1] = x[1], -math.sin(x[0]) - x[1] / 10
    return rates


def gravity(angle):
    import math

    return -sin(angle) * math.exp(0 * angle)


class Free:
    def rates(self, x):
        rates = np.zeros(2)
        rates[0], rates[1] = x[1], self.torque(x[0])
        return rates

    @staticmethod
    def torque(angle):
        return gravity(float(angle))


@dataclass(frozen=True)
class Damped(Free):
    damping: float

    def rates(self, x):
        return super().rates(x) - [0, self.damping * x[1]]

    def __call__(self, t, x):
        return self.rates(np.asarray(x, dtype=float))


def forced(t, x, force, damping):
    return x[1], force(x[0]) - damping * x[1]


def with_a_mass_matrix(t, x):
    mass = np.zeros((2, 2))
    mass[0, 0], mass[1, 1] = 1, 10
    return np.linalg.solve(mass, [x[1], 10 * helpers.gravity(x[0]) - x[1]])


def designed_damping():
    matrix = np.zeros((1, 1))
    matrix[0, 0] = 0.1
    return np.linalg.eigvals(matrix)[0] * scipy.linalg.expm(0 * matrix)[0, 0]


helpers = types.ModuleType("helpers")
helpers.gravity = gravity


@pytest.mark.parametrize(
    "function",
    [
        lambda t, x: [x[1], -np.sin(x[0]) - 0.1 * x[1]],
        lambda t, x: np.array([[0, 1], [0, -0.1]]) @ x - np.array([0, 1]) * np.sin(x)[0],
        filled,
        lambda t, x: filled(t, x),
        Damped(0.1),
        Damped(0.1).__call__,
        functools.partial(forced, force=gravity, damping=0.1),
        (lambda force: lambda t, x: forced(t, x, force, 0.1))(lambda angle: -math.sin(angle)),
        with_a_mass_matrix,
        lambda t, x: forced(t, x, gravity, designed_damping()),
    ],
)
def test_ways_to_write_a_pendulum(function):
    assert difference(sosroa.from_function(function, 2), PENDULUM) is None


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda t, x: [-x[0] if x[0] > 0 else -2 * x[0]], "branches on a state"),
        (lambda t, x: np.where(x > 0, -x, 1), "branches on a state"),
        (lambda t, x: -np.sign(x), "sign jumps.*unique"),
        (lambda t, x: [-math.floor(x[0])], "floor jumps"),
        (lambda t, x: -(x % 2), "% jumps"),
        (lambda t, x: [np.interp(x[0], [0, 1], [0, 1])], "cannot be traced|into a float"),
        (
            lambda t, x: 300 - x + (isinstance(t, float) and 299 < x[0] < 301),
            "differs.*x = (299|300)",
        ),
        (lambda t, x: np.log(x - 50) * (2 if isinstance(t, float) else 1), "differs"),
        (lambda t, x: np.log(x - 1e9), "near="),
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


def test_discrete_time_becomes_a_map():
    plant = control.ss([[1.5]], [[1]], [[1]], 0, dt=0.1, inputs="u", outputs="y", states="x")
    law = control.nlsys(
        None, lambda t, x, u, params: -np.tanh(u), inputs="y", outputs="u", dt=0.1, name="law"
    )
    loop = sosroa.from_control(control.interconnect([plant, law], inplist=[], outlist=["y"]))
    (x,) = loop.states
    expected = sosroa.System(map={x: f"1.5*{x} - tanh({x})"})
    assert difference(loop, expected) is None
    traced = sosroa.from_function(lambda t, x: 1.5 * x - np.tanh(x), [x], discrete=True)
    assert difference(traced, expected) is None


def test_the_operating_point_can_be_given():
    system = sosroa.from_function(lambda t, x: -np.log(x - 1e9), ["x"], near=[2e9])
    assert system.dynamics["x"] == "-log(x - 1000000000)"


def test_rounding_is_not_taken_for_a_difference():
    def awkward(t, x):
        return [
            (1 - math.tanh(x[0]) ** 2) * x[1] ** 3,
            math.sin(377.1 * x[0] * x[1] / 3) - math.exp(x[1]),
        ]

    assert len(sosroa.from_function(awkward, 2).states) == 2


def loop_of(limit):
    def swing(t, x, u, params):
        return np.array([x[1], math.sin(x[0]) * params["g"] + u[0]])

    plant = control.nlsys(
        swing, states=["q", "v"], inputs="u", outputs=["q", "v"], params={"g": 5}, name="rod"
    )
    law = control.ss(
        [[-2]], [[1, 0]], [[1]], [[-3, -2]], inputs=["q", "v"], outputs="c", name="law"
    )
    total = control.summing_junction(["c", "r"], "e")
    drive = control.nlsys(None, lambda t, x, u, params: limit(u), inputs="e", outputs="u")
    return control.interconnect([drive, total, law, plant], inputs="r", outputs="q", name="loop")


def test_a_closed_loop():
    rates = {
        "law_x0": "rod_q - 2*law_x0",
        "rod_q": "rod_v",
        "rod_v": "2*sin(rod_q) + tanh(law_x0 - 3*rod_q - 2*rod_v + 0.5)",
    }
    loop = loop_of(np.tanh)
    assert difference(sosroa.from_control(loop, 0.5, {"g": 2}), sosroa.System(rates)) is None
    outer = sosroa.from_control(control.feedback(loop, control.tf(1, [1, 1])))
    assert len(outer.states) == 4
    assert outer.states[3] in outer.dynamics[outer.states[2]]


def test_linear_blocks():
    plant = control.ss([[-1]], [[1]], [[1]], 0, inputs="u", outputs="y", name="p")
    gain = control.tf(-0.1, 1, inputs="y", outputs="u")
    loop = control.interconnect([plant, gain], inplist="p.u", outlist="y")
    assert sosroa.from_control(loop).dynamics == {"p_x0": "-11*p_x0/10"}
    assert sosroa.from_control(control.tf(1, [1, 3])).dynamics == {"x0": "-3*x0"}


def test_an_algebraic_loop():
    block = control.nlsys(
        lambda t, x, u, _: u - x, lambda t, x, u, _: x + u**3, states=1, inputs=1, outputs=1
    )
    with pytest.raises(sosroa.InputError, match="algebraic loop"):
        sosroa.from_control(control.feedback(block, 1))


@pytest.mark.parametrize(
    ("function", "rate"),
    [
        (lambda t, x: -x * np.abs(x), "-x*abs(x)"),
        (lambda t, x: [-abs(x[0]) * math.fabs(x[0] - 1)], "-abs(x)*abs(x - 1)"),
        (lambda t, x: -np.clip(3 * x, -1, 2), "-sat(3*x, -1, 2)"),
        (lambda t, x: -(np.array([[3]]) @ x).clip(-1, 2), "-sat(3*x, -1, 2)"),
        (lambda t, x: -np.clip(x, None, 2), "-min(x, 2)"),
        (lambda t, x: -np.minimum(x, 2), "-min(x, 2)"),
        (lambda t, x: [-max(x[0], 2 * x[0])], "-max(x, 2*x)"),
        (lambda t, x: -np.maximum(x, 2 * x), "-max(x, 2*x)"),
        (lambda t, x: [-(x * [1, 2]).max() - np.sin(x.sum())], "-max(x, 2*x) - sin(x)"),
    ],
)
def test_limits_are_traced_exactly(function, rate):
    assert difference(sosroa.from_function(function, ["x"]), sosroa.System({"x": rate})) is None


def test_a_traced_limit_bounds_the_region():
    """The actuator can hold the unstable state only up to 2."""
    system = sosroa.from_function(lambda t, x: x - np.clip(3 * x, -2, 2), ["x"])
    certificate = sosroa.certify(sosroa.Problem(system, domain={"x": [-3, 3]}), effort="low")
    assert certificate.contains([[-2], [-1.9], [1.9], [2]]).tolist() == [False, True, True, False]


RANGE = {"m": [1, 1.25]}
HEAVY = sosroa.System({"x": "x^3 - 2*x/m"}, uncertain=RANGE)


def heavy(t, x, m, gain=2):
    return x**3 - gain * x / m


@pytest.mark.parametrize(
    ("function", "args"),
    [
        (heavy, ()),
        (heavy, (1.1, 2)),
        (lambda t, x, gain, *, m=7: heavy(t, x, float(m), gain), (2,)),
        (lambda t, x, p: heavy(t, x, **p), ({"m": 1.1, "gain": 2},)),
        (functools.partial(heavy, m=7), ()),
    ],
)
def test_an_uncertain_argument(function, args):
    assert difference(sosroa.from_function(function, ["x"], args, uncertain=RANGE), HEAVY) is None


def test_an_uncertain_parameter_of_a_closed_loop():
    plant = control.nlsys(
        lambda t, x, u, p: x**3 + u / p["m"], states="x", inputs=1, params={"m": 7}, name="p"
    )
    system = sosroa.from_control(control.feedback(plant, 2), uncertain=RANGE)
    assert difference(system, sosroa.System({"p_x": "p_x^3 - 2*p_x/m"}, uncertain=RANGE)) is None
    certificate = sosroa.certify(system, effort="low")
    assert certificate.contains([[1.2], [1.27]]).tolist() == [True, False]  # sqrt(2/1.25) = 1.265


@pytest.mark.parametrize(
    ("function", "ranges", "words"),
    [
        (heavy, {"mass": [1, 2]}, "no argument named mass"),
        (heavy, {"m": 1}, "not a range"),
        (heavy, {"x": [1, 2]}, "also a state"),
        (lambda t, x, m: -x, RANGE, "do not depend on m"),
        (lambda t, x, m: -x if m > 1.1 else x, RANGE, "branches"),
        (lambda t, x, m: m * x + (isinstance(m, float) and m > 1.2), RANGE, "differs.*m = 1.25"),
    ],
)
def test_what_cannot_be_uncertain(function, ranges, words):
    with pytest.raises(sosroa.InputError, match=words):
        sosroa.from_function(function, ["x"], uncertain=ranges)
