"""A program written from the manual of release d8fc0d1. Later ones must run it unchanged."""

import numpy as np

import sosroa
from sosroa import stages
from sosroa.cli import main


def pendulum(t, x, damping):
    return [x[1], -np.sin(x[0]) - damping * x[1]]


system = sosroa.from_function(pendulum, ["q", "v"], args=(0.5,))
assert system.dynamics["v"] == "-v/2 - sin(q)"
problem = sosroa.Problem(system, name="Pendulum", domain={"q": [-4, 4], "v": [-4, 4]})
certificate = sosroa.certify(problem, effort="low")
assert certificate.contains([[2.5, 0], [3.5, 0]]).tolist() == [True, False]
assert certificate.volume() > 30
assert 0 < certificate.levels.gamma1 < certificate.levels.gamma2
assert certificate.equilibrium == {"q": 0, "v": 0} and certificate.domain["q"] == (-4, 4)
certificate.save("pendulum.json")
assert sosroa.load_certificate("pendulum.json").levels == certificate.levels
assert main(["check", "pendulum.json"]) == 0

values = stages.converse_function(problem, [[1, 0], [4, 0]], rate=0.3)
assert 0 < values[0] < values[1] == 1
box = {"x": [-2, 2], "y": [-2, 2]}
assert stages.prove_positive("1.5 - x - y", box, where=["1 - x^2 - y^2"])

outcomes = sosroa.certify_many([sosroa.System({"x": "x^3 - x"}), sosroa.System({"x": "x"})])
assert [outcome.status for outcome in outcomes] == ["proved", "not_proved"]
assert 1.95 < outcomes[0].facts["volume"] <= 2 and "unstable" in outcomes[1].message

# One machine on an infinite bus. The certificate of its clearing time holds the large region.
line = np.array([[-1j, 1j], [1j, -1j]]) / 0.5
machines = sosroa.power.Machines(E=[1, 1.2], H=[0, 4], Pm=[0, 1], damping_rate=3, infinite_bus=True)
assert machines.system(line).states == ("d2", "w2")
fault = machines.problem(line, angles=[0, 0.43], fault_on=0 * line)
result = sosroa.clearing_time(fault, effort="low")
assert 0.9 * result.simulated < result.certified <= result.simulated
assert abs(result.simulated - 0.2835) < 0.001
assert result.certificate.contains([1.5, 0])
