"""Contingencies from a table: a row for each, with the events that the command's options state."""

import re
from collections.abc import Iterable

from sosroa.errors import InputError, plain
from sosroa.grid.events import Contingency, Trip, contingency_in, impedance_of
from sosroa.grid.io.tables import PER_UNIT, Heading, Row, Table
from sosroa.grid.network import Network
from sosroa.runtime.files import FilePath

_HEADINGS = (
    Heading("fault_bus", ("fault", "faulted bus", "fault at", "fault location"), is_needed=True),
    Heading("from", ("from bus", "bus from", "fbus")),
    Heading("to", ("to bus", "bus to", "tbus")),
    Heading("circuit", ("ckt", "cct id", "ckt id", "circuit id", "ckt no", "circuit no")),
    Heading("trip", ("trips",)),
    Heading("fault_impedance", ("impedance", "zf", "z fault", "fault z"), units=PER_UNIT),
    Heading("lose_islands", ("lose island",)),
)
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "1.0", "x"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "false", "0", "0.0"), False)
# Between two branches: a mark, or else the space before a pair of buses.
_BETWEEN = re.compile(r"\s*[+;,]\s*|(?<![-–−:\s])\s+(?:and\s+|&\s+)?(?=\d+\s*[-–−])")


class Contingencies(list[Contingency]):
    """`notes` say what was ignored in the table that they come from."""

    def __init__(self, contingencies: Iterable[Contingency], notes: Iterable[str] = ()) -> None:
        super().__init__(contingencies)
        self.notes = tuple(notes)


def read_contingencies(
    path: FilePath, network: Network, impedance: complex | str, lose_islands: bool
) -> Contingencies:
    """The last two are for the rows that do not state their own."""
    table, impedance = Table(path, _HEADINGS), impedance_of(impedance)
    if "trip" not in table or "from" in table or "to" in table:
        # Under another name, the branches would be ignored and every fault would seem milder.
        is_expected = table.unknown or any(name in table for name in ("from", "to", "circuit"))
        for name in ("from", "to"):
            if is_expected and name not in table:
                raise InputError(
                    f'{table.header}: no column is named "{name}"; give the branch that opens in '
                    "columns from and to, or in one called trip, left empty where none does"
                )
    found = []
    for row in table:
        fault = _typed(row, "fault_bus") if "@" in row.text("fault_bus") else row.bus("fault_bus")
        trips, loses = _trips(row), _answer(row, "lose_islands", lose_islands)
        own = _typed(row, "fault_impedance")
        scale = table.scale("fault_impedance") if own else 1
        try:
            z = impedance_of(own) * scale if own else impedance
            found.append(contingency_in(network, fault, trips, z, loses))
        except InputError as error:
            raise InputError(f"{row.place}: {error}") from None
    return Contingencies(found, table.notes)


def _trips(row: Row) -> list[Trip]:
    if any(row.table.is_cut_before(name, row.index) for name in ("from", "to")):
        raise InputError(f"{row.place}: the row lacks a cell; give from and to, even if empty")
    trips: list[Trip] = []
    written = _BETWEEN.split(row.text("trip").lstrip("'")) if row.text("trip") else []
    if row.text("from") or row.text("to"):
        trips.append((row.bus("from"), row.bus("to"), row.text("circuit")))
    elif row.text("circuit"):
        if len(written) != 1 or ":" in written[0]:
            raise InputError(f"{row.place}: circuit belongs to no one branch; give from and to")
        written[0] += f":{row.text('circuit')}"
    return [*trips, *written]


def _typed(row: Row, name: str) -> str:
    """Without the apostrophe that keeps it text in a spreadsheet, and with a decimal point."""
    return row.text(name).lstrip("'").replace(",", ".")


def _answer(row: Row, name: str, default: bool) -> bool:
    text = row.text(name).lstrip("'")
    if text and text.lower() not in _ANSWERS:
        raise InputError(
            f'{row.place}: "{plain(text)}" in column {name} is unclear; give yes or no'
        )
    return _ANSWERS.get(text.lower(), default)
