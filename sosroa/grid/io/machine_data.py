"""Each generator's inertia, damping and transient reactance, from a DYR file or a CSV table."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from sosroa.errors import InputError, plain
from sosroa.grid.io.tables import read_rows
from sosroa.grid.network import Network, identifier, listed
from sosroa.kernel import limits
from sosroa.runtime.files import FilePath, label, read_text

Key = tuple[int, str]  # a generator's bus and ID

# The number of constants, and the places of H and X'd among them. D follows H.
_MACHINES = {
    "GENCLS": (2, 0, None),
    "GENROU": (14, 4, 8),
    "GENROE": (14, 4, 8),
    "GENTPJ1": (16, 4, 8),
    "GENSAL": (12, 3, 7),
    "GENSAE": (12, 3, 7),
}
_INVERTER = re.compile(r"REG[CF]\w+|WT[34]G\w+|PVG\w+|DERA\w*")
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/]+""")


@dataclass(frozen=True)
class Machine:
    """In per unit of `rating`, or else of the generator's MBASE."""

    place: str  # for messages
    inertia: float  # H, in seconds; infinite for an infinite bus
    damping: float
    reactance: float | None  # X'd; None stands for the generator's ZSORCE
    rating: float | None = None

    def __post_init__(self) -> None:
        if not self.inertia > 0:
            raise InputError(
                f"{self.place}: H is not positive; give it in seconds "
                "(an infinite bus has inf in a table, and 0 in a GENCLS record)"
            )
        if not 0 <= self.damping < math.inf:
            raise InputError(f"{self.place}: D is negative or not finite; give it in per unit")
        if self.rating is not None and not 0 < self.rating < math.inf:
            raise InputError(f"{self.place}: mbase is not positive; give it in MVA")


def read_dyr(path: FilePath, network: Network) -> tuple[dict[Key, Machine | None], list[str]]:
    """The machines, with None for an inverter; and notes on what was ignored."""
    machines: dict[Key, Machine | None] = {}
    ignored = Counter[str]()
    for place, fields in _records(path):
        model = identifier(fields[1]) if fields[1:] else ""
        if model not in _MACHINES and not _INVERTER.fullmatch(model):
            if swallowed := _MACHINES.keys() & set(map(identifier, fields)):
                raise InputError(
                    f"{place}: this record runs into a {min(swallowed)} record; end it with /"
                )
            if model[:1].isalpha():
                ignored[plain(model, 20)] += 1
            continue
        if not fields[2:] or not re.fullmatch(r"\d{1,9}", fields[0]):
            raise InputError(f"{place}: no bus number and ID; write BUS '{model}' ID ... /")
        key = int(fields[0]), identifier(fields[2])
        machine = _machine(model, fields[3:], place) if model in _MACHINES else None
        _add(machines, key, machine, place, network)
    counts = (f"{count} {model}" for model, count in ignored.most_common())
    return machines, [f"Ignored in the DYR file: {listed(counts, 30)}."] if ignored else []


def _records(path: FilePath) -> Iterator[tuple[str, list[str]]]:
    """A record may span lines, and ends at a slash. The rest of that line is a comment."""
    fields: list[str] = []
    place = ""
    for number, line in enumerate(read_text(path, limits.DATA_BYTES).split("\n"), 1):
        if line.lstrip().startswith(("@!", "//", "#", "\x1a")):
            continue
        for token in _TOKEN.findall(line):
            if not fields:
                place = f"{label(path)}, line {number}"
            if token == "/":
                yield place, fields
                fields = []
                break
            fields.append(token)
    if fields[1:]:
        raise InputError(
            f"{place}: the last record has no end, and may be cut short; end it with /"
        )


def _machine(model: str, fields: list[str], place: str) -> Machine:
    count, h, x = _MACHINES[model]
    try:
        values = [float(field.upper().replace("D", "E")) for field in fields]  # Fortran's 1.0D-2
    except ValueError:
        values = []
    if len(values) != count:
        raise InputError(f"{place}: {model} takes {count} numbers and then a /; correct the record")
    if x is None:
        return Machine(place, values[h] or math.inf, values[h + 1], None)
    return Machine(place, values[h], values[h + 1], values[x])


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
