"""What `certify` and `cct` share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sosroa.errors import InputError, PlacedError
from sosroa.runtime.files import label

if TYPE_CHECKING:
    from sosroa.regions.settings import Settings


def add_search_options(parser: ArgumentParser) -> None:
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


def settings_of(options: Namespace) -> "Settings":
    from sosroa.regions.settings import Settings

    if options.fill and not options.data:
        raise InputError("--fill: there is no data whose gaps to fill; give --data too")
    return Settings(
        options.prover,
        options.solver,
        options.effort,
        options.time_limit,
        options.seed,
        options.fill,
        not options.quiet,
    )


@contextmanager
def about(path: str) -> Iterator[None]:
    """Name the problem's file in errors from the search, which knows only its tables."""
    try:
        yield
    except PlacedError:
        raise
    except InputError as error:
        raise PlacedError(f"{label(path)}: {error}") from None
