import json

import matplotlib.figure
import numpy as np
import pytest
from clearing_time import nine_bus
from support import PROBLEMS

import sosroa
from sosroa.cli import main
from sosroa.model.numeric import vector_field
from sosroa.model.problem import request_of
from sosroa.power import Machines, kron_reduce


def test_the_network_gives_the_nine_bus_dynamics():
    built, written = request_of(nine_bus()), request_of(PROBLEMS / "wscc9.toml")
    points = np.random.default_rng(0).uniform(-3, 3, (4, 50))
    assert built.system.states == written.system.states
    assert vector_field(built.system)(points) == pytest.approx(vector_field(written.system)(points))
    assert vector_field(built.fault.system)(points) == pytest.approx(
        vector_field(written.fault.system)(points)
    )
    starts = [list(map(float, request.fault.start.values())) for request in (built, written)]
    assert starts[0] == pytest.approx(starts[1], abs=1e-5)


@pytest.mark.parametrize("infinite_bus", [False, True])
def test_unequal_damping_against_the_swing_equation(infinite_bus):
    rng = np.random.default_rng(0)
    E, H, Pm, D, delta, speed = rng.uniform(0.5, 1.5, (6, 3))
    Y = rng.standard_normal((3, 3)) + 1j * rng.standard_normal((3, 3))
    speed[1] *= not infinite_bus
    voltage = E * np.exp(1j * delta)
    acceleration = (Pm - (voltage * np.conj(Y @ voltage)).real - D * speed) * 50 * np.pi / H
    system = Machines(E, H, Pm, D=D, frequency=50, reference=1, infinite_bus=infinite_bus).system(Y)
    index = [(name[0] == "d", int(name[1]) - 1) for name in system.states]
    state = [delta[i] - delta[1] if is_angle else speed[i] for is_angle, i in index]
    rates = [speed[i] - speed[1] if is_angle else acceleration[i] for is_angle, i in index]
    assert len(state) == 5 - infinite_bus
    assert vector_field(system)(np.array(state)) == pytest.approx(rates)


def test_kron_reduction_joins_lines_in_series():
    a, b = 1 / 0.2j, 1 / 0.3j
    reduced = kron_reduce([[a, -a, 0], [-a, a + b, -b], [0, -b, b]], [0, 2])
    assert reduced == pytest.approx(np.array([[1, -1], [-1, 1]]) / 0.5j)


def test_bad_machines():
    with pytest.raises(sosroa.InputError, match="H: the shape"):
        Machines([1, 1], [1, 1, 1], [0, 0], D=1)
    with pytest.raises(sosroa.InputError, match="damping"):
        Machines([1, 1], [1, 1], [0, 0])


def test_the_clearing_time_of_one_machine():
    line = np.array([[-1j, 1j], [1j, -1j]]) / 0.5
    machines = Machines([1, 1.2], [0, 4], [0, 1], damping_rate=2, infinite_bus=True)
    result = sosroa.clearing_time(
        machines.problem(line, [0, np.arcsin(1 / 2.4)], fault_on=0 * line), effort="low"
    )
    assert 0.97 * result.simulated < result.certified <= result.simulated
    assert "not proved" in str(result)
    assert len(result.plot(matplotlib.figure.Figure().add_subplot()).lines) == 2


def test_cct_against_an_exact_answer(tmp_path, capsys):
    text = '[dynamics]\nx = "-x + x^3"\n[domain]\nx = [-2, 2]\n'
    (tmp_path / "p.toml").write_text(text)
    assert main(["cct", str(tmp_path / "p.toml")]) == 2
    (tmp_path / "p.toml").write_text(text + '[fault.start]\nx = 0.2\n[fault.dynamics]\nx = "4"\n')
    assert main(["cct", str(tmp_path / "p.toml"), "--json", "--plot", str(tmp_path / "p.png")]) == 0
    result = json.loads(capsys.readouterr().out)
    assert 0.197 < result["clearing_time"] < 0.2
    assert result["simulated_clearing_time"] == pytest.approx(0.2, abs=1e-3)
