"""A program written from the manual of release ffae9b9. Later ones must run it unchanged."""

import contextlib
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import sosroa
from sosroa.cli import main


def upright(t, x, damping):
    q, v = x
    return [v, 4 * np.sin(q) - damping * v + np.clip(-7 * q - 1.6 * v, -2, 2)]


limited = sosroa.certify(sosroa.from_function(upright, ["q", "v"], args=(0.5,)), effort="low")
assert limited.contains({"q": 0.3, "v": 0}) and not limited.contains([0.6, 0])
assert limited.clearing_time is None

# The true regions are |x| < 1 for the worst k, and |x| < 2.
systems = [
    sosroa.System({"x": "x^3 - k*x"}, uncertain={"k": [1, 2]}),
    sosroa.System({"x": "x*u - x"}, definitions={"u": "y^2"}, algebraic={"y": "2*y - x"}),
]
with ThreadPoolExecutor(2) as pool:
    ranged, implicit = (outcome.certificate for outcome in sosroa.certify_many(systems, pool))
assert ranged.contains([[0.95], [1.01]]).tolist() == [True, False]
assert implicit.contains([[1.9], [2.01]]).tolist() == [True, False]

drift = sosroa.Problem(
    sosroa.System({"x": "x^3 - x"}), fault={"start": {"x": 0}, "dynamics": {"x": "2"}}
)
result = sosroa.clearing_time(drift)
assert 0.495 < result.certified < 0.5 and abs(result.simulated - 0.5) < 0.001
assert result.certificate.clearing_time == result.certified
harmless = sosroa.clearing_time(drift, 0.25)
assert (harmless.certified, harmless.simulated) == (0.25, None)

case = sosroa.power.read_case("wscc9", damping=1)
assert len(case.contingencies()) == 18 and (7, (5, 7, "1")) in case.contingencies()
screening = sosroa.power.screen(case, [(7, (5, 7)), (7, (2, 7))], breaker=0.1, output="proofs")
assert [(r.status, r.verdict) for r in screening] == [
    ("proved", "secure"),
    ("islands", "undecided"),
]
first = screening.ranked()[0]
assert (first.fault_bus, first.trip) == (7, (5, 7, "1"))
assert 0.196 < first.clearing_time < first.simulated_clearing_time < 0.1974

command = "screen wscc9 --damping 1 --fault 7 --trip 5-7 --breaker 0.2 -o proofs --json"
with contextlib.redirect_stdout(io.StringIO()) as printed:
    assert main(command.split()) == 0
(row,) = json.loads(printed.getvalue())
expected = {
    "fault_bus": 7,
    "trip": [5, 7, "1"],
    "status": "proved",
    "clearing_time": first.clearing_time,
    "simulated_clearing_time": first.simulated_clearing_time,
    "verdict": "insecure",
    "certificate": str(first.path),
    "reused": True,
}
assert {key: row[key] for key in expected} == expected and row["seconds"] >= 0

case.save_problem("fault.toml", 7, (5, 7))
assert main(["check", row["certificate"], "--problem", "fault.toml"]) == 0
