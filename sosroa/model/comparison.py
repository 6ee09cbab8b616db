"""Whether a certificate is about a given problem, however each is written."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction

from sosroa.errors import InputError, plain
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.budget import allowance, metered, spend
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.graph import ZERO, Node, expanded, factors_of, lowered, terms_of
from sosroa.kernel.expr.parser import Guard
from sosroa.kernel.format.contents import Contents
from sosroa.kernel.theorems.statement import Formula, Statement
from sosroa.model.equilibrium import describe, find_equilibrium
from sosroa.model.problem import Request


def mismatch(accepted: Contents, request: Request) -> str | None:
    """How the system, any fault, the equilibrium or a stated level differs, or None."""
    work = allowance(len(accepted.text))
    with precision():
        with metered(work):
            cause = difference(accepted.statement.system, request.system)
            cause = cause or _fault_difference(accepted, request)
        if cause := cause or _equilibrium_difference(accepted.statement, request):
            return cause
        with metered(work):
            return next(_level_differences(accepted.statement, request), None)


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
    return _guard_difference(ours.guards, theirs.guards)


def _guard_difference(ours: Iterable[Guard], theirs: Iterable[Guard]) -> str | None:
    """Equal rates may still differ in where they are defined, as x and x*log(x)/log(x) do."""
    ours = tuple(ours)
    open_guards = [guard for guard in theirs if guard.value.symbols and guard not in ours]
    known = set().union(*map(_conditions, ours)) if open_guards else set()
    for guard in open_guards:
        if not _conditions(guard) <= known:
            return f"it does not prove the problem defined, as to {plain(guard.text)}"
    return None


def _conditions(guard: Guard) -> set[tuple[Node, bool]]:
    """What the guard says, free of constant factors: each part is not zero, or is positive."""
    (value,) = lowered([guard.value])
    terms = terms_of(value)
    parts = [part for part, _ in factors_of(terms[0][0])] if len(terms) == 1 else [value]
    found = {(_monic(part, False), False) for part in parts if part.symbols}
    return found | {(_monic(value, True), True)} if guard.positive else found


def _monic(node: Node, keep_sign: bool) -> Node:
    with contextlib.suppress(InputError):  # too large to multiply out
        node = expanded(node)
    first = terms_of(node)[0][1] if node is not ZERO else 1
    return node / (abs(first) if keep_sign else first)


def _same(a: Node, b: Node) -> bool:
    try:
        return expanded(lowered([a - b])[0]) is ZERO
    except InputError:  # too large to multiply out, and not equal as written
        spend(0)  # unless the budget has run out, which is no answer
        return False


def _equilibrium_difference(statement: Statement, request: Request) -> str | None:
    """Each enclosure holds one equilibrium only, so they must meet in every state."""
    ours, theirs = statement.equilibrium, find_equilibrium(request.system, request.guess)
    centres = dict(zip(statement.system.states, ours.centre, strict=True))
    radii = dict(zip(statement.system.states, ours.radius, strict=True))
    rows = zip(request.system.states, theirs.centre, theirs.radius, strict=True)
    if all(abs(centres[state] - x) <= radii[state] + r for state, x, r in rows):
        return None
    point = {state: float(x) for state, x in centres.items()}
    return f"it is about the equilibrium at {describe(point)}, and the problem about another"


def _level_differences(statement: Statement, request: Request) -> Iterator[str]:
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
            wanted, function = request.system.function(choice.expression, name), region.function
            held = isinstance(function, Formula) and statement.system.function(function.text, name)
            if not held or not _same(held.value, wanted.value):
                yield f"its {name} is another function"
            elif cause := _guard_difference(held.guards, wanted.guards):
                yield cause
