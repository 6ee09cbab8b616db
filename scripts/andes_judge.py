"""Run ANDES on the jobs in one JSON file, and write its answers to another.

`against_andes.py` starts this with a Python that has ANDES. ANDES is under the GPL, so it is kept
in an environment of its own, and is used only through its public interface.
"""

import json
import sys
import time

import andes
import numpy as np

FAULT_AT = 0.1  # seconds; ANDES takes no event at 0


def loaded(job: dict, cleared: float | None):
    system = andes.load(
        job["raw"], addfile=job["dyr"], setup=False, no_output=True, default_config=True
    )
    if cleared is not None:
        end = FAULT_AT + cleared
        system.add(
            "Fault", {"bus": job["fault"], "tf": FAULT_AT, "tc": end, "xf": job["reactance"]}
        )
        lines = zip(system.Line.idx.v, system.Line.bus1.v, system.Line.bus2.v, strict=True)
        line = next(name for name, *ends in lines if set(ends) == set(job["trip"]))
        system.add("Toggle", {"model": "Line", "dev": line, "t": end})
    # ANDES ignores reactive limits, so a plant that is stored at one is given its stored voltage.
    stored = dict(zip(system.Bus.idx.v, system.Bus.v0.v, strict=True))
    system.PV.v0.v[:] = [stored[bus] for bus in system.PV.bus.v]
    system.setup()
    system.PFlow.run()
    return system


def eigenvalues(job: dict) -> list:
    system = loaded(job, None)
    system.EIG.run()
    return [[value.real, value.imag] for value in np.ravel(system.EIG.mu).tolist()]


def simulated(job: dict, cleared: float, stops: bool):
    system = loaded(job, cleared)
    config = system.TDS.config
    config.tf, config.tstep = FAULT_AT + cleared + job["duration"], job["step"]
    config.no_tqdm, config.criteria, config.ddelta_limit = 1, int(stops), 360
    return system, system.TDS.run()


def angles(job: dict) -> dict:
    """Of the rotors, in radians, by bus."""
    system, _ = simulated(job, job["cleared"], False)
    curves = {
        str(bus): system.dae.ts.x[:, address].tolist()
        for model in (system.GENCLS, system.GENROU)
        for bus, address in zip(model.bus.v, model.delta.a, strict=True)
    }
    return {"times": (system.dae.ts.t - FAULT_AT).tolist(), "angles": curves}


def bisected(job: dict) -> dict:
    """The seconds are those of its simulations alone, without reading the files."""
    holds, fails, seconds = 0.0, 1.0, 0.0
    while fails - holds > job["resolution"]:
        began = time.process_time()
        loaded(job, (holds + fails) / 2)
        reading = time.process_time() - began
        _, is_whole = simulated(job, (holds + fails) / 2, True)
        seconds += time.process_time() - began - 2 * reading
        holds, fails = ((holds + fails) / 2, fails) if is_whole else (holds, (holds + fails) / 2)
    return {"failure": fails, "seconds": seconds}


def main() -> None:
    andes.config_logger(50, file=False)
    with open(sys.argv[1]) as file:
        jobs = json.load(file)
    answers = [
        bisected(job) if "resolution" in job else {"eigenvalues": eigenvalues(job), **angles(job)}
        for job in jobs
    ]
    with open(sys.argv[2], "w") as file:
        json.dump(answers, file)


if __name__ == "__main__":
    main()
