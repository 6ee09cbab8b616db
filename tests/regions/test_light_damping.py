import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from support import ALONE, PROBLEMS, points_in

import sosroa


@pytest.fixture(scope="module")
def pendulum():
    return sosroa.certify(PROBLEMS / "light_damping_range.toml", effort="low")


def test_v1_depends_on_the_torque_and_holds_most_of_the_region(pendulum):
    assert sympy.degree(pendulum.v1.expression, sympy.Symbol("d")) == 1
    assert 0.9 * 14.5 < pendulum.volume() < 14.8


def test_below_the_level_is_in_the_region_and_converges_for_each_torque(pendulum):
    points = points_in(pendulum, 3000)
    values = pendulum.v1(points)
    assert (pendulum.contains(points) == (values < pendulum.v1.level)).all()
    outermost = points[np.argsort(np.where(values < pendulum.v1.level, -values, 0))[:30]].T
    for d in (-0.15, 0.04, 0.15):

        def rates(_, x, d=d):
            return np.append(x[30:], d - np.sin(x[:30]) - 0.1 * x[30:])

        run = solve_ivp(rates, (0, 120), outermost.ravel(), rtol=1e-7)
        assert np.abs(run.y[:30, -1] - np.arcsin(d)).max() < 0.02


def test_still_lighter_damping_gets_a_v2_of_higher_degree():
    system = sosroa.System({"q": "w", "w": "d - sin(q) - 0.02*w"}, uncertain={"d": [-0.15, 0.15]})
    problem = sosroa.Problem(system, domain={"q": [-3, 3], "w": [-2.5, 2.5]}, v1=ALONE)
    certificate = sosroa.certify(problem)
    assert sympy.degree(certificate.v2.expression, sympy.Symbol("w")) == 6
    assert certificate.contains([[0.5, 0], [-0.5, 0]]).all()
