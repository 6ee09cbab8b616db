"""Screen grids against simulated clearing times, and print the table of docs/benchmarks.md.

    python scripts/grid_benchmark.py FOLDER LIST.json [--cases NAME ...] [--every N] [--jobs N]

The folder holds NAME.raw and NAME.dyr for each case. The list holds objects with the keys case,
damping (null for the file's), fault_bus, trip ([from, to, circuit]), and either clearing_time, the
first that fails in simulation, or islands. The exit status is 1 if a result contradicts the list.
"""

import argparse
import csv
import json
import os
import statistics
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from benchmark import measured

SLACK = 0.0003  # seconds, by which a reference may be too low


def screened(stem: Path, damping: float | None, rows: list[dict], jobs: int) -> tuple:
    with tempfile.TemporaryDirectory() as scratch:
        table = Path(scratch) / "list.csv"
        with table.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["fault_bus", "from", "to", "circuit"])
            writer.writerows([row["fault_bus"], *row["trip"]] for row in rows)
        options = [] if damping is None else ["--damping", str(damping)]
        options += ["--contingencies", table, "--jobs", str(jobs), "-o", scratch, "--json"]
        return measured("screen", f"{stem}.raw", "--dyr", f"{stem}.dyr", *options)


def contradicts(result: dict, row: dict) -> bool:
    if (result["status"] == "islands") != row.get("islands", False):
        return True
    return (result["clearing_time"] or 0) > (row.get("clearing_time") or float("inf")) + SLACK


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("references", type=Path)
    parser.add_argument("--cases", nargs="+", help="only these")
    parser.add_argument("--every", type=int, default=1, help="only every Nth row of each case")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()

    groups = defaultdict(list)
    for row in json.loads(options.references.read_text()):
        if row["case"] in (options.cases or [row["case"]]):
            groups[row["case"], row["damping"]].append(row)
    print(
        "| case | D/M | proved | islands | median share | least share | mean (s) | mean CPU (s) "
        "| whole command (s) | memory (GB) |\n" + "|---" * 10 + "|"
    )
    wrong = []
    for (name, damping), rows in groups.items():
        rows, before = rows[:: options.every], os.times()
        output, seconds, memory = screened(options.folder / name, damping, rows, options.jobs)
        cpu = sum(os.times()[2:4]) - sum(before[2:4])
        pairs = list(zip(json.loads(output), rows, strict=True))
        wrong += [(result, row) for result, row in pairs if contradicts(result, row)]
        tried = [result for result, _ in pairs if result["status"] != "islands"]
        shares = [
            (result["clearing_time"] or 0) / row["clearing_time"]
            for result, row in pairs
            if row.get("clearing_time")
        ]
        cells = [
            name,
            "file's" if damping is None else f"{damping:g}",
            f"{sum(result['status'] == 'proved' for result in tried)} of {len(tried)}",
            len(pairs) - len(tried),
            *(f"{pick(shares):.1%}" if shares else "-" for pick in (statistics.median, min)),
            f"{sum(result['seconds'] for result in tried) / max(len(tried), 1):.1f}",
            f"{cpu / max(len(tried), 1):.1f}",
            f"{seconds:.0f}",
            f"{memory:.2f}",
        ]
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    for result, row in wrong:
        print(f"CONTRADICTION: {result} against {row}")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main())
