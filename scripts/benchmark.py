"""Run the bundled problems, each in a fresh process, and print the table of docs/benchmarks.md.

    python scripts/benchmark.py [CASE ...] [--drake PYTHON]

A case is a problem's name, then any options for certify: "vanderpol --effort high".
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
from pathlib import Path

HERE = Path(__file__).parent
# The volume that converges without leaving the problem's box, from simulating 2^17 Sobol points.
# These are estimates, good to about 0.2% in two states and 1% above.
REFERENCE = {
    "aircraft": 4.854,
    "exponential": 24.56,
    "hahn": 24.09,
    "pll": 423,
    "saturated_pendulum": 6.29,
    "smib": 235.3,
    "swing": 9.942,
    "vanderpol": 13.72,
    "vanderpol_stiff": 20.49,
    "weakly_damped_3d": 5.254,
    "three_machine": 1076,
    "two_machine": 12870,
    "wscc9": 5531,
    "four_machine": 35480,
    "sparse_8d": 3.32e13,
}
VARIANTS = ["vanderpol --effort high"] + [
    f"{name} --prover sos" for name in ("vanderpol", "smib", "two_machine", "three_machine")
]
STAGES = ("simulation", "fit", "falsifier", "sos", "subdivision", "check")


def measured(*arguments: str | Path) -> tuple[str, float, float]:
    """A sosroa command's output, its seconds from start to exit, and its peak memory in GB."""
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "sosroa", *arguments], stdout=subprocess.PIPE, text=True
    )
    output = process.stdout.read()
    peak = os.wait4(process.pid, 0)[2].ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    return output, time.perf_counter() - began, peak


def row(case: str, folder: Path) -> str:
    name, *options = case.split()
    path = folder / f"{'_'.join(case.split())}.json"
    problem = HERE.parent / "problems" / f"{name}.toml"
    output, seconds, peak = measured("certify", problem, "-o", path, "--json", "--quiet", *options)
    result = json.loads(output)
    if result["status"] != "proved":
        return f"| {case} | {result['status']}: {result['message']} |"
    checking = re.search(r"Checked in ([\d.]+) s", measured("check", path)[0])[1]
    stages = " / ".join(
        f"{result['stages'].get(stage, 0):.{int(seconds < 30)}f}" for stage in STAGES
    )
    shares = (f"{result[key] / REFERENCE[name]:.1%}" for key in ("volume", "v2_volume"))
    cells = [
        case,
        len(result["domain"]),
        *shares,
        f"{seconds:.1f}",
        stages,
        checking,
        f"{peak:.2f}",
    ]
    return "| " + " | ".join(map(str, [*cells, f"{path.stat().st_size / 1000:.0f}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REFERENCE, *VARIANTS])
    parser.add_argument("--drake", help="a Python with Drake installed, if not this one")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the certificates")
    options = parser.parse_args()
    print(
        "| problem | states | share | V2 alone | whole command (s) | by stage (s) | check (s) | "
        "memory (GB) | size (kB) |"
    )
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for case in options.cases:
            print(row(case, options.keep or Path(folder)), flush=True)
    print("\nStages:", " / ".join(STAGES))
    if options.drake or importlib.util.find_spec("pydrake"):
        command = [options.drake or sys.executable, HERE / "drake_baseline.py"]
        baseline = json.loads(subprocess.check_output(command, text=True).splitlines()[-1])
        share = baseline["volume"] / REFERENCE["vanderpol"]
        print(f"V-s on Drake, vanderpol: {share:.1%}, unproved, in {baseline['seconds']} s")


if __name__ == "__main__":
    main()
