"""The search for V1 on slabs: when it is chosen, what the fit learns, and the second function."""

import numpy as np
import pytest
from forging import box
from support import PROBLEMS, assert_converges

import sosroa
from sosroa import stages, tuning
from sosroa.certificate.proved import contents
from sosroa.model.box import even
from sosroa.model.problem import request_of
from sosroa.provers.slabs.attempt import Weakness
from sosroa.provers.slabs.search import TooThin
from sosroa.regions.settings import Settings
from sosroa.regions.setup import set_up
from sosroa.regions.v1 import degrees, slabs
from sosroa.runtime.clock import Clock


def setup_of(n, **options):
    names = [f"x{i}" for i in range(n)]
    system = sosroa.System({x: f"{x}^3 - {x}" for x in names})
    problem = sosroa.Problem(system, domain=dict.fromkeys(names, [-2, 2]))
    return slabs.with_slabs(set_up(request_of(problem), Settings(**options), Clock()))


@pytest.mark.parametrize(
    ("n", "options", "ladder"),
    [
        (3, {"prover": "sos"}, None),
        (4, {"prover": "sos"}, [4, 6]),
        (6, {}, None),
        (7, {}, [2, 4]),
        (7, {"solver": "SCS"}, None),
        (7, {"prover": "subdivision"}, None),
        (10, {}, [2, 4]),
        (11, {}, None),
    ],
)
def test_slabs_are_chosen_where_they_are_the_cheaper(n, options, ladder):
    setup = setup_of(n, **options)
    assert (degrees.degrees(setup) if setup.slabs_first else None) == ladder


def test_a_quadratic_that_holds_nothing_ends_a_dear_search():
    assert slabs.is_dead_end(setup_of(9), 0.0)
    assert not slabs.is_dead_end(setup_of(9), 0.05)
    assert not slabs.is_dead_end(setup_of(7), 0.0)
    assert slabs.suited_to(setup_of(7), 2, 0.0).slabs is None


@pytest.fixture
def in_two_states(monkeypatch):
    monkeypatch.setattr(tuning, "SLAB_STATES", 2)
    monkeypatch.setattr(degrees, "_ON_SLABS", {2: ((4,), (1, 1, 1))})


def test_a_failed_slab_widens_the_margin_there(in_two_states, monkeypatch):
    weak, prove_outer, margins = box((0.3, 9), 9), degrees.prove_outer, []

    def fail_once(setup, base, function, evaluate, *rest):
        points = even(setup.domain, 20_000)
        value, rate = evaluate(points[:, points[0] > 0.3])
        margins.append(-rate[(value > 0.5) & (value < 1)].max())
        if len(margins) == 1:
            raise TooThin("gamma2/decrease", [Weakness(weak, np.ones(2), 1.0)])
        return prove_outer(setup, base, function, evaluate, *rest)

    monkeypatch.setattr(degrees, "prove_outer", fail_once)
    certificate = sosroa.certify(PROBLEMS / "vanderpol.toml", prover="sos", effort="low")
    assert margins[-1] > 2 * margins[0] > 0
    assert certificate.volume() > 0.75 * 13.72


def test_a_second_function_leans_on_the_first_and_holds_more(in_two_states, monkeypatch):
    first = sosroa.certify(PROBLEMS / "vanderpol.toml", prover="sos")
    monkeypatch.setattr(slabs, "MANY_STATES", 2)
    monkeypatch.setattr(tuning, "ROOM_LEFT", 1)
    monkeypatch.setattr(tuning, "MARGINS", [*tuning.MARGINS[:3], *tuning.MARGINS[1:3]])
    second = sosroa.certify(PROBLEMS / "vanderpol.toml", prover="sos")
    assert len(contents(second).statement.stages) == 1
    assert second.volume() > 1.005 * first.volume()
    assert_converges(second, 8, 100)


def test_a_function_fitted_apart_is_joined_on_slabs(in_two_states):
    v1 = stages.fit_optimized(PROBLEMS / "vanderpol.toml", 4, prover="sos", effort="low")
    assert '"slab"' in contents(stages.join(v1)).text


def test_lifting_takes_over_where_slabs_fail(in_two_states, monkeypatch):
    def fail(recast, claim, *_):
        raise TooThin(claim.name, [])

    monkeypatch.setattr("sosroa.provers.dispatch.prove_on_slabs", fail)
    certificate = sosroa.certify(PROBLEMS / "vanderpol.toml", prover="sos", effort="low")
    assert certificate.volume() > 0.9 * 13.72
