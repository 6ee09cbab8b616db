"""Semidefinite programs in cvxpy: the choice of solver, its memory, and polynomial identities."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from sosroa.clock import Clock
from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array
from sosroa.provers.algebra import Map, Series, distinct_rows

MOST_BYTES = 3e9
_SMALL_GRAM = 24  # up to here Clarabel is the quicker; it factors a matrix of side N^2 / 2


def known_solver(name: str) -> str:
    """The cvxpy name of an installed SDP solver."""
    import cvxpy

    if name.upper() == "QICS":
        return "QICS"
    block = cvxpy.Variable((2, 2), PSD=True)
    try:
        cvxpy.Problem(cvxpy.Minimize(cvxpy.trace(block))).get_problem_data(name.upper())
    except (cvxpy.SolverError, ValueError):
        raise InputError(
            f'solver "{plain(name)}": not an installed cvxpy solver for semidefinite programs; '
            "use SCS, CLARABEL or QICS, or install it"
        ) from None
    return name.upper()


def solvers_for(wanted: str | None, grams: Sequence[int], equations: int) -> list[str]:
    """The solvers to try in turn, leaving out any that would need too much memory."""
    small = max(grams) <= _SMALL_GRAM
    order = [wanted] if wanted else ["CLARABEL", "QICS"] if small else ["QICS", "SCS"]
    return [name for name in order if memory(name, grams, equations) <= MOST_BYTES]


def memory(solver: str, grams: Sequence[int], equations: int) -> float:
    """An estimate in bytes, from the sizes alone."""
    entries = [n * (n + 1) / 2 for n in grams]
    if solver == "SCS":
        return 2000 * sum(entries) + 8 * equations**2
    if solver == "CLARABEL":  # each cone's scaling is a dense block of the factored matrix
        return 40 * sum(e * e for e in entries) + 24 * equations * sum(entries)
    # The Schur complement, and a dense matrix per equation for each multiplier.
    return 40 * equations**2 + 64 * equations * (sum(entries) - max(entries))


def gram_variable(size: int) -> Any:
    import cvxpy

    return cvxpy.Variable((size, size), PSD=True)


def identity(terms: Sequence[tuple[Map, Any]], constant: Series) -> Any:
    """The constraint sum of map(unknown) + constant = 0, as one sparse matrix equation."""
    import cvxpy

    parts = [linear.indices for linear, _ in terms]
    distinct, rows = distinct_rows(np.vstack([*parts, constant.indices]))
    *placed, constant_rows = np.split(rows, np.cumsum([len(part) for part in parts]))
    right = np.bincount(constant_rows, -constant.coefficients, len(distinct))
    matrices = []
    for (linear, _), where in zip(terms, placed, strict=True):
        entries = linear.matrix.tocoo()
        shape = len(distinct), entries.shape[1]
        matrices.append(
            scipy.sparse.csr_array((entries.data, (where[entries.row], entries.col)), shape)
        )
    # A term that no unknown can reach stays in the residual, for the checker to judge.
    reached = np.flatnonzero(sum(abs(matrix).sum(axis=1) for matrix in matrices) > 1e-13)
    pairs = zip(matrices, terms, strict=True)
    return sum(m[reached] @ cvxpy.vec(x, order="F") for m, (_, x) in pairs) == right[reached]


def minimise(
    objective: Any,
    constraints: list[Any],
    solvers: Sequence[str],
    clock: Clock,
    threshold: float | None = None,
) -> bool:
    """Whether some solver left values in the variables. They may be wrong, whatever its status.

    With a `threshold`, any feasible point whose objective is below it will do.
    """
    import cvxpy

    problem = cvxpy.Problem(cvxpy.Minimize(objective), constraints)
    for name in solvers:
        clock.tick("solving a semidefinite program")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                problem.solve(**_arguments(name, clock, threshold))
        except (cvxpy.SolverError, np.linalg.LinAlgError, MemoryError):
            continue
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # Clarabel's, on a failed factorisation
                continue
            raise
        values: list[Array | None] = [variable.value for variable in problem.variables()]
        return all(value is not None and np.isfinite(value).all() for value in values)
    return False


def _arguments(name: str, clock: Clock, threshold: float | None) -> dict[str, Any]:
    seconds = min(max(clock.remaining, 0.1), 1e6)
    if name == "QICS":
        from sosroa.provers.schur import SchurSolver

        return {"solver": SchurSolver(clock, threshold)}
    options = {
        "SCS": {"eps": 1e-9, "max_iters": 6000, "time_limit_secs": seconds},
        "CLARABEL": {"time_limit": seconds},
    }
    return {"solver": name, **options.get(name, {})}
