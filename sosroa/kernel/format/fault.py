"""Reading a certificate's fault, and having its tubes checked. Each kind is loaded if it is met."""

from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.proofs.clearing import Helpers, check_fault
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.fault import Fault
from sosroa.kernel.theorems.statement import Statement


def checked_fault(entry: Entry, theory: Theory, statement: Statement, helpers: Helpers) -> Fault:
    system = statement.system
    fault = Fault(
        system=system.with_rates(_by_state(entry["dynamics"], system)),
        start=_by_state(entry["start"], system),
        clearing_time=entry["clearing_time"].rational(),
    )
    plans = course = None
    if entry.table().get("moving") is not None:
        from sosroa.kernel.format.moving import read_course

        course = read_course(entry["moving"], fault.system, system)
    if course is None or entry.table().get("plans") is not None:
        from sosroa.kernel.format.plans import read_plans

        plans = read_plans(entry, system)
    check_fault(fault, plans, course, theory, statement.regions, helpers)
    return fault


def _by_state(table: Entry, system: Equations) -> dict[str, str]:
    if table.table().keys() != set(system.states):
        table.fail("not one entry for each state")
    return {state: table[state].text() for state in system.states}
