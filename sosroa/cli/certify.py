"""`sosroa certify`."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from sosroa.cli.outputs import Outputs, check_outputs, exit_status
from sosroa.cli.search import about, add_search_options, settings_of
from sosroa.errors import InputError, NotProved, outcome_of
from sosroa.runtime import interrupts
from sosroa.runtime.files import check_writable, label, make_folder

HELP = "prove a region, and write its certificate"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "problems", nargs="+", metavar="PROBLEM", help="a problem file (TOML), or several"
    )
    add_search_options(parser)
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="problems to work on at once"
    )


def run(options: Namespace) -> int:
    if options.jobs < 1:
        raise InputError("--jobs: not positive; give 1 or more")
    if len(options.problems) > 1:
        return _certify_many(options)
    from sosroa.pipeline import read_in_time
    from sosroa.pipeline import run as search
    from sosroa.present import report
    from sosroa.runtime.clock import Clock

    clock = Clock(options.time_limit, not options.quiet)
    try:
        request, settings = read_in_time(options.problems[0], settings_of(options))
        check_outputs(options, [*options.problems, *(options.data or [])])
        with about(options.problems[0]):
            certificate = search(request, settings, options.data, clock=clock)
    except NotProved as error:
        if not options.json:
            raise
        print(json.dumps(outcome_of(error) | {"seconds": round(clock.elapsed, 2)}))
        return 1

    def draw(path: str) -> None:
        from sosroa.present.plot import overview, save_figure

        save_figure(overview(certificate), path)

    outputs = Outputs()
    with interrupts.held():
        is_saved = outputs.save(options.output, certificate.save)
        if options.json:
            stages = {name: round(seconds, 2) for name, seconds in clock.seconds.items()}
            times = {"seconds": round(clock.elapsed, 2), "stages": stages}
            print(json.dumps(report.facts(certificate) | times))
            for warning in report.warnings(certificate):
                print(warning, file=sys.stderr)
        else:
            print(report.summary(certificate))
            advice = "" if options.output else "; give -o CERT.json"
            print(f"\nSaved {label(options.output)}" if is_saved else f"\nNot saved{advice}")
    outputs.save(options.plot, draw)
    return outputs.status()


def _certify_many(options: Namespace) -> int:
    from sosroa.batch import certify_files

    if options.plot or options.data:
        raise InputError("--plot and --data: each belongs to one problem; run that problem alone")
    targets: list[Path | None] = [None] * len(options.problems)
    if options.output:
        folder = Path(options.output)
        targets = [folder / f"{Path(problem).stem}.json" for problem in options.problems]
        if folder.suffix == ".json" or len(set(targets)) < len(targets):
            raise InputError("-o: several problems need a folder, and file names that differ")
        make_folder(folder)
        for target in filter(None, targets):
            check_writable(target)
    outcomes = certify_files(options.problems, targets, settings_of(options), options.jobs)
    with interrupts.held():
        print(json.dumps([outcome.facts for outcome in outcomes]) if options.json else outcomes)
    return exit_status([outcome.status for outcome in outcomes])
