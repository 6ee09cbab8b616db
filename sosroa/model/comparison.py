"""Whether a certificate is about a given problem: which of their parts the kernel must compare."""

from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.budget import allowance, metered
from sosroa.kernel.format.contents import Contents
from sosroa.kernel.theorems.comparison import (
    difference,
    fault_difference,
    function_difference,
    is_same_equilibrium,
    level_difference,
    starts_difference,
)
from sosroa.kernel.theorems.statement import Statement
from sosroa.model.equilibrium import describe, find_equilibrium
from sosroa.model.problem import Request


def mismatch(accepted: Contents, request: Request) -> str | None:
    """How the system, any fault, the equilibrium or a stated level differs, or None."""
    work = allowance(len(accepted.text))
    with precision():
        with metered(work):
            cause = difference(accepted.statement.system, request.system)
            cause = cause or _fault_difference(accepted, request)
            # A clearing time has the fault's own starts, but any box that it states is compared.
            if accepted.fault is None or accepted.statement.starts is not None:
                cause = cause or starts_difference(accepted.statement, request.starts)
        if cause := cause or _equilibrium_difference(accepted.statement, request):
            return cause
        with metered(work):
            return level_difference(accepted.statement, request.levels) or _function_difference(
                accepted.statement, request
            )


def _fault_difference(accepted: Contents, request: Request) -> str | None:
    """A certificate of a region alone says nothing of the problem's fault, and so cannot differ."""
    ours, theirs = accepted.fault, request.fault
    if ours is None:
        return None
    if theirs is None:
        return "it is about a fault, and the problem has no [fault]"
    return fault_difference(ours.system, ours.start, theirs.system, theirs.start)


def _equilibrium_difference(statement: Statement, request: Request) -> str | None:
    theirs = find_equilibrium(request.system, request.guess)
    if is_same_equilibrium(statement, request.system, theirs):
        return None
    centre = map(float, statement.equilibrium.centre)
    point = dict(zip(statement.system.states, centre, strict=True))
    return f"it is about the equilibrium at {describe(point)}, and the problem about another"


def _function_difference(statement: Statement, request: Request) -> str | None:
    """A function is compared where the problem gives it together with a level."""
    for name, text, region, levels in (
        ("V2", request.v2.expression, statement.local.region, {"gamma3"}),
        ("V1", request.v1.expression, statement.outer, {"gamma1", "gamma2"}),
    ):
        if text and region and levels & request.levels.keys():
            ours, theirs = statement.system, request.system
            if cause := function_difference(ours, region.function, theirs, text, name):
                return cause
    return None
