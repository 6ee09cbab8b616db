"""Whether two systems, or two functions, are the same, however each is written.

Each function returns how they differ, or None. None is proved; a difference may be only one of
spelling that is too deep to see through.
"""

import contextlib
from collections.abc import Iterable, Mapping
from fractions import Fraction

from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations, Texts
from sosroa.kernel.errors import InputError, plain
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ZERO, Node, expanded, factors_of, lowered, terms_of
from sosroa.kernel.expr.parser import Guard
from sosroa.kernel.theorems.statement import Formula, Function, Statement


def difference(ours: Equations, theirs: Equations) -> str | None:
    """How two systems differ, or None if every rate is the same once multiplied out."""
    if sorted(ours.states) != sorted(theirs.states):
        return f"its states are {plain(', '.join(ours.states), 200)}"
    if ours.is_map != theirs.is_map:
        return f"it has [{ours.section}], and the problem has [{theirs.section}]"
    ranges = [dict(zip(s.uncertain, s.ranges, strict=True)) for s in (ours, theirs)]
    if ranges[0] != ranges[1]:
        return "its uncertain parameters, or their ranges, differ"
    rates = dict(zip(theirs.states, theirs.field, strict=True))
    for state, rate in zip(ours.states, ours.field, strict=True):
        if not _same(rate, rates[state]):
            what = "next value" if ours.is_map else "rate"
            return f"the {what} of {state} differs, in its expression or its parameters"
    return _guard_difference(ours.guards, theirs.guards) or _constraint_difference(ours, theirs)


def _constraint_difference(ours: Equations, theirs: Equations) -> str | None:
    """Each of their constraints must be among ours, of which there may be more."""
    proved = [*ours.guards, *(c for own in ours.conditions.values() for c in own)]
    for name, conditions in theirs.conditions.items():
        if _guard_difference(proved, conditions):
            return f"it does not prove the constraint {plain(name)}"
    return None


def starts_difference(statement: Statement, box: Mapping[str, tuple[Fraction, ...]]) -> str | None:
    """An empty `box` asks for nothing."""
    if statement.starts is None:
        return "it says nothing of the starts" if box else None
    return "its starts are another box" if box and statement.starts.box != box else None


def _guard_difference(ours: Iterable[Guard], theirs: Iterable[Guard]) -> str | None:
    """Equal rates may still differ in where they are defined, as x and x*log(x)/log(x) do."""
    ours = tuple(ours)
    open_guards = [guard for guard in theirs if guard not in ours]
    known = set().union(*map(_conditions, ours)) if open_guards else set()
    for guard in open_guards:
        if not _conditions(guard) <= known:
            return f"it does not prove the problem defined, as to {plain(guard.text)}"
    return None


def _conditions(guard: Guard) -> set[tuple[Node, bool]]:
    """What the guard says, less what is plain: each part is not zero, or is positive."""
    (value,) = lowered([guard.value])
    terms = terms_of(value)
    parts = [part for part, _ in factors_of(terms[0][0])] if len(terms) == 1 else [value]
    found = {(_monic(part, False), False) for part in parts}
    if guard.positive:
        found.add((_monic(value, True), True))
    return {(node, positive) for node, positive in found if not _is_plain(node, positive)}


def _is_plain(node: Node, positive: bool) -> bool:
    """A constant may fail too, once algebraic variables are solved and matrices written out."""
    if node.symbols:
        return False
    value = enclose(node, {})
    return bool(value > 0 or (value < 0 and not positive))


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


def fault_difference(
    ours: Equations, our_start: Texts, theirs: Equations, their_start: Texts
) -> str | None:
    """For the systems during two faults, and the states in which those begin."""
    for state, text in their_start.items():
        if not _same(ours.constant(our_start[state], state), theirs.constant(text, state)):
            return f"its fault starts from another value of {state}"
    cause = difference(ours, theirs)
    return cause and f"during the fault, {cause}"


def function_difference(
    ours: Equations, function: Function, theirs: Equations, text: str, name: str
) -> str | None:
    """For a stored function, and one that is given as text."""
    wanted = theirs.function(text, name)
    held = ours.function(function.text, name) if isinstance(function, Formula) else None
    if held is None or not _same(held.value, wanted.value):
        return f"its {name} is another function"
    return _guard_difference(held.guards, wanted.guards)


def is_same_equilibrium(statement: Statement, system: Equations, theirs: Equilibrium) -> bool:
    """All of the ball converges to x*, so an enclosure within it holds no other equilibrium."""
    ours, ball, square = statement.equilibrium, statement.ball, Fraction()
    for state, centre, radius in zip(system.states, theirs.centre, theirs.radius, strict=True):
        i = statement.system.states.index(state)
        farthest = abs(ours.centre[i] - centre) + ours.radius[i] + radius
        square += (farthest / ball.weights[i]) ** 2
    return square <= ball.eta**2


def level_difference(statement: Statement, stated: Mapping[str, Fraction]) -> str | None:
    """For levels by their names. Each means nothing unless its function is the same too."""
    levels = {
        "gamma3": statement.local.region.level,
        "eta": statement.ball.eta,
        "gamma1": statement.gamma1,
        "gamma2": statement.outer.level if statement.outer else None,
    }
    for name, given in stated.items():
        level = levels[name]
        if level is None:
            return f"it has no {name}"
        if level != given:
            return f"its {name} is {float(level):.8g}"
    if stated.keys() & {"eta", "gamma1"} and set(statement.ball.weights) != {1}:
        return "its ball is not round, so its eta has another meaning"
    return None
