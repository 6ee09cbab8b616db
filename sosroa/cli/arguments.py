"""The command line's arguments and exit status. It imports nothing heavy, so --help is instant."""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from sosroa import __version__
from sosroa.errors import InputError, SosroaError, outcome_of, plain
from sosroa.runtime.files import matching

_EXIT = "Exit status: 0 proved; 1 not proved, refuted or rejected; 2 bad input."


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):  # a Greek name must not crash an ASCII terminal
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Commands only write pictures, and a notebook hands down a back end that may not be installed.
    os.environ["MPLBACKEND"] = "agg"
    for name in filter(vars(options).get, ("problems", "data", "certificates")):
        setattr(options, name, [path for one in getattr(options, name) for path in matching(one)])
    try:
        # `check` of one file stands apart, so that it loads nothing that it does not need.
        module = "check" if len(vars(options).get("certificates", ())) == 1 else "commands"
        status: int = getattr(import_module(f"sosroa.cli.{module}"), options.command)(options)
        sys.stdout.flush()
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
        return 1
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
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

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=text, description=text, epilog=_EXIT, allow_abbrev=False
        )

    certify = command("certify", "prove a region, and write its certificate")
    certify.add_argument(
        "problems", nargs="+", metavar="PROBLEM", help="a problem file (TOML), or several"
    )
    _search_options(certify)
    certify.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="problems to work on at once"
    )

    check = command("check", "replay a certificate's proof, and say what it proves")
    check.add_argument("certificates", metavar="CERT.json", nargs="+")
    check.add_argument("--problem", metavar="FILE", help="also check that it is about this problem")

    plot = command("plot", "draw a certificate's region, or its fault's swing curves")
    plot.add_argument("certificate", metavar="CERT.json")
    plot.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="a .png, .pdf or .svg file"
    )
    plot.add_argument(
        "--states", nargs=2, metavar=("X", "Y"), help="the plane; by default, several"
    )
    plot.add_argument(
        "--through",
        nargs="+",
        default=[],
        metavar="STATE=VALUE",
        help="where to slice the other states; by default, at the equilibrium",
    )
    plot.add_argument(
        "--project", action="store_true", help="draw the region's shadow, not a slice"
    )

    example = command("example", "list the bundled problems, or print one")
    example.add_argument("name", nargs="?", metavar="NAME")

    cct = command("cct", "prove how long a fault may last")
    cct.add_argument("problem", metavar="PROBLEM", help="a problem file with [fault] tables")
    _search_options(cct)
    cct.add_argument("--longest", type=float, metavar="S", help="try no clearing time beyond S")

    _screen_options(command("screen", "prove a clearing time for each fault of a power grid"))
    return parser


def _screen_options(parser: argparse.ArgumentParser) -> None:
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


def _search_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        metavar="CERT.json",
        help="where to save it; a folder, for several problems",
    )
    add("--plot", metavar="FILE", help="also draw it, as .png, .pdf or .svg")
    add("--json", action="store_true", help="print the result as JSON")
    add("--prover", default="auto", choices=("auto", "sos", "subdivision"))
    add("--solver", metavar="NAME", help="a cvxpy SDP solver, such as SCS or CLARABEL, or QICS")
    add("--effort", default="normal", choices=("low", "normal", "high"))
    add("--time-limit", type=float, metavar="S", help="stop after S seconds with the best so far")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    add("--data", nargs="+", action="extend", metavar="CSV", help="measured records to fit V1 to")
    add("--fill", action="store_true", help="let simulation fill the gaps in the data")
    add("--quiet", action="store_true", help="show no progress")
