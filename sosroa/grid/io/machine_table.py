"""Each generator's inertia, damping and transient reactance, from a table."""

from sosroa.errors import InputError, plain
from sosroa.grid.io.machine_data import Key, Machine
from sosroa.grid.io.tables import read_rows
from sosroa.grid.network import Network, identifier, listed
from sosroa.runtime.files import FilePath


def read_machines(path: FilePath, network: Network) -> dict[Key, Machine | None]:
    machines: dict[Key, Machine | None] = {}
    for row in read_rows(path, ("bus", "H", "xd_prime"), ("id", "D", "mbase")):
        bus, name = row.bus("bus"), row.text("id")
        if not name:
            running = [generator.id for generator in network.generators if generator.bus == bus]
            there = running or [name for at, name in network.idle if at == bus]
            if running[1:]:
                raise InputError(
                    f"{row.place}: bus {bus} has the generators {plain(listed(running))}; "
                    "give each a row, and name it in a column called id"
                )
            name = there[0] if there else "1"
        machine = Machine(
            row.place,
            row.number("H"),
            row.number("D") if row.has_column("D") else 0,
            row.number("xd_prime"),
            row.number("mbase") if row.text("mbase") else None,
        )
        _add(machines, (bus, identifier(name)), machine, row.place, network)
    return machines


def _add(
    machines: dict[Key, Machine | None],
    key: Key,
    machine: Machine | None,
    place: str,
    network: Network,
) -> None:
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
    if key in machines:
        raise InputError(
            f"{place}: generator {plain(key[1])} at bus {key[0]} is given twice; keep one entry"
        )
    machines[key] = machine
