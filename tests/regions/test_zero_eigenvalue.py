import numpy as np
import pytest
import sympy
from scipy.integrate import solve_ivp
from support import ALONE, PROBLEMS, points_in

import sosroa
from sosroa.kernel.arithmetic.balls import precision
from sosroa.model.numeric import vector_field
from sosroa.model.problem import request_of
from sosroa.numerics.taylor import drift
from sosroa.regions.advice import require_stability
from sosroa.regions.setup import flow_of
from sosroa.regions.v2.flat import orders_for

U, Z = "(0.6*x + 0.8*y)", "(0.6*y - 0.8*x)"
DU, DZ = f"({U}*{Z} + {U}^3)", f"(-{Z} - 2*{U}^2)"
MODELS = {
    "rotated": ({"x": f"0.6*{DU} - 0.8*{DZ}", "y": f"0.8*{DU} + 0.6*{DZ}"}, 4),
    "three states": (
        {"x": "x*y - x*z + 0.2*x^3", "y": "-y + 2*z - x^2", "z": "-z - 2*y + x^2 + x*y"},
        4,
    ),
    "quintic": ({"x": "x^3*y + x^5", "y": "-y - 2*x^2"}, 6),
    "sine": ({"q": "w", "w": "sin(q) - q - 0.7*w"}, 4),
    "imaginary pair": ({"x": "y", "y": "-x - y^3 + x^2"}, 4),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_v2_of_higher_degree_is_found(name):
    dynamics, degree = MODELS[name]
    box = dict.fromkeys(dynamics, (-1, 1))
    certificate = sosroa.certify(sosroa.Problem(sosroa.System(dynamics), domain=box, v1=ALONE))
    assert sympy.Poly(certificate.v2.expression).total_degree() == degree
    assert certificate.volume() > 0.1 * 2 ** len(dynamics)
    points, field = points_in(certificate, 2000), vector_field(certificate.system)
    points = points[certificate.contains(points)]
    assert ((certificate.v2.gradient(points) * field(points.T).T).sum(axis=1) < 0).all()


def test_most_of_the_region_is_proved_and_it_converges():
    certificate = sosroa.certify(PROBLEMS / "centre_manifold.toml", effort="low")
    assert certificate.volume() > 0.9 * 2.62
    points, field = points_in(certificate, 40), vector_field(certificate.system)
    starts = points[certificate.contains(points)].T
    run = solve_ivp(lambda _, x: field(x.reshape(2, -1)).ravel(), (0, 200), starts.ravel())
    assert np.abs(run.y[:, -1]).max() < 0.06  # the drift decays as 1 / sqrt(2 t)


def test_no_box_is_needed():
    system = sosroa.System({"x": "y", "y": "-x^3 - y + x^5"})
    assert sosroa.certify(sosroa.Problem(system, v1=ALONE)).contains([0.3, 0])


@pytest.mark.parametrize(
    ("dynamics", "expected"),
    [
        ({"x": "x*y + x^3", "y": "-y - 2*x^2"}, (3, -1)),
        ({"x": "x*y + x^3", "y": "-y - x^2"}, None),  # a curve of equilibria
        ({"x": "x*y + x^3 + 2*x^5", "y": "-y - x^2"}, (5, 2)),
        ({"x": "1 - cos(x)", "y": "-2*y"}, (2, 0.5)),
    ],
)
def test_the_drift_on_the_centre_manifold(dynamics, expected):
    with precision():
        flow = flow_of(request_of(sosroa.System(dynamics)))[1]
        found = drift(flow.recast, np.array([1.0, 0]), 7)
    assert found == (expected and pytest.approx(expected))


def test_a_rounded_direction_makes_no_drift():
    with precision():
        flow = flow_of(request_of(sosroa.System(MODELS["quintic"][0])))[1]
        assert drift(flow.recast, np.array([1, 1e-16]), 7) == pytest.approx((5, -1))


def test_an_unstable_drift_is_not_sent_looking_for_a_function():
    with pytest.raises(sosroa.NotProved, match="unstable.*degree 2.*one side") as caught:
        sosroa.certify(sosroa.System({"x": "x*y + x^2", "y": "-y + x^2"}))
    assert "[v2]" not in str(caught.value)


def test_a_kink_has_no_taylor_series_to_call_it_unstable_by():
    with precision():
        flow = flow_of(request_of(sosroa.System({"x": "-x*abs(x)"})))[1]
        require_stability(flow, np.zeros(1))
        assert orders_for(flow) == []
