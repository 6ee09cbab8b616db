"""The speed baseline: the textbook V-s alternation on reversed Van der Pol, on Drake and CSDP.

    python scripts/drake_baseline.py [DEGREE] [ROUNDS] [MULTIPLIER_DEGREE]

Its result is floating point and is not proved. It prints its time and an estimate of its area.
"""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
from pydrake.solvers import CsdpSolver, MathematicalProgram
from pydrake.symbolic import MonomialBasis, Polynomial, Variable, Variables

STATE = np.array([Variable("x1"), Variable("x2")])
NAMES = Variables(STATE)
X1, X2 = (Polynomial(x, NAMES) for x in STATE)
FIELD = -X2, X1 - X2 * (1 - X1 * X1)
SHAPE = 1.5 * X1 * X1 - X1 * X2 + X2 * X2  # the ellipse that the iteration inflates
MARGIN = 1e-6 * (X1 * X1 + X2 * X2)


def program() -> MathematicalProgram:
    result = MathematicalProgram()
    result.AddIndeterminates(STATE)
    return result


def vanishing_sos(within: MathematicalProgram, degree: int) -> Polynomial:
    monomials = [m for m in MonomialBasis(NAMES, degree // 2) if m.total_degree()]
    return within.NewSosPolynomial(np.array(monomials))[0]


def decrease(v: Polynomial) -> Polynomial:
    return -(v.Differentiate(STATE[0]) * FIELD[0] + v.Differentiate(STATE[1]) * FIELD[1]) - MARGIN


def solved(within: MathematicalProgram, unknown: Polynomial) -> Polynomial | None:
    result = CsdpSolver().Solve(within)
    return result.GetSolution(unknown) if result.is_success() else None


def decrease_multiplier(v: Polynomial, level: float, degree: int) -> Polynomial | None:
    """An s that shows V' < 0 on {V <= level}."""
    search = program()
    s = vanishing_sos(search, degree)
    search.AddSosConstraint(decrease(v) + s * (v - level))
    return solved(search, s)


def shape_multiplier(v: Polynomial, size: float, degree: int) -> Polynomial | None:
    """An s that shows {SHAPE <= size} inside {V <= 1}."""
    search = program()
    s = search.NewSosPolynomial(NAMES, degree - 2)[0]
    search.AddSosConstraint(1 - v + s * (SHAPE - size))
    return solved(search, s)


def largest(
    attempt: Callable[[float], Polynomial | None], low: float, high: float, halvings: int
) -> tuple[float, Polynomial | None]:
    witness = None
    for _ in range(halvings):
        middle = (low + high) / 2
        if (found := attempt(middle)) is None:
            high = middle
        else:
            low, witness = middle, found
    return low, witness


def alternate(degree: int, rounds: int, multiplier_degree: int) -> Polynomial:
    v, best, sizes = SHAPE * 0.5, SHAPE, [np.inf]
    for _ in range(rounds):
        level, s = largest(
            lambda c, v=v: decrease_multiplier(v, c, multiplier_degree), 0.9, 1.3, 12
        )
        if s is None:
            break
        best = v * (1 / level)
        inside = largest(lambda size, v=best: shape_multiplier(v, size, degree), 0, 8, 14)[1]
        if inside is None:
            break
        search = program()
        unknown, (size,) = vanishing_sos(search, degree) + MARGIN, search.NewContinuousVariables(1)
        search.AddSosConstraint(decrease(unknown) + s * (unknown - 1))
        search.AddSosConstraint(1 - unknown + inside * (SHAPE - Polynomial(size, NAMES)))
        search.AddLinearCost(-size)
        result = CsdpSolver().Solve(search)
        if not result.is_success():
            break
        v = result.GetSolution(unknown)
        sizes.append(result.GetSolution(size))
        if abs(sizes[-1] - sizes[-2]) < 1e-4 * sizes[-1]:
            break
    return best


def area(v: Polynomial) -> float:
    x1, x2 = np.meshgrid(*[np.linspace(-3, 3, 1000, endpoint=False)] * 2)
    terms = v.monomial_to_coefficient_map().items()
    values = sum(
        c.Evaluate() * x1 ** m.degree(STATE[0]) * x2 ** m.degree(STATE[1]) for m, c in terms
    )
    return 36 * float(np.mean(values <= 1))


if __name__ == "__main__":
    given = [int(argument) for argument in sys.argv[1:]]
    began = time.perf_counter()
    function = alternate(*given, *[6, 20, 6][len(given) :])
    seconds = time.perf_counter() - began
    print(json.dumps({"seconds": round(seconds, 2), "volume": round(area(function), 3)}))
