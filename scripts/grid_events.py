"""Events of each kind, and the simulation of large grids: two tables of docs/benchmarks.md.

python scripts/grid_events.py [MACHINES ...]
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from benchmark import measured

EVENTS = (
    "--fault 16",
    "--fault 16 --trip 16-17 --fault-impedance 0.004j",
    "--fault 16 --trip 16-17 --trip 4-14",
    "--fault 16-17@0.3",
    "--fault 37 --trip 25-37 --lose-islands",
    "--fault 26 --trip 25-37 --lose-islands",
)


def ring(folder: Path, count: int) -> tuple[Path, Path]:
    """The files of so many machines, each with a load, on a ring with spokes to a hub."""
    hub = count + 1
    buses = [f"{k} {2 + (k == 1)} 80 10 0 0 1 1 0 230 1 1.1 0.9" for k in range(1, hub)]
    buses.append(f"{hub} 1 {20 * count} 0 0 0 1 1 0 230 1 1.1 0.9")
    units = [f"{k} 100 0 999 -999 1 100 1 999 0" for k in range(1, hub)]
    ends = [(k, other) for k in range(1, hub) for other in (k % count + 1, hub)]
    lines = [f"{a} {b} 0.001 0.1 0 0 0 0 0 0 1 -360 360" for a, b in ends]
    tables = {"bus": buses, "gen": units, "branch": lines}
    text = "".join(f"mpc.{name} = [\n{chr(10).join(rows)}\n];\n" for name, rows in tables.items())
    head = "function mpc = ring\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    (folder / "ring.m").write_text(head + text)
    rows = "".join(f"{k},{4 + k % 3},0.25\n" for k in range(1, hub))
    (folder / "ring.csv").write_text("bus,H,xd_prime\n" + rows)
    return folder / "ring.m", folder / "ring.csv"


def screened(*arguments: str | Path) -> tuple[dict, str]:
    """The one row, and the cells for the whole command's CPU time and memory."""
    before = sum(os.times()[2:4])
    output, _, memory = measured("screen", *arguments, "--damping", "1", "--json", "--quiet")
    return json.loads(output)[0], f"{sum(os.times()[2:4]) - before:.1f} | {memory:.2f}"


def main() -> None:
    print(
        "| event | proved (s) | simulated (s) | share | CPU (s) | memory (GB) |\n"
        + "|---" * 6
        + "|"
    )
    for event in EVENTS:
        row, costs = screened("ieee39", *event.split())
        proved, simulated = row["clearing_time"], row["simulated_clearing_time"]
        print(f"| `{event}` | {proved} | {simulated:.4f} | {proved / simulated:.1%} | {costs} |")
    print("\n| machines | first failure (s) | CPU (s) | memory (GB) |\n" + "|---" * 4 + "|")
    for count in map(int, sys.argv[1:] or [32, 128, 512]):
        with tempfile.TemporaryDirectory() as folder:
            grid, machines = ring(Path(folder), count)
            event = "--fault", "5", "--trip", "5-6", "--simulate-only"
            row, costs = screened(grid, "--machines", machines, *event)
        print(f"| {count} | {row['simulated_clearing_time']:.4f} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
