"""Compare the detailed model with ANDES, and print the tables of docs/benchmarks.md.

    python scripts/against_andes.py PYTHON devices [NAME ...]
    python scripts/against_andes.py PYTHON cases FOLDER
    python scripts/against_andes.py PYTHON speed FOLDER

PYTHON is an interpreter that has ANDES 2.0.0, and FOLDER is its andes/cases. `devices` puts each
model in turn on machine 2 of wscc9_detailed, and compares the eigenvalues and the rotors' angles
through a fault. `cases` does so for ANDES's own files. `speed` times the search for a first
failure.
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from sosroa import tuning
from sosroa.grid.devices.catalogue import CATALOGUE
from sosroa.grid.io.dyr import read_records
from sosroa.grid.io.formats import read_network
from sosroa.grid.reading import BUNDLED
from sosroa.power import read_case, screen

RAW = BUNDLED["wscc9_detailed"]


class Row(NamedTuple):
    """Records for machine 2, with values that all differ, so that a wrong order shows."""

    replaced: str  # the models whose records it takes out
    records: str
    for_andes: str = ""  # the same device, where ANDES must be told of it in another way
    step: float = 1 / 600  # ANDES's


def dc(model: str, limits: str = "60 -50", lag: float = 0.02) -> str:
    lead = "" if model == "IEEET1" else "0.8 0.5 "
    return f"{model} {lag} 45 0.06 {lead}{limits} 1.05 0.4 0.07 0.9 0 2.4 0.09 3.3 0.31"


def esst1a(record: str) -> Row:
    """ANDES reads the values in an order of its own."""
    theirs = "UEL VOS TR VIMAX VIMIN TB TC TB1 TC1 VAMAX VAMIN KA TA ILR KLR VRMAX VRMIN KF TF KC"
    values = dict(zip(CATALOGUE["ESST1A"].names, record.split(), strict=True))
    return Row("EXDC2", f"ESST1A {record}", "ESST1A " + " ".join(map(values.get, theirs.split())))


def stabiliser(record: str) -> Row:
    return Row("EXDC2", f"EXST1 0.02 9 -8 1.1 9 60 0.03 90 -80 0 0.01 1.3; {record}")


LIMITS = "3.6 -3.2"
SOURCE = "5.5 0.4 6.9 0.11 0.02"  # KP, KI, VBMAX, KC and XL
FILTER = "0.02 0.0004 0.03 0.0005 0.01 0.0002"
LEADS = "0.3 0.04 0.25 0.05"
DEVICES = {
    "GENCLS": Row("GENROU EXDC2", "GENCLS 6.4 3"),
    "GENROU": Row(
        "GENROU", "GENROU 6 0.035 0.54 0.06 6.4 1.5 0.9 0.86 0.12 0.2 0.09 0.06 0.07 0.33"
    ),
    "SEXS": Row("EXDC2", "SEXS 0.15 9 80 0.07 -1 2.6"),
    "EXDC2": Row("EXDC2", dc("EXDC2")),
    "EXDC2, at its limit": Row("EXDC2", dc("EXDC2", LIMITS)),
    "the same, in steps of 1/2400 s": Row("EXDC2", dc("EXDC2", LIMITS), step=1 / 2400),
    "IEEEX1": Row("EXDC2", dc("IEEEX1")),
    "IEEEX1, at its limit": Row("EXDC2", dc("IEEEX1", LIMITS)),
    "ESDC1A, against ANDES's IEEEX1": Row("EXDC2", dc("ESDC1A"), dc("IEEEX1")),
    "ESDC2A, with TR = 0": Row("EXDC2", dc("ESDC2A", lag=0), dc("ESDC2A")),
    "ESDC2A, at its limit": Row("EXDC2", dc("ESDC2A", LIMITS)),
    "IEEET1": Row("EXDC2", dc("IEEET1")),
    "EXST1": Row("EXDC2", "EXST1 0.02 0.3 -0.2 1.1 9 60 0.03 90 -80 0 0.01 1.3"),
    "EXST1, at its ceiling": Row("EXDC2", "EXST1 0.02 9 -8 1.1 9 60 0.03 3.1 -2.7 0.05 0.01 1.3"),
    "ESST1A": esst1a(
        "1 1 0.02 0.3 -0.2 1.1 9 0.12 0.1 60 0.03 2.9 -2.5 90 -80 0.05 0.01 1.3 0.5 2.6"
    ),
    "ESST1A, at its ceiling": esst1a(
        "1 1 0.02 9 -8 1.1 9 0.12 0.1 60 0.03 90 -80 3.1 -2.7 0.05 0.01 1.3 0 2.6"
    ),
    "ESST3A": Row(
        "EXDC2", f"ESST3A 0.02 0.25 -0.2 7 1.1 6 50 0.03 9 -8 0.9 {SOURCE} 5.8 12 0.4 0.95 0.05"
    ),
    "ESST4B": Row("EXDC2", f"ESST4B 0.02 3.2 2.9 9 -8 0.03 1.1 0.7 7 -6 0.15 {SOURCE} 12"),
    "ESST4B, at its limit": Row(
        "EXDC2", f"ESST4B 0.02 3.2 2.9 0.9 -0.8 0.03 1.1 0.7 7 -6 0.15 {SOURCE} 12"
    ),
    "TGOV1": Row("TGOV1", "TGOV1 0.04 0.45 1.66 1.55 2.2 7.5 0.3"),
    "IEEEG1": Row(
        "TGOV1",
        "IEEEG1 0 0 22 0.15 0.05 0.2 0.12 -0.3 1.7 0.1 0.25 0.2 0 6 0.3 0 0.45 0.35 0 0.6 0.15 0",
    ),
    "HYGOV": Row("TGOV1", "HYGOV 0.05 0.4 6 0.06 0.3 0.15 1.8 0.1 1.2 1.1 0.25 0.08"),
    "HYGOV, with r TR = 1": Row("TGOV1", "HYGOV 0.05 0.4 2.5 0.06 0.3 9 1.8 0.1 1.2 1.1 0.25 0.08"),
    "GAST": Row("TGOV1", "GAST 0.045 0.4 0.12 3 1.65 2.1 1.9 0.1 0.2"),
    "IEEEST": stabiliser(f"IEEEST 1 0 {FILTER} {LEADS} 8 9 12 0.06 -0.05 0 0"),
    "IEEEST, from power": stabiliser(
        f"IEEEST 3 0 {FILTER} 0.1 0.2 0.3 0.75 1 4.2 -2 0.1 -0.09 0 0"
    ),
    "IEEEST, cut out": stabiliser(f"IEEEST 1 0 {FILTER} {LEADS} 8 9 12 0.06 -0.05 1.15 0.9"),
    "ST2CUT": stabiliser(f"ST2CUT 1 0 3 0 9 -0.2 0.03 0.06 8 9 {LEADS} 0.1 0.08 0.06 -0.05 0 0"),
    "ST2CUT, from frequency": stabiliser(
        f"ST2CUT 2 0 3 0 9 -0.2 0.03 0.06 8 9 {LEADS} 0.1 0.08 0.06 -0.05 0 0"
    ),
}
# The files, the faulted bus, and the branch that opens.
CASES = {
    "kundur_full": ("kundur/kundur.raw", "kundur/kundur_full.dyr", 7, (7, 8)),
    "ieee14": ("ieee14/ieee14.raw", "ieee14/ieee14.dyr", 9, (9, 14)),
    "wecc_full": ("wecc/wecc.raw", "wecc/wecc_full.dyr", 77, (75, 77)),
}
RUN = {"cleared": 0.06, "duration": 3, "step": 1 / 600, "reactance": 1e-4}


def written(path: Path, source: Path, replaced: str = "", added: str = "") -> str:
    """A DYR file without its events, and with other records for machine 2."""
    lines = []
    for record in read_records(source):
        if record.bus is not None and not (record.bus == 2 and record.model in replaced.split()):
            values = " ".join(f"{value:.9g}" for value in record.values)
            lines.append(f"{record.bus} '{record.model}' {record.id} {values} /\n")
    for model, _, values in (text.strip().partition(" ") for text in added.split(";") if text):
        lines.append(f"2 '{model}' 1 {values} /\n")
    path.write_text("".join(sorted(lines, key=lambda line: int(line.split()[0]))))
    return str(path)


def as_andes_reads(path: Path, raw: str, source: str) -> str:
    """A DYR file from `written`, changed so that it means here what the original does in ANDES."""
    network, lines = read_network(raw), []
    ratings = {generator.bus: generator.rating for generator in network.generators}
    for record in read_records(source):
        values = dict(zip(CATALOGUE[record.model].names, record.values, strict=True))
        if record.model == "IEEEG1":
            values |= {k: values[k] * network.base / ratings[record.bus] for k in ("UO", "UC")}
        if record.model == "ESDC2A":
            values |= {"TR": 0, "KE": values["KE"] or 1e-9, "VRMAX": values["VRMAX"] or 999}
        lines.append(f"{record.bus} '{record.model}' 1 {' '.join(map(str, values.values()))} /\n")
    path.write_text("".join(lines))
    return str(path)


def judged(python: str, jobs: list[dict], folder: Path) -> list[dict]:
    (folder / "jobs.json").write_text(json.dumps(jobs))
    files = Path(__file__).with_name("andes_judge.py"), folder / "jobs.json", folder / "out.json"
    subprocess.run([python, *files], check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "out.json").read_text())


def compare(python: str, jobs: dict[str, dict], folder: Path) -> None:
    print("| | states | eigenvalues differ by | widest swing | angles differ by |")
    print("|---|---|---|---|---|")
    answers = judged(python, list(jobs.values()), folder)
    for (name, job), theirs in zip(jobs.items(), answers, strict=True):
        case = read_case(job["raw"], job["ours"], model="detailed")
        # ANDES has more states: the common angle, and those of blocks that do nothing.
        ours, others = case._detailed.eigenvalues, np.array(theirs["eigenvalues"]) @ [1, 1j]
        gap = (abs(ours[:, None] - others).min(axis=1) / abs(ours)).max()

        event = job["fault"], (*job["trip"], "1"), 1j * job["reactance"]
        swings = case.swings(event, job["cleared"], job["duration"])
        reference, worst, widest = np.array(theirs["angles"][swings.reference]), 0, 0
        for unit, curve in swings.angles.items():
            judge = np.degrees(theirs["angles"][unit] - reference)
            worst = max(worst, abs(np.interp(swings.times, theirs["times"], judge) - curve).max())
            widest = max(widest, np.ptp(curve))
        angles = f"{worst:.3f}°"
        if theirs["times"][-1] < swings.times[-1] - 0.01:
            angles = f"ANDES stops at {theirs['times'][-1]:.2f} s"
        print(f"| {name} | {len(ours)} | {gap:.0e} | {widest:.0f}° | {angles} |")


def speed(python: str, job: dict, folder: Path) -> None:
    began = time.process_time()
    case = read_case(job["raw"], job["ours"], model="detailed")
    (row,) = screen(case, [(job["fault"], (*job["trip"], "1"))], simulate_only=True)
    seconds = time.process_time() - began
    print("| | first failure (s) | processor time (s) | ratio |\n|---|---|---|---|")
    print(
        f"| sosroa, with reading and compiling | {row.simulated_clearing_time} | {seconds:.2f} | |"
    )
    job = job | {"duration": 5, "resolution": tuning.DETAILED_RESOLUTION}
    rates = 30, 120
    answers = judged(python, [job | {"step": 1 / rate} for rate in rates], folder)
    for rate, one in zip(rates, answers, strict=True):
        figures = f"{one['failure']:.4f} | {one['seconds']:.1f} | {one['seconds'] / seconds:.0f}"
        print(f"| ANDES, in steps of 1/{rate} s | {figures} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python")
    parser.add_argument("what", choices=("devices", "cases", "speed"))
    parser.add_argument("rest", nargs="*")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder, jobs = Path(scratch), {}
        if options.what == "devices":
            for k, name in enumerate(options.rest or DEVICES):
                row, source = DEVICES[name], RAW.with_name("wscc9_detailed.dyr")
                jobs[name] = RUN | {"raw": str(RAW), "fault": 7, "trip": (5, 7), "step": row.step}
                for key, records in (("ours", row.records), ("dyr", row.for_andes or row.records)):
                    jobs[name][key] = written(
                        folder / f"{key}{k}.dyr", source, row.replaced, records
                    )
        else:
            for name, (raw, dyr, fault, trip) in CASES.items():
                files = Path(options.rest[0])
                jobs[name] = RUN | {"raw": str(files / raw), "fault": fault, "trip": trip}
                jobs[name]["dyr"] = jobs[name]["ours"] = written(
                    folder / f"{name}.dyr", files / dyr
                )
            job = jobs["wecc_full"]
            ours = as_andes_reads(folder / "changed.dyr", job["raw"], job["dyr"])
            jobs["wecc_full, as ANDES reads it"] = job | {"ours": ours}
        if options.what == "speed":
            speed(options.python, jobs["kundur_full"], folder)
        else:
            compare(options.python, jobs, folder)


if __name__ == "__main__":
    main()
