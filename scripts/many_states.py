"""How time and memory grow with the states: the table of docs/benchmarks.md.

    python scripts/many_states.py [STATES ...]

The system is a row of machines, each tied to its neighbours and to an infinite bus. The fault
accelerates the first of them.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmark import measured, seconds_to_check


def row_of_machines(count: int) -> dict[str, str]:
    """Each state's rate."""
    rates = {}
    for k in range(count):
        pulls = "".join(f" - sin(d{k} - d{j})" for j in (k - 1, k + 1) if 0 <= j < count)
        rates |= {f"d{k}": f"w{k}", f"w{k}": f"-w{k} - sin(d{k}){pulls}"}
    return rates


def chain(count: int) -> str:
    """The problem file for so many machines."""
    rates = row_of_machines(count)
    tables = {"dynamics": rates, "fault.start": {}, "fault.dynamics": rates | {"w0": "4 - w0"}}
    return "".join(
        f"[{name}]\n" + "".join(f'{state} = "{rate}"\n' for state, rate in table.items())
        for name, table in tables.items()
    )


def costs(command: str, problem: Path) -> tuple[dict, list[str]]:
    path = problem.with_name(f"{command}.json")
    output, seconds, memory = measured(command, problem, "-o", path, "--json", "--quiet")
    return json.loads(output), [f"{seconds:.1f}", f"{seconds_to_check(path):.1f}", f"{memory:.2f}"]


def main() -> None:
    print(
        "| states | `certify` (s) | check (s) | memory (GB) | `cct` (s) | check (s) | memory (GB) "
        "| share of the time |\n" + "|---" * 8 + "|"
    )
    for states in map(int, sys.argv[1:] or [14, 26, 50, 100, 200]):
        with tempfile.TemporaryDirectory() as folder:
            problem = Path(folder) / "chain.toml"
            problem.write_text(chain(states // 2))
            region, (result, clearing) = costs("certify", problem)[1], costs("cct", problem)
        share = result["clearing_time"] / result["simulated_clearing_time"]
        print(
            "| " + " | ".join([str(states), *region, *clearing, f"{share:.1%}"]) + " |", flush=True
        )


if __name__ == "__main__":
    main()
