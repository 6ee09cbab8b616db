"""From the nine-bus network's matrices to a lower bound on the critical clearing time.

python scripts/clearing_time.py [--plot FILE] [--time-limit S]
"""

import argparse
import json
from pathlib import Path

import numpy as np

import sosroa


def nine_bus() -> sosroa.Problem:
    """Anderson and Fouad's example 2.6, with a damping of D/M = 1 per second added."""
    network = json.loads((Path(__file__).parent.parent / "problems/wscc9_network.json").read_text())
    Y = {name: np.array(y["G"]) + 1j * np.array(y["B"]) for name, y in network["Y"].items()}
    machines = sosroa.power.Machines(network["E"], network["H_s"], network["Pm"], damping_rate=1)
    angles = np.radians(network["delta0_deg"])
    return machines.problem(Y["postfault"], angles, fault_on=Y["fault_on"], name="WSCC nine-bus")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot")
    parser.add_argument("--time-limit", type=float)
    options = parser.parse_args()
    result = sosroa.clearing_time(
        nine_bus(), effort="low", region=False, time_limit=options.time_limit, progress=True
    )
    print(result)
    if options.plot:
        result.plot().figure.savefig(options.plot)
