"""Whether two systems are the same, however each is written."""

from sosroa.errors import InputError, plain
from sosroa.kernel.recast import multiplied_out
from sosroa.model.system import System, field_of


def difference(ours: System, theirs: System) -> str | None:
    """How they differ, or None if every rate is the same once multiplied out."""
    if sorted(ours.states) != sorted(theirs.states):
        return f"its states are {plain(', '.join(ours.states), 200)}"
    rates = dict(zip(theirs.states, field_of(theirs), strict=True))
    for state, rate in zip(ours.states, field_of(ours), strict=True):
        try:
            same = multiplied_out(rate.value - rates[state].value) == 0
        except InputError:  # too large to multiply out, and not equal as written
            same = False
        if not same:
            return f"the rate of {state} differs, in its expression or its parameters"
    return None
