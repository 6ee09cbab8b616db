"""Proved clearing times, against exact answers and against changes to the certificate."""

import json
import math
from fractions import Fraction

import pytest
import tube_forgeries
from support import PROBLEMS, checked, document

import sosroa
from sosroa.cli import main


def faulted(rate, during, start=0, domain=(-2, 2), **tables):
    fault = {"start": {"x": start}, "dynamics": {"x": during}}
    return sosroa.Problem(sosroa.System({"x": rate}, **tables), domain={"x": domain}, fault=fault)


def test_the_certificate_behind_the_forgeries_is_accepted():
    assert tube_forgeries.TRUE().clearing_time == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("problem", "exact", "share"),
    [
        (faulted("x^3 - x", "2*x", 0.1), math.log(10) / 2, 0.99),
        (faulted("x^3 - x", "1 + x^2"), math.pi / 4, 0.99),
        (faulted("sat(-2*x, -1, 1) + x", "max(1, 4*x)"), 0.25 + math.log(4) / 4, 0.95),
        (faulted("x^3 - x", "p", uncertain={"p": [1, 2]}), 0.5, 0.95),
    ],
    ids=["growth", "tangent", "kinks", "range"],
)
def test_the_time_is_just_below_the_exact_one(problem, exact, share):
    result = sosroa.clearing_time(problem)
    assert share * exact < result.certified < exact
    assert result.certificate.clearing_time == result.certified


@pytest.mark.parametrize("centre", [0.05, 0.7, 2.4321])
def test_a_brief_excursion_is_not_stepped_over(centre):
    """x = 1.5 exp(-((s - centre) / 0.001)^2) during the fault, and from x > 1 it diverges."""
    pulse = f"-3e6*(s - {centre})*exp(-((s - {centre})/0.001)^2)"
    problem = sosroa.Problem(
        sosroa.System({"x": "x^3 - x", "s": "-s"}),
        domain={"x": [-2, 2], "s": [-3, 3]},
        fault={"start": {"x": 0, "s": 0}, "dynamics": {"x": pulse, "s": "1"}},
    )
    first_failure = centre - 0.001 * math.sqrt(math.log(1.5))
    assert 0.8 * first_failure < sosroa.clearing_time(problem).certified < first_failure


def test_the_time_stops_at_the_first_failure_though_later_ones_hold():
    """During the fault x = 1.2 sin t, which is back below 1 from t = 2.16."""
    problem = sosroa.Problem(
        sosroa.System({"x": "x^3 - x", "v": "-v"}),
        fault={"start": {"x": 0, "v": 1.2}, "dynamics": {"x": "v", "v": "-x"}},
    )
    assert 0.99 < sosroa.clearing_time(problem, longest=3).certified / math.asin(1 / 1.2) < 1


@pytest.fixture(scope="module")
def nine_bus(tmp_path_factory):
    path = tmp_path_factory.mktemp("cct") / "wscc9.json"
    result = sosroa.clearing_time(PROBLEMS / "wscc9.toml", region=False)
    assert 0.99 * 0.2025 < result.certified < 0.2025
    result.certificate.save(path)
    return path


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("clearing_time", lambda time: str(Fraction(time) * Fraction("1.01"))),
        ("start", lambda start: {x: f"1.2*({text})" for x, text in start.items()}),
        ("dynamics", lambda rates: {x: f"1.05*({text})" for x, text in rates.items()}),
    ],
)
def test_a_changed_fault_is_rejected(nine_bus, key, change):
    data = json.loads(nine_bus.read_text())
    data["fault"][key] = change(data["fault"][key])
    with pytest.raises(sosroa.CertificateRejected):
        checked(data)


def test_check_prints_the_time_and_compares_the_fault(nine_bus, tmp_path, capsys):
    problem = PROBLEMS / "wscc9.toml"
    assert main(["check", str(nine_bus), "--problem", str(problem)]) == 0
    assert "For every clearing time in [0, 0.20" in capsys.readouterr().out
    head, _, during = problem.read_text().partition("[fault.dynamics]")
    (tmp_path / "p.toml").write_text(
        head + "[fault.dynamics]" + during.replace('= "', '= "1 + ', 1)
    )
    assert main(["check", str(nine_bus), "--problem", str(tmp_path / "p.toml")]) == 1
    assert "during the fault" in capsys.readouterr().out


def test_a_region_alone_has_no_clearing_time():
    assert checked(document("taylor")).clearing_time is None
