"""Each kind of event: how it is stated, the network that it leaves, and what is proved of it."""

import json
import pickle
import shlex
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from grid_events import ring
from scipy.integrate import solve_ivp

import sosroa
from sosroa.cli import main
from sosroa.grid import models
from sosroa.grid.case import disturbance
from sosroa.grid.events import Contingency, branch_of, impedance_of
from sosroa.grid.network import Branch, two_port
from sosroa.grid.reading import BUNDLED
from sosroa.grid.reduction import Islands, Reducer
from sosroa.grid.swing_simulation import first_failure
from sosroa.model.numeric import vector_field
from sosroa.power import read_case, screen
from sosroa.runtime.clock import Clock


@pytest.fixture(scope="module")
def nine():
    return read_case("wscc9", damping=1)


@pytest.fixture(scope="module")
def england():
    return read_case("ieee39", damping=1)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ((7, (5, 7)), "fault 7, trip 5-7"),
        ((7,), "fault 7, no trip"),
        ((7, ["5-7", (8, 9), "7-5"]), "fault 7, trip 5-7 + 8-9"),
        (("7-5@30%", "5-7"), "fault 7-5@0.3, trip 7-5"),
        (("5-7@1",), "fault 7, trip 5-7"),
        ((7, ("2", "7"), "0.01 + j0.02", True), "fault 7 through 0.01+0.02j, trip 2-7"),
    ],
)
def test_a_contingency_is_the_arguments_that_make_it(nine, arguments, name):
    made = nine.contingency(*arguments)
    for again in (nine.contingency(*made), pickle.loads(pickle.dumps(made))):
        assert (str(again), again, vars(again)) == (name, made, vars(made))


def test_a_bolted_fault_with_one_trip_is_still_a_pair(nine):
    bus, trip = nine.contingency(7, "5-7")
    assert (bus, trip) == nine.contingency(7, "5-7") == (7, (5, 7, "1"))
    assert json.dumps(sorted(nine.contingencies())[0]) == '[1, [1, 4, "1"]]'


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("5-7",), "not a point on a line"),
        (("5-7@30",), "share from 0 to 1"),
        (("5-8@0.5",), "fault 5-8: no branch"),
        (("2-7@0.5",), "transformer"),
        ((7, ["5-7", "5-9"]), "trip 5-9: no branch"),
        *(((7, None, z), "fault impedance") for z in ("-0.1j", "nan", "1e999j", "", "2 3", True)),
    ],
)
def test_bad_events(nine, arguments, words):
    with pytest.raises(sosroa.InputError, match=words):
        nine.contingency(*arguments)


def test_spellings_of_an_impedance():
    assert {impedance_of(z) for z in ("0.004j", "j.004", "4e-3i", "(0+0.004J)", 0.004j)} == {0.004j}


def reducer(network):
    return Reducer(network, np.full(len(network.shunts), 0.3), [0, 1, 2], np.full(3, 0.2j))


@pytest.mark.parametrize(("fault", "impedance"), [("5-7@0.3", 0), ("7-5@0.7", 0.01 + 0.02j)])
def test_a_fault_along_a_line_is_one_at_a_bus_put_there(nine, fault, impedance):
    network = nine._network
    line, five, seven = branch_of(network, (5, 7, "1")), network.nodes[5], network.nodes[7]
    halves = [
        Branch((bus, 10), "1", (node, 9), two_port(k * (0.032 + 0.161j), 1, k * 0.153j, k * 0.153j))
        for bus, node, k in ((5, five, 0.3), (7, seven, 0.7))
    ]
    branches = (*(branch for branch in network.branches if branch is not line), *halves)
    tapped = replace(network, branches=branches, nodes=network.nodes | {10: 9})
    tapped = replace(tapped, shunts=np.append(network.shunts, -0.3))  # so no load there
    expected = reducer(tapped).stages(Contingency(10, impedance=impedance)).during
    found = reducer(network).stages(nine.contingency(fault, None, impedance)).during
    assert found.admittance == pytest.approx(expected.admittance, abs=1e-10)


def test_the_reduction_obeys_the_whole_network(nine):
    network, internal = nine._network, np.exp(1j * np.array([0, 0.3, 0.2]))
    whole = Reducer(network, np.full(9, 0.3), [0, 1, 2], np.full(3, 0.2j), watched=range(9))
    during = whole.stages(nine.contingency(8, None, 0.05j)).during
    voltages, currents = during.voltages @ internal, during.admittance @ internal
    drawn = network.admittance() @ voltages + 0.3 * voltages
    drawn[network.nodes[8]] += voltages[network.nodes[8]] / 0.05j
    assert drawn == pytest.approx(np.r_[currents, np.zeros(6)], abs=1e-10)
    assert voltages[:3] == pytest.approx(internal - 0.2j * currents)


# Machine 1 is the heaviest, or an infinite bus, so losing it changes what angles are measured from.
@pytest.mark.parametrize("trip", ["3-9", "1-4"])
@pytest.mark.parametrize(("inertia", "damping"), [(23.64, 2), (23.64, None), ("inf", 2)])
def test_a_lost_machine_acts_during_the_fault_and_not_after(tmp_path, trip, inertia, damping):
    table = f"bus,H,xd_prime,D\n1,{inertia},0.0608,90\n2,6.4,0.1198,30\n3,3.01,0.1813,9\n"
    (tmp_path / "m.csv").write_text(table)
    case = read_case(BUNDLED["wscc9"], machines=tmp_path / "m.csv", damping=damping)
    event, swing, lost = case.contingency(8, trip, 0.05j, True), case._swing, int(trip[0]) - 1
    stages, tables = case._reducer.stages(event), disturbance(case, event).tables()

    def physical(y, admittance):
        internal = swing.voltages * np.exp(1j * y[:3])
        electric = (internal * np.conj(admittance @ internal)).real
        return np.r_[y[3:], (swing.powers - electric) / swing.inertias - swing.rates * y[3:]]

    y = np.r_[swing.angles, 0, 0, 0]
    x, goal = (
        np.array([float(tables[point].get(state, 0)) for state in tables["dynamics"]])
        for point in ("fault.start", "equilibrium")
    )
    for name, stage, span in (
        ("fault.dynamics", stages.during, 0.1),
        ("dynamics", stages.after, 1),
    ):
        field = vector_field(sosroa.System(tables[name]))
        x = solve_ivp(lambda _, x, f=field: f(x), (0, span), x, rtol=1e-8).y[:, -1]
        path = solve_ivp(lambda _, y, s=stage: physical(y, s.admittance), (0, span), y, rtol=1e-8)
        y = path.y[:, -1]
    reference, other = sorted({0, 1, 2} - {lost})
    angle = dict(zip(tables["dynamics"], x, strict=True))[f"d{other + 1}"]
    assert angle == pytest.approx(y[other] - y[reference], abs=1e-4)
    assert field(goal) == pytest.approx(0, abs=1e-3)


def test_what_a_trip_cuts_off(nine, england):
    with pytest.raises(Islands, match="opening 4-5 \\+ 5-7 cuts off bus 5"):
        nine.problem(5, ["4-5", "5-7"])
    rows = [(5, ["4-5", "5-7"]), (4, ["1-4", "2-7"])]
    load, alone = screen(nine, rows, lose_islands=True, simulate_only=True)
    assert load.remarks == "loses bus 5, with 125 MW of load" and load.status == "simulated"
    assert alone.status == "islands" and "fewer than two machines" in alone.message
    # A bolted fault at its terminals hides a machine, so it needs no states.
    assert "d37" not in england.problem(37, "25-37", lose_islands=True).system.states


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ((16,), 0.2137),
        ((16, "16-17", 0.004j), 0.2146),
        ((16, ["16-17", "4-14"]), 0.1471),
        ((37, "25-37", 0, True), 0.6514),
    ],
)
def test_first_failures_of_the_39_bus_system(england, arguments, expected):
    model = disturbance(england, england.contingency(*arguments))
    assert first_failure(model, 1, Clock()) == pytest.approx(expected, abs=2e-4)
    assert first_failure(model, 0.98 * expected, Clock()) is None


def test_the_command_proves_an_event_of_every_kind_at_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    event = "--fault 7-8@0.1 --trip 3-9 --trip 7-8 --fault-impedance 0.002j --lose-islands"
    command = shlex.split(f"screen wscc9 --damping 1 {event}")
    assert main([*command, "--json", "-o", "proofs", "--csv", "t.csv"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["model"], row["trips"]) == ("classical", [[7, 8, "1"], [3, 9, "1"]])
    assert (row["along"], row["fault_impedance"]) == (0.1, "0.002j")
    assert row["lost"] == {
        "buses": [3],
        "generators": [[3, "1"]],
        "generation_mw": 85,
        "load_mw": 0,
    }

    again = shlex.split("screen wscc9 --damping 1 --contingencies t.csv --simulate-only --json")
    assert main([*again, "--breaker", "0.01"]) == 0
    (other,) = json.loads(capsys.readouterr().out)
    assert (other["name"], other["status"]) == (row["name"], "simulated")
    assert (other["verdict"], other["clearing_time"]) == ("undecided", None)
    assert 0.97 < row["clearing_time"] / other["simulated_clearing_time"] < 1

    assert main([*command, "--save-problem", "p.toml"]) == 0
    assert main(["check", row["certificate"], "--problem", "p.toml"]) == 0


def test_a_row_that_is_not_proved_shows_its_simulated_time(nine):
    results = screen(nine, [(7, "5-7")], time_limit=1e-6, breaker=0.2)
    assert (results[0].status, results[0].verdict) == ("not_proved", "insecure")
    assert "0.1972" in str(results)


def test_more_machines_than_a_proof_takes_are_simulated(tmp_path):
    grid, machines = ring(tmp_path, 130)
    case = read_case(grid, machines=machines, damping=2)
    (result,) = screen(case, [(5, "5-6")], breaker=0.9)
    assert (result.status, result.verdict) == ("not_proved", "insecure")
    assert "258 states" in result.message
    with pytest.raises(sosroa.InputError, match="258 states.*--simulate-only"):
        case.problem(5, "5-6")


@pytest.mark.parametrize("is_pooled", [False, True])
def test_equations_are_built_when_their_turn_comes(nine, monkeypatch, is_pooled):
    built, seen = [], []
    monkeypatch.setattr(models, "disturbance", lambda *a: built.append(a) or disturbance(*a))
    with ThreadPoolExecutor(1) as pool:
        executor = pool if is_pooled else None
        screen(nine, None, executor, simulate_only=True, progress=lambda _: seen.append(len(built)))
    assert len(built) == 12 and all(count <= done + is_pooled for done, count in enumerate(seen))
