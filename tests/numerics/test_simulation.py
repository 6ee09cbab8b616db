import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sosroa
from sosroa.model.problem import request_of
from sosroa.numerics.simulate.integrate import follow
from sosroa.numerics.simulate.steps import explicit, implicit
from sosroa.regions.setup import flow_of


def pendulum(y):
    return np.array([y[1], -np.sin(y[0]) - 0.3 * y[1]])


@pytest.mark.parametrize("method", [explicit, implicit])
def test_a_step_has_its_order(method):
    start, lengths = np.array([1.0, 0.5]), np.array([0.2, 0.1])
    state = np.tile(start[:, None], 2)
    step = method(pendulum, state, pendulum(state), lengths, np.ones((2, 1)))
    exact = [
        solve_ivp(lambda _, y: pendulum(y), (0, h), start, "DOP853", rtol=1e-13, atol=1e-14).y[
            :, -1
        ]
        for h in lengths
    ]
    long, short = np.linalg.norm(step.state - np.transpose(exact), axis=0)
    assert np.log2(long / short) > step.order + 0.5


def fates_in(dynamics, starts):
    """The fates, and how often the target was looked at, which is once a step."""
    flow, looks = flow_of(request_of(sosroa.System(dynamics)))[1], []

    def target(y):
        looks.append(1)
        return np.abs(y).max(axis=0) < 0.01

    ones = np.ones((len(starts), 1))
    return follow(flow, starts, target, (-4 * ones, 4 * ones), ones[:, 0]), len(looks)


def test_a_fast_actuator_changes_neither_the_fates_nor_the_work():
    starts = np.random.default_rng(0).uniform(-3, 3, (3, 300))
    slow, _ = fates_in({"d": "w", "w": "-sin(d) - 0.5*w"}, starts[:2])
    fast, steps = fates_in({"d": "w", "w": "-sin(d) - b", "b": "(0.5*w - b)*1e6"}, starts)
    assert 50 < slow.arrived.sum() < 280
    assert (fast.arrived == slow.arrived).all()
    assert (fast.arrived | fast.lost).all()
    assert steps < 500


def test_stiffness_away_from_the_equilibrium_is_noticed():
    fates, steps = fates_in({"x": "-x", "y": "-(1 + 1e6*x^4)*(y - x)"}, np.array([[3.0], [-2.0]]))
    assert fates.arrived.all()
    assert steps < 500
