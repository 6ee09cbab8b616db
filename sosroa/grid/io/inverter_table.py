"""Grid-forming and grid-following inverters, from a table."""

import math
import re
from dataclasses import dataclass
from enum import StrEnum

from sosroa.errors import InputError, plain
from sosroa.grid.io.machine_data import Key
from sosroa.grid.io.machine_table import GENERATOR, RATING, generator_of
from sosroa.grid.io.tables import PER_UNIT, Heading, Row, Table
from sosroa.grid.network import Network
from sosroa.runtime.files import FilePath


class Kind(StrEnum):
    FORMING = "forming"
    FOLLOWING = "following"


# Each kind's columns, with the value that an empty cell or a missing column stands for.
DEFAULTS = {
    Kind.FORMING: {"x": 0.15, "droop": 0.05, "q_droop": 0.05, "T": 0.05},
    Kind.FOLLOWING: {"i_max": 1.2, "kp_pll": 20.0, "ki_pll": 100.0, "k_v": 2.0, "T": 0.02},
}
_KINDS = {kind.value: kind for kind in Kind} | {"gfm": Kind.FORMING, "gfl": Kind.FOLLOWING}
_VALUES = (
    *(Heading(name, units=PER_UNIT) for name in ("x", "droop", "q_droop", "i_max", "k_v")),
    Heading("T", units={"": 1, "s": 1, "sec": 1, "seconds": 1, "ms": 1e-3}),
    Heading("kp_pll", units={"": 1, "rad/s": 1}),
    Heading("ki_pll", units={"": 1, "rad/s^2": 1, "rad/s2": 1}),
)
_HEADINGS = (*GENERATOR, Heading("kind", ("type",), is_needed=True), RATING, *_VALUES)


@dataclass(frozen=True)
class Inverter:
    place: str
    kind: Kind
    values: dict[str, float]  # in per unit of `rating`, or else of the generator's MBASE
    rating: float | None


def read_inverters(path: FilePath, network: Network) -> tuple[dict[Key, Inverter], list[str]]:
    """The inverters, and notes on what was ignored or assumed."""
    inverters: dict[Key, Inverter] = {}
    table, assumed = Table(path, _HEADINGS), dict[str, None]()
    for row in table:
        key, kind = generator_of(row, network, inverters), _kind(row)
        for name in (h.name for h in _VALUES if h.name not in DEFAULTS[kind] and row.text(h.name)):
            raise InputError(f"{row.place}: a grid-{kind} inverter has no {name}; leave it empty")
        values = dict(DEFAULTS[kind])
        for name, default in DEFAULTS[kind].items():
            if table.is_cut_before(name, row.index):
                raise InputError(f"{row.place}: the row ends before {name}; give it all its cells")
            if row.text(name):
                values[name] = row.number(name)
            else:
                assumed[f"{name} = {default:g} (grid-{kind})"] = None
        if values.get("droop", 0) >= 1:
            raise InputError(f"{row.place}: droop is 1 or more; write 5% as 0.05, or with its %")
        rating = row.number("mbase") if row.text("mbase") else None
        if rating is not None and not 0 < rating < math.inf:
            raise InputError(f"{row.place}: mbase is not positive; give it in MVA")
        inverters[key] = Inverter(row.place, kind, values, rating)
    defaults = f"Where {table.source} gives no value, {', '.join(assumed)}."
    return inverters, [*table.notes, *[defaults] * bool(assumed)]


def _kind(row: Row) -> Kind:
    word = re.sub(r"^grid|[\W_]", "", row.text("kind").lower())
    if word not in _KINDS:
        raise InputError(
            f'{row.place}: "{plain(row.text("kind"))}" is no kind of inverter; '
            "write forming or following"
        )
    return _KINDS[word]
