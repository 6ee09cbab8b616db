"""From the command line's arguments to its exit status.

Each command is a module with HELP, `add_arguments` and `run`. What is heavy is imported inside
`run`, so that --help is instant and `check` loads no solver.
"""

import argparse
import json
import os
import sys
from collections.abc import Sequence

from sosroa import __version__
from sosroa.cli import cct, certify, check, example, export, plot, screen
from sosroa.cli.streams import forgiving_streams
from sosroa.errors import InputError, NotProved, SosroaError, outcome_of, plain
from sosroa.runtime.files import matching
from sosroa.runtime.interrupts import stop_on_sigterm

_COMMANDS = (certify, check, export, plot, example, cct, screen)
_EXIT = "Exit status: 0 proved; 1 not proved, refuted or rejected; 2 bad input."


def main(arguments: Sequence[str] | None = None) -> int:
    with forgiving_streams() as output, stop_on_sigterm():
        status = _run(_parser().parse_args(arguments))
        output.flush()
        if output.failure:
            cause = f"cannot be written ({output.failure.strerror})"
            print(f"error: standard output: {cause}; send it elsewhere", file=sys.stderr)
            return 2
        return status


def _run(options: argparse.Namespace) -> int:
    # Commands only write pictures, and a notebook hands down a back end that may not be installed.
    os.environ["MPLBACKEND"] = "agg"
    for name in filter(vars(options).get, ("problems", "data", "certificates")):
        setattr(options, name, [path for one in getattr(options, name) for path in matching(one)])
    try:
        status: int = options.run(options)
        return status
    except SosroaError as error:
        outcome = outcome_of(error)
        if getattr(options, "json", False):
            print(json.dumps(outcome))
        is_input = isinstance(error, InputError)
        # A verdict is a result, and goes where results go.
        stream = sys.stderr if is_input or getattr(options, "json", False) else sys.stdout
        heading = "error" if is_input else outcome["status"].replace("_", " ")
        print(f"{heading}: {plain(error, 2000)}", file=stream)
        return 2 if is_input else 1
    except KeyboardInterrupt:
        print("not proved: interrupted before anything was proved", file=sys.stderr)
        if getattr(options, "json", False):
            print(json.dumps(outcome_of(NotProved("interrupted"))))
        return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sosroa",
        description="Prove a region of attraction of a nonlinear ODE.",
        epilog=_EXIT,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sosroa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name, text = module.__name__.rpartition(".")[2], module.HELP
        own = commands.add_parser(
            name, help=text, description=text, epilog=_EXIT, allow_abbrev=False
        )
        module.add_arguments(own)
        own.set_defaults(run=module.run)
    return parser
