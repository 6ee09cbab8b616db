"""Sector conditions in many states, and fast modes."""

import numpy as np
import pytest
from many_states import row_of_machines
from support import PROBLEMS, assert_converges

import sosroa
from sosroa import tuning
from sosroa.model.box import short
from sosroa.model.problem import request_of
from sosroa.numerics.simulate.modes import FastModes
from sosroa.pipeline import checked
from sosroa.regions.settings import Settings
from sosroa.regions.setup import flow_of, set_up
from sosroa.regions.v1 import degrees
from sosroa.regions.v2.ellipsoids import EllipsoidSearch
from sosroa.runtime.clock import Clock


def chain(count):
    return sosroa.System(row_of_machines(count))


def test_a_chain_of_sixteen_states_gets_a_wide_region():
    certificate = sosroa.certify(chain(8))
    assert certificate.provers == ["sector"]
    assert certificate.contains(0.5 * np.eye(16)).all()
    assert not certificate.contains(np.tile([3.2, 0], 8))


def test_two_hundred_states_get_a_certificate():
    certificate = sosroa.certify(chain(100), effort="low")
    assert certificate.provers == ["sector"]
    assert certificate.levels.eta > 0


def test_cells_keep_their_level_when_the_ellipsoid_is_too_large():
    """V' = 0 at x = 1, and the cells about that point are cut until they are too thin to solve."""
    system = sosroa.System({"x": "-x + x^3", "y": "-y"})
    problem = sosroa.Problem(system, domain={"x": [-9, 9], "y": [-9, 9]})
    clock, form = Clock(None, False), np.eye(2) / 4
    search = EllipsoidSearch(set_up(request_of(problem), Settings(), clock))
    tree = search._grown(form, search._box_of(form))
    draft = search._draft(form, short(0.999 * tree.level), tuple(tree.entries()), "")
    assert checked(draft, clock).contains([[0.99, 0], [1, 0]]).tolist() == [True, False]


@pytest.mark.parametrize(("failing", "expected"), [(None, [12]), (12, [12, 6])])
def test_a_lower_degree_is_proved_only_if_the_highest_fails(monkeypatch, failing, expected):
    prove, tried = degrees._prove, []

    def watched(setup, base, optimizer, to_beat):
        tried.append(optimizer.fit.basis.degree)
        if tried[-1] == failing:
            raise sosroa.NotProved("too many cells")
        return prove(setup, base, optimizer, to_beat)

    monkeypatch.setattr(tuning, "DEAR_STATES", 2)
    monkeypatch.setattr(degrees, "_prove", watched)
    certificate = sosroa.certify(PROBLEMS / "swing.toml", effort="low")
    assert tried == expected
    assert certificate.volume() > 8


def test_no_v1_is_fitted_when_v2_fills_the_box():
    certificate = sosroa.certify(PROBLEMS / "rotations_10d.toml")
    assert certificate.levels.gamma2 is None
    assert certificate.volume() > 0.99 * np.prod(np.ptp(list(certificate.domain.values()), axis=1))


def test_the_slow_manifold_is_where_the_fast_state_has_settled():
    system = sosroa.System({"x": "-z", "z": "1e4*(sin(x) - z)"})
    modes = FastModes(flow_of(request_of(system))[1], np.array([2.0, 3.0]))
    x, z = modes.settled(np.array([[1.0, -0.5], [-2.0, 2.0]]))
    assert modes.decay == pytest.approx(1e4, rel=1e-3)
    assert x == pytest.approx([1, -0.5], abs=1e-3)
    assert z == pytest.approx(np.sin(x), abs=1e-3)


def test_an_actuator_a_hundred_thousand_times_faster_costs_little_of_the_region():
    certificate = sosroa.certify(PROBLEMS / "fast_actuator.toml", effort="low")
    assert certificate.volume() > 0.9 * 118
    assert not certificate.contains([2.8, 0, 0])  # past the saddle


def test_a_motor_in_si_units():
    certificate = sosroa.certify(PROBLEMS / "motor_pendulum.toml", effort="low")
    assert certificate.volume() > 0.9 * 247
    assert_converges(certificate, 10, 3)


def test_the_same_seed_gives_the_same_region():
    first, second = (sosroa.certify(PROBLEMS / "swing.toml", effort="low", seed=3) for _ in "12")
    assert first._contents.text == second._contents.text
