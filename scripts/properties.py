"""Compare the kernel's arithmetic with mpmath on seeded random expressions.

    python scripts/properties.py [--count N] [--first SEED]

Each case is an expression in x and y, a small box and a point in it. mpmath gives the value and the
slope there at 150 digits, from a tree that the kernel never sees. They must lie in the kernel's
enclosures at the point and on the box, in its recast polynomial, and in its Chebyshev model.
"""

import argparse
import random
import sys
from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat
from mpmath import mp

import sosroa
from sosroa.kernel.arithmetic.balls import interval, precision, rational
from sosroa.kernel.arithmetic.budget import metered
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.modeller import Modeller
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.expr.enclosure import enclose

Function = Callable[[Any, Any], Any]

CALLS = "sin cos tan exp log sqrt sinh cosh tanh asin acos atan"
FORMS: dict[str, Callable[..., Any]] = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({}*{})": lambda a, b: a * b,
    "({}/({}))": lambda a, b: a / b,
    "(-{}^2*{})": lambda a, b: -(a**2) * b,
    "({}^{})": lambda a, b: a**b,
    "({}^3)": lambda a: a**3,
    "({}^-2)": lambda a: a**-2,
    "({}^(3/2))": lambda a: a**1.5,
    "abs({})": abs,
    "min({}, {})": min,
    "max({}, {})": max,
    "sat({}, -0.5, 2)": lambda a: min(max(a, -0.5), 2),
    **{f"{name}({{}})": getattr(mp, name) for name in CALLS.split()},
}
# The zero of these rates is irrational in x and exact in y.
SYSTEM = sosroa.System({"x": "1 - 2*x^2", "y": "1/3 - y"})
NUMBERS = ["1", "2", "3", "6", "0", "0.5", "0.1", "3.14", "1e-7", "12.5"]


def expression(rng: random.Random, depth: int) -> tuple[str, Function]:
    if depth == 0 or rng.random() < 0.15:
        leaf = rng.choice(["x", "y", "x", "y", "x", "pi", *rng.choices(NUMBERS, k=2)])
        return leaf, lambda x, y: mp.mpf({"x": x, "y": y, "pi": mp.pi}.get(leaf, leaf))
    form = rng.choice([*FORMS, *list(FORMS)[:4] * 3])
    texts, parts = zip(*[expression(rng, depth - 1) for _ in range(form.count("{}"))], strict=True)
    return form.format(*texts), lambda x, y: real(FORMS[form](*[f(x, y) for f in parts]))


def real(value: Any) -> Any:
    """Refuses a complex number, which is how an undefined value shows, and a tower of powers."""
    if (value := mp.mpf(value)) and abs(mp.mag(value)) > 10**4:  # mpmath would take hours over it
        raise OverflowError
    return value


def ball(value: Any, digits: int) -> arb:
    """A number from mpmath, of which that many digits are right."""
    return arb(mp.nstr(value, 130)) + arb(0, 10.0**-digits) * (1 + abs(arb(float(value))))


def compare(seed: int, recast: Recast) -> dict[str, bool]:
    """By property, whether it holds; an enclosure that is undefined is left out."""
    rng, (x, y) = random.Random(seed), SYSTEM.symbols
    text, function = expression(rng, rng.randint(1, 4))
    reach = [Fraction(1, rng.choice([4, 16, 1000])) for _ in range(2)]
    t = [Fraction(rng.randint(-64, 64), 64) for _ in range(2)]
    offsets = [rational(r * s) for r, s in zip(reach, t, strict=True)]
    a, b = (mp.mpf(int(q.p)) / int(q.q) for q in offsets)
    a, b, h = a + mp.sqrt(0.5), b + mp.mpf(1) / 3, mp.mpf(10) ** -45
    try:
        node = SYSTEM.expression(text, "case").value
        value = ball(function(a, b), 60)
        slope = ball((function(a + h, b) - function(a - h, b)) / (2 * h), 30)
    except (sosroa.InputError, ZeroDivisionError, TypeError, OverflowError, ValueError):
        return {}
    if not abs(value) + abs(slope) < 1e20:
        return {}
    point = {x: recast.point[x] + offsets[0], y: recast.point[y] + offsets[1]}
    box = tuple((-r, r) for r in reach)
    wide = {s: recast.point[s] + interval(*map(rational, box[i])) for i, s in enumerate((x, y))}
    found = {
        "value": (enclose(node, point), value),
        "derivative": (enclose(node.diff(x), point), slope),
        "ball": (enclose(node, wide), value),
        "ball of the derivative": (enclose(node.diff(x), wide), slope),
    }
    try:
        poly = recast.convert(node, recast.point)
        found["recast"] = recast.evaluate(poly, offsets), value
        with metered(3e7 if seed % 50 else 3e9):  # a few vast models would take most of the time
            model = Modeller(recast, box).model(poly)
        tables = [
            [arb(rational(s)).chebyshev_t(k) for k in range(size)]
            for s, size in zip(t, model.coefficients.shape, strict=True)
        ]
        left, right = arb_mat(tables[:1]), arb_mat(tables[1:]).transpose()
        series = left * arb_mat(model.coefficients.tolist()) * right
        found["model"] = series[0, 0] + arb(0, model.error), value
    except sosroa.SosroaError:  # a kink or a singularity in the box, or too large a model
        pass
    return {
        name: arb(ours).overlaps(theirs)
        for name, (ours, theirs) in found.items()
        if arb(ours).is_finite()
    }


def run(seeds: range) -> tuple[Counter[str], list[tuple[int, str]]]:
    """How often each property was compared, and the seeds and properties that failed."""
    counts, failures = Counter[str](), []
    with precision(), mp.workdps(150), np.errstate(all="ignore"):
        centre = Fraction(mp.nstr(mp.sqrt(0.5), 90)), Fraction(1, 3)
        equilibrium = Equilibrium(centre, (Fraction(1, 10**80),) * 2)
        for seed in seeds:
            if seed == seeds.start or seed % 10 == 0:  # it keeps every atom that it meets
                recast = Recast(SYSTEM, equilibrium)
            verdicts = compare(seed, recast)
            counts.update(list(verdicts))
            failures += [(seed, name) for name, holds in verdicts.items() if not holds]
    return counts, failures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    counts, failures = run(range(options.first, options.first + options.count))
    print(*[f"{count:8,} {name}" for name, count in counts.items()], sep="\n")
    sys.exit(f"{len(failures)} FAILURES, as (seed, property): {failures[:20]}" if failures else 0)
