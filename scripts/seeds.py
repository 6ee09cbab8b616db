"""The command line of a script that certifies seeded random problems and looks for false points."""

import argparse
import sys
from collections.abc import Callable

import sosroa


def over_seeds(
    trial: Callable[[int], tuple[int, str]], description: str, count: int, first: int
) -> None:
    """`trial` gives a seed's number of false points, and the rest of its line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--count", type=int, default=count)
    parser.add_argument("--first", type=int, default=first)
    options = parser.parse_args()
    failures = 0
    for seed in range(options.first, options.first + options.count):
        try:
            false, rest = trial(seed)
        except sosroa.NotProved as error:
            print(f"{seed:5} not proved: {error}")
            continue
        failures += false > 0
        print(f"{seed:5} {false} false points, {rest}", flush=True)
    sys.exit(f"{failures} FALSE CERTIFICATES" if failures else 0)
