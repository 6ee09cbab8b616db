"""Whether a certificate is about a given problem, however each is written."""

from collections.abc import Iterator
from fractions import Fraction

from sosroa.errors import InputError, plain
from sosroa.kernel.balls import precision
from sosroa.kernel.contents import Contents
from sosroa.kernel.graph import ZERO, Node, expanded
from sosroa.kernel.statement import Formula, Statement
from sosroa.kernel.system import Equations
from sosroa.model.equilibrium import describe, find_equilibrium
from sosroa.model.problem import Request


def mismatch(accepted: Contents, request: Request) -> str | None:
    """How the system, any fault, the equilibrium or a stated level differs, or None."""
    with precision():
        return (
            difference(accepted.statement.system, request.system)
            or _fault_difference(accepted, request)
            or next(_other_differences(accepted.statement, request), None)
        )


def _fault_difference(accepted: Contents, request: Request) -> str | None:
    """A certificate of a region alone says nothing of the problem's fault, and so cannot differ."""
    ours, theirs = accepted.fault, request.fault
    if ours is None:
        return None
    if theirs is None:
        return "it is about a fault, and the problem has no [fault]"
    for state, text in theirs.start.items():
        start = ours.system.constant(ours.start[state], state)
        if not _same(start, theirs.system.constant(text, state)):
            return f"its fault starts from another value of {state}"
    cause = difference(ours.system, theirs.system)
    return cause and f"during the fault, {cause}"


def difference(ours: Equations, theirs: Equations) -> str | None:
    """How two systems differ, or None if every rate is the same once multiplied out."""
    if sorted(ours.states) != sorted(theirs.states):
        return f"its states are {plain(', '.join(ours.states), 200)}"
    ranges = [dict(zip(s.uncertain, s.ranges, strict=True)) for s in (ours, theirs)]
    if ranges[0] != ranges[1]:
        return "its uncertain parameters, or their ranges, differ"
    rates = dict(zip(theirs.states, theirs.field, strict=True))
    for state, rate in zip(ours.states, ours.field, strict=True):
        if not _same(rate, rates[state]):
            return f"the rate of {state} differs, in its expression or its parameters"
    return None


def _same(a: Node, b: Node) -> bool:
    try:
        return expanded(a - b) is ZERO
    except InputError:  # too large to multiply out, and not equal as written
        return False


def _other_differences(statement: Statement, request: Request) -> Iterator[str]:
    ours, theirs = statement.equilibrium, find_equilibrium(request.system, request.guess)
    centres = dict(zip(statement.system.states, ours.centre, strict=True))
    slack = max(map(abs, ours.radius)) + max(theirs.radius)
    pairs = zip(request.system.states, theirs.centre, strict=True)
    if any(abs(centres[state] - x) > slack for state, x in pairs):
        point = {state: float(x) for state, x in centres.items()}
        yield f"it is about the equilibrium at {describe(point)}, and the problem about another"
    outer, ball = statement.outer, statement.ball
    levels: dict[str, Fraction | None] = {
        "gamma3": statement.local.region.level,
        "eta": ball.eta,
        "gamma1": statement.gamma1,
        "gamma2": outer.level if outer else None,
    }
    for name, given in request.levels.items():
        if (level := levels[name]) != given:
            yield f"it has no {name}" if level is None else f"its {name} is {float(level):.8g}"
    if request.levels.keys() & {"eta", "gamma1"} and set(ball.weights) != {1}:
        yield "its ball is not round, so its eta has another meaning"
    # A level means nothing apart from its function.
    for name, choice, region in (
        ("V2", request.v2, statement.local.region),
        ("V1", request.v1, outer),
    ):
        stated = request.levels.keys() & ({"gamma3"} if name == "V2" else {"gamma1", "gamma2"})
        if stated and choice.expression and region:
            wanted = request.system.function(choice.expression, name).value
            function = region.function
            if not isinstance(function, Formula) or not _same(
                statement.system.function(function.text, name).value, wanted
            ):
                yield f"its {name} is another function"
