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
        "case",
        metavar="CASE",
        help="a PSS/E .raw or MATPOWER .m file; or one of the bundled wscc9_detailed, "
        "ieee39_detailed, wscc9_inverters, wscc9 and ieee39",
    )
    add = parser.add_argument_group("the machines").add_argument
    add("--dyr", metavar="FILE", help="a PSS/E dynamics file")
    add(
        "--machines", metavar="TABLE", help="CSV or xlsx: bus, H, xd_prime; optionally id, D, mbase"
    )
    add("--inverters", metavar="TABLE", help="CSV or xlsx: bus, kind (forming or following), ...")
    add(
        "--model",
        choices=("classical", "detailed"),
        help="detailed has the DYR file's windings and controls; it is the default for a file with "
        "controls and no damping",
    )
    add("--hold-unknown", action="store_true", help="unknown controls keep their steady output")
    add("--damping", type=float, metavar="R", help="D/M per second, for classical machines")
    add("--frequency", type=float, metavar="HZ", help="by default the case's, or else 60")
    add(
        "--missing-as-loads", action="store_true", help="generators without data are negative loads"
    )
    add = parser.add_argument_group(
        "the faults (by default every branch, at each end)"
    ).add_argument
    add(
        "--fault",
        action="append",
        metavar="BUS",
        help="the bus of one fault; or FROM-TO@0.3, 30%% along a line that then opens",
    )
    add(
        "--trip",
        action="append",
        metavar="FROM-TO[:CIRCUIT]",
        help="a branch that opens to clear it; repeat for several",
    )
    add("--contingencies", metavar="TABLE", help="CSV or xlsx: fault_bus, from, to, circuit, ...")
    add("--fault-impedance", default="0", metavar="Z", help="per unit, as 0.004j or 0.01+0.02j")
    add("--lose-islands", action="store_true", help="drop what a trip cuts off; screen the rest")
    add("--breaker", type=float, metavar="S", help="give each a verdict at this clearing time")
    add("--longest", type=float, default=1, metavar="S", help="the longest time to try; 1 s")
    add = parser.add_argument_group("the run").add_argument
    add("--simulate-only", action="store_true", help="estimate the times, and prove nothing")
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
    if options.trip and not is_single:
        raise InputError("--fault and --trip: a trip clears a fault; give its bus with --fault")
    if is_single and (options.fault[1:] or options.contingencies):
        raise InputError("--fault: give it once, or else list all the faults with --contingencies")
    if options.save_problem and not is_single:
        raise InputError("--save-problem: it holds one contingency; give --fault and any --trip")
    case = power.read_case(
        options.case,
        options.dyr,
        options.machines,
        options.damping,
        frequency=options.frequency,
        missing_as_loads=options.missing_as_loads,
        model=options.model,
        hold_unknown=options.hold_unknown,
        inverters=options.inverters,
    )
    shared = options.fault_impedance, options.lose_islands
    if is_single:
        asked = [case.contingency(options.fault[0], options.trip, *shared)]
    else:
        asked = case.contingencies(options.contingencies, *shared)
    if options.output:  # first, since the table and the chart may go there too
        make_folder(options.output)
    inputs = [options.case, options.dyr, options.machines, options.inverters, options.contingencies]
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
            simulate_only=options.simulate_only,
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
