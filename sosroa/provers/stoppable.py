"""cvxpy's solvers, made to stop on Ctrl-C and at the time limit where they would not."""

import sys
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from typing import Any

import scipy.sparse
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif, scs_conif

from sosroa.runtime import interrupts
from sosroa.runtime.clock import Clock
from sosroa.runtime.process import is_main_thread

_SCS_INTERRUPTED = -5


class Scs(scs_conif.SCS):
    """SCS takes Ctrl-C for itself, and cvxpy would report that as any other failure."""

    def name(self) -> str:
        return "SOSROA_SCS"

    def solve_via_data(self, *arguments: Any, **keywords: Any) -> dict[str, Any]:
        # It also says so on standard output, where a result may be expected as JSON.
        aside = redirect_stdout(sys.stderr) if is_main_thread() else nullcontext()
        with aside, interrupts.sigterm_as_sigint():
            result: dict[str, Any] = super().solve_via_data(*arguments, **keywords)
        if result["info"]["status_val"] == _SCS_INTERRUPTED:
            interrupts.pass_on()
        return result


class Clarabel(clarabel_conif.CLARABEL):
    """Python sees Ctrl-C only when it runs, so Clarabel calls back after each step."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock

    def name(self) -> str:
        return "SOSROA_CLARABEL"

    def supports_quad_obj(self) -> bool:
        return False

    def solve_via_data(
        self, data: dict[str, Any], _warm: bool, verbose: bool, options: Any, *_: Any
    ) -> Any:
        import clarabel

        solver = clarabel.DefaultSolver(
            scipy.sparse.csc_array((data["c"].size,) * 2),
            data["c"],
            data["A"],
            data["b"],
            clarabel_conif.dims_to_solver_cones(data["dims"]),
            self.parse_solver_opts(verbose, options),
        )

        # Clarabel drops an exception raised in its callback, so it is kept for afterwards.
        def should_stop(info: Any) -> bool:
            try:
                self.clock.tick(f"interior-point step {info.iterations + 1}")
            except BaseException as error:
                raised.append(error)
            return bool(raised)

        solver.set_termination_callback(should_stop)
        with interrupts.held() as raised:
            result = solver.solve()
        if raised:
            raise raised[0]
        return result


def cvxopt_steps(clock: Clock) -> Callable[..., Any]:
    """CVXOPT has no time limit, but takes a function to factor each step's equations."""
    from cvxopt import misc

    def prepare(_c: Any, cone_matrix: Any, _h: Any, dims: Any, equations: Any, _b: Any) -> Any:
        factor = misc.kkt_qr(cone_matrix, dims, equations)

        def step(scaling: Any) -> Any:
            clock.tick("solving a semidefinite program")
            return factor(scaling)

        return step

    return prepare
