"""Each generator's inertia, damping and transient reactance, from a table."""

from collections.abc import Container

from sosroa.errors import InputError, plain
from sosroa.grid.io.machine_data import Key, Machine
from sosroa.grid.io.tables import PER_UNIT, Heading, Row, Table
from sosroa.grid.network import Network, identifier, listed
from sosroa.runtime.files import FilePath

_SECONDS = dict.fromkeys(("", "s", "sec", "seconds", "mws/mva", "mj/mva", "pu"), 1) | {"ms": 1e-3}
_RATINGS = (
    *("MVA", "MVA base", "base MVA", "machine base", "machine MVA", "mbase MVA"),
    *("MVA rating", "rating MVA", "rated MVA", "S rated", "S MVA", "Sn", "Sn MVA", "Snom"),
)
GENERATOR = (
    Heading("bus", ("bus number", "bus no", "gen bus", "generator bus"), is_needed=True),
    Heading("id"),
)
RATING = Heading("mbase", _RATINGS, units={"": 1, "mva": 1, "kva": 1e-3})
_HEADINGS = (
    *GENERATOR,
    Heading("H", is_needed=True, units=_SECONDS),
    Heading("xd_prime", ("X'd", "Xd'", "xdp", "xpd"), is_needed=True, units=PER_UNIT),
    Heading("D", units=PER_UNIT),
    RATING,
)


def read_machines(path: FilePath, network: Network) -> tuple[dict[Key, Machine | None], list[str]]:
    """The machines, and notes on what was ignored."""
    machines: dict[Key, Machine | None] = {}
    table = Table(path, _HEADINGS)
    for row in table:
        machines[generator_of(row, network, machines)] = Machine(
            row.place,
            row.number("H"),
            row.number("D") if "D" in table else 0,
            row.number("xd_prime"),
            row.number("mbase") if row.text("mbase") else None,
        )
    return machines, table.notes


def generator_of(row: Row, network: Network, taken: Container[Key]) -> Key:
    """The one that a row names, and that no earlier row has `taken`."""
    bus, name, place = row.bus("bus"), row.text("id"), row.place
    if not name:
        running = [generator.id for generator in network.generators if generator.bus == bus]
        there = running or [name for at, name in network.idle if at == bus]
        if running[1:]:
            raise InputError(
                f"{place}: bus {bus} has the generators {plain(listed(running))}; "
                "give each a row, and name it in a column called id"
            )
        name = there[0] if there else "1"
    key = bus, identifier(name)
    known = [*((generator.bus, generator.id) for generator in network.generators), *network.idle]
    if key not in known:
        there = [name for bus, name in known if bus == key[0]]
        remedy = (
            f"the IDs there are {plain(listed(there))}"
            if there
            else f"its generators are at buses {listed(sorted({bus for bus, _ in known}), 12)}"
        )
        raise InputError(
            f"{place}: {network.source} has no generator {plain(key[1])} at bus {key[0]} "
            f"({remedy}); correct the entry, or remove it"
        )
    if key in taken:
        raise InputError(
            f"{place}: generator {plain(key[1])} at bus {key[0]} is given twice; keep one entry"
        )
    return key
