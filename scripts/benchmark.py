"""Run the bundled problems, each in a fresh process, and print the table of docs/benchmarks.md.

    python scripts/benchmark.py [CASE ...] [--against COMMIT] [--drake PYTHON]

A case is a problem's name, then any options for certify: "vanderpol --effort high". Above four
states, a row is the worst of seeds 1, 2 and 3, column by column.
"""

import argparse
import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The volume that converges without leaving the problem's box, from simulating Sobol points.
# These are estimates: docs/benchmarks.md says how good.
REFERENCE = {
    "aircraft": 4.854,
    "centre_manifold": 2.618,
    "exponential": 24.56,
    "hahn": 24.09,
    "pll": 423,
    "saturated_pendulum": 6.29,
    "smib": 235.3,
    "swing": 9.942,
    "vanderpol": 13.72,
    "vanderpol_stiff": 20.49,
    "vanderpol_map": 12.10,
    "keep_out_disc": 9.138,
    "weakly_damped_3d": 5.254,
    "three_machine": 1076,
    "two_machine": 12870,
    "wscc9": 5531,
    "four_machine": 35480,
    "sparse_8d": 3.32e13,
    "pendulum_torque_limit": 25.7,
    "pendulum_uncertain": 11.4,
    "light_damping_range": 14.5,
    "uncertain_load": 22.16,
    "fast_actuator": 118,
    "motor_pendulum": 247,
    "dc_bus": 2.94e11,
    "governor": 2.11e18,
    "generator_dae": 220,
    "gtm_longitudinal": 17.4,
    "coupled_vanderpol_6d": 2.85,
    "quadrotor_clamped": 414,
    "generator_avr": 159,
    "shear_flow_9d": 1e-18,  # the whole box; under 1% of it converges without leaving it
    "rotations_10d": 8**10,
}
VARIANTS = ["two_machine --effort high"] + [
    f"{name} --prover sos" for name in ("vanderpol", "smib", "three_machine")
]
STAGES = {
    "V2": ("shape", "sector"),
    "simulation": ("simulation",),
    "fit": ("fit", "falsifier"),
    "proof": ("sos", "subdivision"),
    "check": ("check",),
}


@dataclass(frozen=True)
class Run:
    result: dict
    seconds: float
    memory: float
    checking: float = 0


def measured(*arguments: str | Path, package: Path | None = None) -> tuple[str, float, float]:
    """A sosroa command's output, its seconds from start to exit, and its peak memory in GB.

    `package` is a folder that holds another version to run.
    """
    command, began = [sys.executable, "-m", "sosroa", *arguments], time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=package)
    output = process.stdout.read()
    peak = os.wait4(process.pid, 0)[2].ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return output, time.perf_counter() - began, peak


def seconds_to_check(path: Path) -> float:
    return float(re.search(r"Checked in ([\d.]+) s", measured("check", path)[0])[1])


def run(problem: Path, options: list[str], path: Path, package: Path | None = None) -> Run:
    arguments = "certify", problem, "-o", path, "--json", "--quiet", *options
    output, seconds, memory = measured(*arguments, package=package)
    result = json.loads(output or "{}")
    if package or result.get("status") != "proved":
        return Run(result, seconds, memory)
    return Run(result, seconds, memory, seconds_to_check(path))


def share(name: str, runs: list[Run], key: str = "volume") -> str:
    least = min(run.result.get(key) or 0 for run in runs) / REFERENCE[name]
    return f"{least:.1%}" if least > 1e-3 else f"{least:.0e}"


def row(case: str, folder: Path, other: Path | None) -> str:
    name, *options = case.split()
    problem, stem = ROOT / "problems" / f"{name}.toml", "_".join(case.split())
    states = len(tomllib.loads(problem.read_text("utf-8"))["dynamics"])
    seeds = ["1", "2", "3"] if states > 4 else ["0"]
    runs = [run(problem, ["--seed", k, *options], folder / f"{stem}_{k}.json") for k in seeds]
    slowest = max(runs, key=lambda run: run.seconds)
    spent = slowest.result.get("stages", {})
    stages = (sum(spent.get(part, 0) for part in parts) for parts in STAGES.values())
    cells = [case, str(states), share(name, runs), share(name, runs, "v2_volume")]
    cells += [f"{slowest.seconds:.1f}", " / ".join(f"{seconds:.0f}" for seconds in stages)]
    cells += [f"{max(run.checking for run in runs):.1f}", f"{max(run.memory for run in runs):.2f}"]
    if other:
        old = [run(problem, ["--seed", k, *options], other / "old.json", other) for k in seeds]
        is_proved = all(run.result.get("status") == "proved" for run in old)
        seconds = max(run.seconds for run in old)
        cells.append(f"{share(name, old)} in {seconds:.1f} s" if is_proved else "nothing")
    return "| " + " | ".join(cells) + " |"


def unpacked(commit: str, folder: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REFERENCE, *VARIANTS])
    parser.add_argument("--against", metavar="COMMIT", help="run that version too, by turns")
    parser.add_argument("--drake", help="a Python with Drake installed, if not this one")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the certificates")
    options = parser.parse_args()
    names = ["problem", "states", "share", "V2 alone", "time (s)", " / ".join(STAGES)]
    names += ["check (s)", "memory (GB)", *filter(None, [options.against])]
    print("| " + " | ".join(names) + " |\n" + "|---" * len(names) + "|")
    with tempfile.TemporaryDirectory() as folder:
        other = options.against and unpacked(options.against, Path(folder))
        for case in options.cases:
            print(row(case, options.keep or Path(folder), other), flush=True)
    if options.drake or importlib.util.find_spec("pydrake"):
        command = [options.drake or sys.executable, ROOT / "scripts" / "drake_baseline.py"]
        baseline = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
        part = baseline["volume"] / REFERENCE["vanderpol"]
        print(f"\nV-s on Drake, vanderpol: {part:.1%}, unproved, in {baseline['seconds']} s")


if __name__ == "__main__":
    main()
