"""Semidefinite programs in cvxpy: the choice of solver, its memory, and polynomial identities."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from sosroa.errors import InputError, plain
from sosroa.model.numeric import Array
from sosroa.provers.algebra import Map, Series, distinct_rows
from sosroa.runtime.clock import Clock
from sosroa.runtime.native import can_compile
from sosroa.runtime.process import import_compiled, no_warnings

MOST_BYTES = 3e9
_SMALL_GRAM = 24  # up to here Clarabel is the quicker; it factors a matrix of side N^2 / 2


def _schur_bytes(entries: Sequence[float], equations: int) -> float:
    """The Schur complement, and a dense matrix per equation for each multiplier."""
    return 40 * equations**2 + 64 * equations * (sum(entries) - max(entries))


@dataclass(frozen=True)
class Traits:
    """What the search must know of a solver. The defaults suit an interior-point method."""

    # cvxpy's keywords, given the seconds that are left.
    options: Callable[[float], dict[str, Any]] = lambda seconds: {}
    # An estimate in bytes, from the entries of each Gram matrix and the number of equations.
    memory: Callable[[Sequence[float], int], float] = _schur_bytes
    # The least gap, as a share of a level, between it and the falsifier's that can be proved.
    least_gap: float = 0.0
    # The share of the simulated region beyond which a higher degree is not worth trying.
    enough: float = 0.985
    # Whether to solve again, for a point with room around it, when the first is rejected.
    recentres: bool = False


_TRAITS = {
    # A first-order method: its answers have only a few digits, so a proof needs more room.
    "SCS": Traits(
        options=lambda seconds: {"eps": 1e-9, "max_iters": 6000, "time_limit_secs": seconds},
        memory=lambda entries, equations: 2000 * sum(entries) + 8 * equations**2,
        least_gap=0.03,
        enough=0.96,
        recentres=True,
    ),
    # Each cone's scaling is a dense block of the factored matrix.
    "CLARABEL": Traits(
        # Its pool of threads does not survive a fork, and the child would wait for it for ever.
        options=lambda seconds: {"time_limit": seconds, "max_threads": 1},
        memory=lambda entries, equations: sum(40 * e * e + 24 * equations * e for e in entries),
    ),
    # It factors a dense matrix with a row and a column for each entry.
    "CVXOPT": Traits(memory=lambda entries, equations: 40 * sum(entries) ** 2),
    "MOSEK": Traits(lambda seconds: {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}}),
    "COPT": Traits(lambda seconds: {"TimeLimit": seconds}),
}


def traits_of(solver: str | None) -> Traits:
    """Of a solver by its cvxpy name, or of the automatic choice."""
    return _TRAITS.get(solver or "", Traits())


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
    small, entries = max(grams) <= _SMALL_GRAM, [n * (n + 1) / 2 for n in grams]
    order = [wanted] if wanted else ["CLARABEL", "QICS"] if small else ["QICS", "SCS"]
    if "QICS" in order and not can_compile():  # it needs numba
        order = ["CLARABEL", "SCS"]
    return [name for name in order if traits_of(name).memory(entries, equations) <= MOST_BYTES]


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
            with no_warnings:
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
    from sosroa.provers import stoppable

    options = traits_of(name).options(min(max(float(clock.remaining), 0.1), 1e6))
    if name == "QICS":
        return {"solver": import_compiled("sosroa.provers.schur").SchurSolver(clock, threshold)}
    if name == "CVXOPT":
        options["kktsolver"] = stoppable.cvxopt_steps(clock)
    own = {"SCS": stoppable.Scs(), "CLARABEL": stoppable.Clarabel(clock)}
    return {"solver": own.get(name, name), **options}
