"""`sosroa cct`."""

import json
import time
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from sosroa.cli.outputs import Outputs, check_outputs
from sosroa.cli.search import about, add_search_options, settings_of
from sosroa.runtime import interrupts

HELP = "prove how long a fault may last"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", metavar="PROBLEM", help="a problem file with [fault] tables")
    add_search_options(parser)
    parser.add_argument("--longest", type=float, metavar="S", help="try no clearing time beyond S")
    parser.add_argument(
        "--region",
        action=BooleanOptionalAction,
        help="also prove a large region of attraction; by default, in up to four states",
    )


def run(options: Namespace) -> int:
    from sosroa.clearing.critical import Asked, find_clearing_time
    from sosroa.pipeline import read_in_time
    from sosroa.present import report

    began = time.monotonic()
    request, settings = read_in_time(options.problem, settings_of(options))
    check_outputs(options, [options.problem, *(options.data or [])])
    with about(options.problem):
        result = find_clearing_time(
            request, settings, Asked(options.data, options.longest, options.region)
        )
    times: dict[str, Any] = {
        "clearing_time": result.certified,
        "simulated_clearing_time": result.simulated,
    }
    times["seconds"] = round(time.monotonic() - began, 2)

    def draw(path: str) -> None:
        from sosroa.present.plot import new_figure, save_figure

        figure = new_figure(7, 4.5)
        result.plot(figure.add_subplot())
        save_figure(figure, path)

    outputs = Outputs()
    with interrupts.held():
        outputs.save(options.output, result.certificate.save)
        print(json.dumps(report.facts(result.certificate) | times) if options.json else result)
    outputs.save(options.plot, draw)
    return outputs.status()
