"""`sosroa screen`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext

from sosroa.cli.outputs import Outputs, check_outputs
from sosroa.errors import InputError
from sosroa.runtime import interrupts
from sosroa.runtime.files import label, make_folder

HELP = "prove a clearing time for each fault of a power grid"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "case", metavar="CASE", help="a PSS/E .raw or MATPOWER .m file; or wscc9 or ieee39, bundled"
    )
    add = parser.add_argument_group("the machines").add_argument
    add("--dyr", metavar="FILE", help="a PSS/E dynamics file")
    add("--machines", metavar="CSV", help="columns bus, H, xd_prime, and optionally id, D, mbase")
    add("--damping", type=float, metavar="R", help="D/M per second, in place of every D")
    add("--frequency", type=float, metavar="HZ", help="by default the case's, or else 60")
    add(
        "--missing-as-loads", action="store_true", help="generators without data are negative loads"
    )
    add = parser.add_argument_group(
        "the faults (by default every branch, at each end)"
    ).add_argument
    add("--fault", metavar="BUS", help="the bus of one fault")
    add("--trip", metavar="FROM-TO[:CIRCUIT]", help="the branch that opens to clear it")
    add(
        "--contingencies", metavar="CSV", help="columns fault_bus, from, to, and optionally circuit"
    )
    add("--breaker", type=float, metavar="S", help="give each a verdict at this clearing time")
    add("--longest", type=float, default=1, metavar="S", help="the longest time to try; 1 s")
    add = parser.add_argument_group("the run").add_argument
    add("-o", "--output", metavar="FOLDER", help="where to save certificates; a rerun resumes")
    add("--csv", metavar="FILE", help="also write the table")
    add("--plot", metavar="FILE", help="also draw it, as .png, .pdf or .svg")
    add("--json", action="store_true", help="print the results as JSON")
    add("--save-problem", metavar="FILE", help="only write the one fault as a problem file")
    add("--jobs", type=int, default=1, metavar="N", help="faults to work on at once")
    add("--time-limit", type=float, metavar="S", help="seconds for each fault")
    add("--quiet", action="store_true", help="show no progress")


def run(options: Namespace) -> int:
    from sosroa import power
    from sosroa.runtime.workers import Workers

    if options.jobs < 1:
        raise InputError("--jobs: not positive; give 1 or more")
    is_single = options.fault is not None
    if is_single != (options.trip is not None) or (is_single and options.contingencies):
        raise InputError("--fault and --trip: give both, or else a list with --contingencies")
    if options.save_problem and not is_single:
        raise InputError("--save-problem: it holds one contingency; give --fault and --trip")
    case = power.read_case(
        options.case,
        options.dyr,
        options.machines,
        options.damping,
        frequency=options.frequency,
        missing_as_loads=options.missing_as_loads,
    )
    asked = case.contingencies(options.contingencies)
    if is_single:
        asked = [case.contingency(options.fault, options.trip)]
    if options.output:  # first, since the table and the chart may go there too
        make_folder(options.output)
    inputs = [options.case, options.dyr, options.machines, options.contingencies]
    check_outputs(options, list(filter(None, inputs)), ("csv", "save_problem"))
    if options.save_problem:
        case.save_problem(options.save_problem, *asked[0])
        print(f"Saved {label(options.save_problem)}")
        return 0

    with Workers(options.jobs) if options.jobs > 1 else nullcontext() as workers:
        screening = power.screen(
            case,
            asked,
            workers,
            breaker=options.breaker,
            longest=options.longest,
            output=options.output,
            time_limit=options.time_limit,
            progress=not options.quiet,
        )

    def draw(path: str) -> None:
        from sosroa.present.plot import save_figure

        save_figure(screening.figure(), path)

    outputs = Outputs()
    with interrupts.held():
        outputs.save(options.csv, screening.to_csv)
        print(json.dumps([result.facts for result in screening]) if options.json else screening)
        if options.json:
            print(*screening.notes, sep="\n", file=sys.stderr)
    outputs.save(options.plot, draw)
    has_gaps = any(result.status in ("not_proved", "error") for result in screening)
    return outputs.status(int(has_gaps))
