"""Certify loops with networks, and simulate points of each box to judge the region.

    python scripts/loops.py [PROBLEM.toml ...] [--random N] [--first SEED]

A random loop is an inverted pendulum under a saturated 2-8-8-1 network, written out under
[definitions]. By turns it is a flow or a map, and has ReLU or tanh.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

import sosroa
from sosroa.kernel.arithmetic.balls import precision
from sosroa.model.box import ends_of, even, half_widths, volume_of
from sosroa.model.problem import request_of
from sosroa.numerics.simulate.converse import near
from sosroa.numerics.simulate.integrate import follow
from sosroa.regions.domain import as_offsets
from sosroa.regions.setup import flow_of

POINTS = 2**13


def random_loop(seed: int) -> sosroa.Problem:
    """The last layer gives the network the slopes of a stable linear law at the equilibrium."""
    rng, is_relu, is_map = np.random.default_rng(seed), seed % 2 == 0, seed % 4 >= 2
    names, values, slopes, definitions = ["q", "w"], np.zeros(2), np.eye(2), {}

    def row(weights: np.ndarray) -> str:
        return " + ".join(f"{c:.3f}*{name}" for c, name in zip(weights, names, strict=True))

    for letter in "hg":
        weights = rng.normal(0, len(names) ** -0.5, (8, len(names))).round(3)
        bias = rng.normal(0.3 * is_relu, 0.3, 8).round(3)
        for i in range(8):
            z = f"{row(weights[i])} + {bias[i]:.3f}"
            definitions[f"{letter}{i}"] = f"max({z}, 0)" if is_relu else f"tanh({z})"
        z = weights @ values + bias
        values = np.maximum(z, 0) if is_relu else np.tanh(z)
        slopes = (z > 0 if is_relu else 1 - values**2)[:, None] * weights @ slopes
        names = [f"{letter}{i}" for i in range(8)]
    last = np.linalg.lstsq(slopes.T, [-2.5, -2])[0].round(3)
    definitions["u"] = f"sat({row(last)} + {-last @ values:.3f}, -0.9, 0.9)"
    rates = {"q": "w", "w": "sin(q) + u"}
    table = {"map": {x: f"{x} + 0.05*({f})" for x, f in rates.items()}} if is_map else {}
    system = sosroa.System(None if is_map else rates, definitions=definitions, **table)
    name = f"seed {seed}, {'ReLU' if is_relu else 'tanh'} {'map' if is_map else 'flow'}"
    return sosroa.Problem(system, name=name, domain={"q": [-2, 2], "w": [-2, 2]})


def failures(problem: sosroa.Problem) -> int:
    """Print the problem's row; returns how many certified points do not converge."""
    start = time.process_time()
    certificate = sosroa.certify(problem)
    volume, seconds = certificate.volume(), time.process_time() - start
    with precision():
        request = request_of(problem)
        flow = flow_of(request)[1]
        given = as_offsets(flow, request.domain, request.relative, "domain")
        box = tuple(given[i] for i in range(flow.n))
        points, home = even(box, POINTS), near(box, 1e-5)
        converges = follow(flow, points, home, ends_of(box), half_widths(box)).arrived
    inside = certificate.contains((points + flow.centre).T)
    true, failed = converges.mean() * volume_of(box), int((inside & ~converges).sum())
    cells = [problem.name, f"{volume:.4g}", f"{volume / true:.1%}", f"{seconds:.0f}"]
    print("|", " | ".join([*cells, f"{failed} of {inside.sum():,}"]), "|", flush=True)
    return failed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("problems", nargs="*", type=Path)
    parser.add_argument("--random", type=int, default=0)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.random)
    problems = [*map(sosroa.load_problem, options.problems), *map(random_loop, seeds)]
    print("| loop | volume | share | processor time (s) | certified points that fail |")
    print("|---|---|---|---|---|")
    return int(sum(map(failures, problems)) > 0)


if __name__ == "__main__":
    sys.exit(main())
