"""Tubes in a moving norm, against exact answers and against simulation."""

import json
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kinked_models import first_failure, random_model, worst_escape
from support import PROBLEMS

import sosroa
from sosroa import tuning
from sosroa.certificate.proved import contents
from sosroa.clearing.moving import carrying
from sosroa.cli import main


def faulted(rate, during, start=0):
    fault = {"start": {"x": start}, "dynamics": {"x": during}}
    return sosroa.Problem(sosroa.System({"x": rate}), fault=fault)


def fault_of(result):
    return json.loads(contents(result.certificate).text)["fault"]


# From x > 1 it diverges, and the fault takes x there in 1/4 + log(4)/4.
KINKED, EXACT = faulted("sat(-2*x, -1, 1) + x", "max(1, 4*x)"), 0.25 + math.log(4) / 4


def test_tubes_pass_through_kinks_with_no_region():
    result = sosroa.clearing_time(KINKED, region=False)
    assert 0.995 * EXACT < result.certified < EXACT
    assert result.simulated == pytest.approx(EXACT, rel=1e-3)
    assert "moving" in fault_of(result)
    assert not result.certificate.contains([0.5])


def test_the_region_is_there_unless_it_is_skipped():
    problem = faulted("x^3 - x", "1")
    assert sosroa.clearing_time(problem, effort="low").certificate.contains([0.9])
    assert not sosroa.clearing_time(problem, effort="low", region=False).certificate.contains([0.9])


def test_an_unasked_region_gets_little_time_where_there_are_kinks(monkeypatch):
    monkeypatch.setattr(tuning, "REGION_SECONDS", 1e-3)
    unasked, asked = (sosroa.clearing_time(KINKED, region=one) for one in (None, True))
    assert unasked.certified == asked.certified
    assert "only briefly" in unasked.certificate.summary()
    assert "only briefly" not in asked.certificate.summary()


def test_a_limited_exciter(capsys):
    """Its swing grazes the limit when cleared at 0.156 s, and crosses it from then on."""
    arguments = ["cct", str(PROBLEMS / "limited_exciter.toml"), "--longest", "0.2", "--no-region"]
    assert main([*arguments, "--json", "--quiet"]) == 0
    assert json.loads(capsys.readouterr().out)["clearing_time"] == 0.2


@pytest.mark.parametrize(("seed", "longest"), [(0, 0.5), (1, 0.3), (2, 2)])
def test_random_models_with_kinks(seed, longest):
    problem = random_model(seed)
    result = sosroa.clearing_time(problem, longest=longest, region=False, effort="low")
    failure = first_failure(problem, 2)
    assert 0.97 * min(failure, longest) < result.certified < failure
    assert worst_escape(result.certificate, np.random.default_rng(seed), leaves=2) < 1


def test_the_result_does_not_depend_on_who_carries_the_pieces(monkeypatch):
    problem = random_model(0)
    options = {"longest": 0.5, "region": False, "effort": "low"}
    alone = fault_of(sosroa.clearing_time(problem, **options))

    class Forgetful(dict):
        """As on another machine, every parcel must be opened."""

        def get(self, name):
            return None

    monkeypatch.setattr(carrying, "_opened", Forgetful())
    with ThreadPoolExecutor(2) as pool:
        assert fault_of(sosroa.clearing_time(problem, executor=pool, **options)) == alone


def test_the_time_stops_before_a_band_that_cannot_be_covered_and_says_why():
    """The rate is undefined at x = 0.6 alone, which simulation never notices."""
    problem = faulted("-sat(x, -0.3, 0.3)*(x - 0.6)/(x - 0.6)", "1")
    result = sosroa.clearing_time(problem, longest=1, region=False)
    assert 0.59 < result.certified < 0.6
    assert "The tubes stop at 0.59" in str(result)
    assert "guard" in str(result)


def test_an_equilibrium_on_a_kink_is_reached_through_its_region():
    problem = faulted("-x - abs(x)/2 + 1.5*x^3", "1")
    assert 0.98 < sosroa.clearing_time(problem).certified < 1
