"""Screen contingencies in parallel: one machine on an infinite bus, as its line weakens.

python scripts/screening.py [--dask]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import sosroa


def contingency(reactance: float) -> sosroa.Problem:
    line = [[-1j / reactance, 1j / reactance], [1j / reactance, -1j / reactance]]
    machines = sosroa.power.Machines(
        E=[1, 1.2], H=[0, 4], Pm=[0, 1], damping_rate=2, infinite_bus=True
    )
    return machines.problem(line, angles=[0, 0.4], name=f"X = {reactance}")


if __name__ == "__main__":
    # The last line cannot carry the power, so that case has no equilibrium. The others go on.
    problems = [contingency(reactance) for reactance in (0.4, 0.8, 1.6)]
    if "--dask" in sys.argv:
        from dask.distributed import Client

        with Client(n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
            print(sosroa.certify_many(problems, client.get_executor(), effort="low"))
    else:
        with ProcessPoolExecutor(2) as pool:
            print(sosroa.certify_many(problems, pool, effort="low"))
