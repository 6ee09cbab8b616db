"""Each generator's inertia, damping and transient reactance, drawn from its DYR records."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from sosroa.errors import InputError, plain
from sosroa.grid.io.dyr import Record
from sosroa.grid.network import Network, listed

Key = tuple[int, str]  # a generator's bus and ID

# The number of values, and the places of H and X'd among them. D follows H.
_MACHINES = {
    "GENCLS": (2, 0, None),
    "GENROU": (14, 4, 8),
    "GENROE": (14, 4, 8),
    "GENDCO": (16, 4, 8),
    "GENTPJ": (16, 4, 8),
    "GENTPJ1": (16, 4, 8),
    "GENTPJU1": (16, 4, 8),
    "GENQEC": (17, 5, 9),
    "GENQECU": (17, 5, 9),
    "GENQEJ": (17, 5, 9),
    "GENQEJU": (17, 5, 9),
    "GENTRA": (9, 1, 5),
    "GENSAL": (12, 3, 7),
    "GENSAE": (12, 3, 7),
}
# Inverters, batteries and static compensators: units with no rotor that swings.
_CONVERTER = re.compile(r"REG[CF]\w+|WT[34]G\w+|PVG\w+|DERA\w*|CSVGN\d|CSTATT|CBEST|CSMEST")
_RENEWABLE_GENERATOR = 101  # a user model's class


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


def is_machine(record: Record) -> bool:
    """Whether it is a synchronous machine's record, of a model known here or not."""
    return not is_converter(record) and (record.model.startswith("GEN") or record.user_class == 1)


def is_converter(record: Record) -> bool:
    return bool(_CONVERTER.fullmatch(record.model)) or record.user_class == _RENEWABLE_GENERATOR


def classical_data(
    records: Iterable[Record], network: Network
) -> tuple[dict[Key, Machine | None], list[str]]:
    """The machines, with None for a converter; and a note on those that the case lacks."""
    running, idle = {(g.bus, g.id) for g in network.generators}, set(network.idle)
    machines: dict[Key, Machine | None] = {}
    retired = []
    for record in records:
        if record.model not in _MACHINES and not is_converter(record):
            words = {str(value).upper() for value in (record.id, *record.values)}
            if swallowed := words & _MACHINES.keys():
                raise InputError(
                    f"{record.place}: this record runs into a {min(swallowed)} record; "
                    "end it with /"
                )
            continue
        if record.bus is None:
            raise InputError(
                f"{record.place}: no bus number and ID; write BUS '{record.model}' ID ... /"
            )
        key, name = (record.bus, record.id), f"{plain(record.id)} at bus {record.bus}"
        if key in idle:
            continue
        if key not in running:
            retired.append(f"{name} (line {record.line})")
        elif key in machines:
            raise InputError(f"{record.place}: generator {name} is given twice; keep one entry")
        else:
            machines[key] = _machine(record) if record.model in _MACHINES else None
    note = f"In the DYR file but not in the case: generator {listed(retired)}."
    return machines, [note] if retired else []


def ignored_by_classical(records: Iterable[Record]) -> list[str]:
    """A note on the models that give no classical data, if there are any."""
    ignored = Counter(
        plain(record.model, 20)
        for record in records
        if record.model[:1].isalpha() and record.model not in _MACHINES and not is_converter(record)
    )
    counts = (f"{count} {model}" for model, count in ignored.most_common())
    return [f"Ignored in the DYR file: {listed(counts, 30)}."] if ignored else []


def _machine(record: Record) -> Machine:
    count, h, x = _MACHINES[record.model]
    values = record.numbers(count)
    if x is None:
        return Machine(record.place, values[h] or math.inf, values[h + 1], None)
    return Machine(record.place, values[h], values[h + 1], values[x])
