"""QICS behind cvxpy's solver interface, in the form in which it factors the Schur complement.

cvxpy hands over `A x + s = b, s in K`. When every variable is an entry of a cone, x can be
eliminated, and each step costs one dense factorisation with a row per equation, not per entry.
"""

from typing import Any

import numpy as np
import qics
import scipy.sparse
from cvxpy import SolverError, settings
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from sosroa.model.numeric import Array
from sosroa.runtime.clock import Clock

_STATUS = {
    "optimal": settings.OPTIMAL,
    "pinfeas": settings.INFEASIBLE,
    "near_pinfeas": settings.INFEASIBLE_INACCURATE,
    "dinfeas": settings.UNBOUNDED,
    "near_dinfeas": settings.UNBOUNDED_INACCURATE,
}
_DENSE = 0.03  # the share of entries above which BLAS outruns a sparse product
_CHUNK = 2**17  # entries worked on at once, to stay in the processor's cache


class SchurSolver(SCS):
    """Inherits the layout of SCS's data: lower triangles, off-diagonal entries times sqrt 2."""

    def __init__(self, clock: Clock, threshold: float | None = None) -> None:
        self.clock, self.threshold = clock, threshold

    def name(self) -> str:
        return "SOSROA_QICS"

    def supports_quad_obj(self) -> bool:
        return False

    def solve_via_data(self, data: dict[str, Any], *_: Any, **__: Any) -> dict[str, Any]:
        dims, matrix = data["dims"], scipy.sparse.csr_array(data["A"])
        equations, entries = matrix[: dims.zero], -matrix[dims.zero :]
        if not entries.nnz == entries.shape[0] == entries.shape[1] or data["b"][dims.zero :].any():
            raise SolverError("the Schur form needs every variable to be one entry of a cone")
        entries.data = 1 / entries.data
        blocks = [scipy.sparse.eye_array(dims.nonneg), *map(_triangle_of_square, dims.psd)]
        recover = (entries.T @ scipy.sparse.block_diag(blocks)).tocsr()
        cones = [qics.cones.NonNegOrthant(dims.nonneg)] if dims.nonneg else []
        model = qics.Model(
            c=(recover.T @ data["c"])[:, None],
            A=scipy.sparse.csr_matrix(equations @ recover),
            b=data["b"][: dims.zero, None],
            cones=cones + [_Cone(size) for size in dims.psd],
        )
        result = _Watched(model, self.clock, self.threshold).solve()
        return result | {"x": recover @ result["s_opt"].vec.ravel()}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        status = _STATUS.get(solution["sol_status"], settings.OPTIMAL_INACCURATE)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status)
        value = solution["p_obj"] + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution["x"]}, {}, {})


class _Watched(qics.Solver):
    def __init__(self, model: qics.Model, clock: Clock, threshold: float | None) -> None:
        super().__init__(model, verbose=0, max_iter=60, tol_gap=1e-9, tol_feas=1e-9)
        self.clock, self.threshold = clock, threshold

    def step_and_check(self) -> bool:
        self.clock.tick(f"interior-point step {self.iter + 1}, gap {self.gap:.0e}")
        if super().step_and_check():
            return True
        # Stop once it is plain on which side of the threshold the optimum lies.
        doubt = max(self.y_feas, self.z_feas) * self.model.p, self.x_feas * self.model.p
        if self.threshold is not None and (
            self.p_obj + 10 * doubt[0] < self.threshold or self.d_obj - doubt[1] > self.threshold
        ):
            self.solution_status, self.exit_status = "near_optimal", "solved"
            return True
        return False


class _Cone(qics.cones.PosSemidefinite):
    """The semidefinite cone, with its part of the Schur complement formed by BLAS.

    QICS's own loops run on numba's threads, which abort the process when it has been forked or,
    with another threading layer, when two threads call them at once.
    """

    _rows: Any = None

    def base_congr(self, matrices: Any, x: Array, root: Array) -> Array:
        """[<A_i, X A_j X>], given a flattened symmetric A_i in each row and X = root root^T."""
        n, (i, j) = self.n, np.triu_indices(self.n)
        if self._rows is None:  # the matrices are the same at every step
            rows = scipy.sparse.csr_array(matrices)
            self._used = np.flatnonzero(np.diff(rows.indptr))
            self._rows = rows[self._used]
            self._upper = (self._rows[:, i * n + j] * np.where(i == j, 1.0, 2.0)).tocsr()
        rows, count, step = self._rows, len(self._used), max(_CHUNK // n**2, 8)
        chunks = [range(k, min(k + step, count)) for k in range(0, count, step)]
        if rows.nnz > _DENSE * count * n**2:
            halves = np.empty((count, len(i)))
            for chunk in chunks:
                dense = rows[chunk.start : chunk.stop].toarray().reshape(-1, n, n)
                halves[chunk] = (root.T @ dense @ root).reshape(-1, n * n).take(i * n + j, 1)
            halves *= np.where(i == j, 1, 2**0.5)
            part = halves @ halves.T
        else:
            part, (left, right) = np.empty((count, count)), np.divmod(rows.indices, n)
            for chunk in chunks:
                products = np.empty((len(chunk), n, n))
                for product, k in zip(products, chunk, strict=True):
                    own = slice(*rows.indptr[k : k + 2])
                    np.matmul(x[left[own]].T * rows.data[own], x[right[own]], out=product)
                part[chunk] = (self._upper @ products.reshape(-1, n * n).T[i * n + j]).T
        if count == matrices.shape[0]:
            return part
        whole = np.zeros((matrices.shape[0],) * 2)
        whole[np.ix_(self._used, self._used)] = part
        return whole


def _triangle_of_square(size: int) -> scipy.sparse.coo_array:
    """The map from a flattened symmetric matrix to its scaled triangle."""
    i, j = np.triu_indices(size)
    weights = np.where(i == j, 0.5, 0.5**0.5)
    places = np.tile(np.arange(len(i)), 2), np.concatenate([i * size + j, j * size + i])
    return scipy.sparse.coo_array((np.tile(weights, 2), places), (len(i), size * size))
