"""Certify from measured records. The records here are SYNTHETIC: simulated, with noise added.

python scripts/measured_data.py [PROBLEM] [--records N] [--csv FILE]
"""

import argparse
import csv
import tempfile
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import sosroa
from sosroa.model.numeric import vector_field

PROBLEMS = Path(__file__).parent.parent / "problems"
Record = tuple[np.ndarray, np.ndarray]  # times, and a row of states for each


def synthetic_records(
    system: sosroa.System, box: dict[str, tuple[float, float]], count: int, seed: int = 0
) -> list[Record]:
    """10 s at 30 samples a second; noise of 0.2% of the box's half-width; 2% of samples dropped."""
    rng, field = np.random.default_rng(seed), vector_field(system)
    low, high = np.array(list(box.values())).T

    def gone(_: float, x: np.ndarray) -> float:
        return float(np.abs((2 * x - low - high) / (high - low)).max() - 3)

    gone.terminal = True  # type: ignore[attr-defined]
    records = []
    for _ in range(count):
        run = solve_ivp(
            lambda _, x: field(x),
            (0, 10),
            rng.uniform(low, high),
            "DOP853",
            np.arange(300) / 30,
            events=gone,
            rtol=1e-6,
        )
        noisy = run.y.T + 0.002 * (high - low) / 2 * rng.standard_normal(run.y.T.shape)
        kept = rng.random(len(run.t)) > 0.02
        records.append((run.t[kept], noisy[kept]))
    return records


def save(records: list[Record], states: tuple[str, ...], path: Path) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["trajectory", "time", *states])
        for number, record in enumerate(records, 1):
            writer.writerows([f"synthetic {number}", *row] for row in np.column_stack(record))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problem", nargs="?", default=PROBLEMS / "vanderpol.toml")
    parser.add_argument("--records", type=int, default=256)
    parser.add_argument("--effort", default="normal")
    parser.add_argument("--csv", help="keep the records in this file")
    options = parser.parse_args()

    problem = sosroa.load_problem(options.problem)
    box = sosroa.certify(problem, time_limit=0.001).domain  # with no time, V2 alone is proved
    with tempfile.TemporaryDirectory() as folder:
        path = options.csv or Path(folder) / "synthetic.csv"
        save(synthetic_records(problem.system, box, options.records), problem.system.states, path)
        print(sosroa.certify(problem, data=path, effort=options.effort, progress=True).summary())


if __name__ == "__main__":
    main()
