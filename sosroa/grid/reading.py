"""From a grid's files to a case: the network, matched with its machines' data."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.grid.case import Case
from sosroa.grid.io.dyr import Record, read_records
from sosroa.grid.io.formats import FORMATS, read_network
from sosroa.grid.io.machine_data import Key, Machine, classical_data, is_machine
from sosroa.grid.io.machine_table import read_machines
from sosroa.grid.io.pandapower_nets import from_pandapower
from sosroa.grid.network import Network, listed
from sosroa.runtime.files import FilePath, label

MOST_MACHINES = 512  # the matrices are dense; a proof takes fewer, as the checker bounds its states
BUNDLED = {path.stem: path for path in sorted((Path(__file__).parent / "cases").glob("*.raw"))}


def read_case(
    path: Any,
    dyr: FilePath | None = None,
    machines: FilePath | None = None,
    damping: float | None = None,
    *,
    frequency: float | None = None,
    missing_as_loads: bool = False,
) -> Case:
    """Read a PSS/E RAW or MATPOWER file, a pandapower network, or "wscc9" or "ieee39".

    Machine data comes from a `dyr` file, a CSV table of `machines`, or both; the table wins.
    `damping` is D/M per second on every machine, in place of the files' D. `frequency`, in Hz, is
    for a case that states none. A generator without data is an error, unless `missing_as_loads`.
    """
    damping = None if damping is None else positive(damping, "--damping", "D/M, per second")
    if isinstance(path, str) and path in BUNDLED:
        path = BUNDLED[path]
        dyr = dyr or path.with_suffix(".dyr")
    network = _network(path)
    if dyr is None and machines is None:
        raise InputError(
            f"{network.source}: the machines' data is missing; give a DYR file with --dyr, "
            "or a table of bus, H and xd_prime with --machines"
        )
    records = () if dyr is None else read_records(dyr)
    data, notes = classical_data(records, network)
    if machines is not None:
        table, ignored = read_machines(machines, network)
        notes += ignored
        data |= table
        ratings = {
            g.rating or network.base
            for g in network.generators
            if _lacks_rating(table.get((g.bus, g.id)))
        }
        if ratings:
            notes.append(
                "The table gives no mbase, so its values are taken to be on each generator's MVA "
                f"base in the case ({listed(f'{rating:g}' for rating in sorted(ratings))})."
            )
    source = " and ".join(label(file) for file in (dyr, machines) if file is not None)
    if not missing_as_loads:
        _require_known_models(records, network, data)
    running = _matched(network, data, missing_as_loads, source, notes)
    if damping is None:
        moving = {key: machine for key, machine in running.items() if machine.inertia < math.inf}
        undamped = [bus for (bus, _), machine in moving.items() if not machine.damping]
        if len(undamped) == len(moving):
            raise InputError(
                f"{source}: no machine has damping, and without it no swing dies out; give D/M per "
                "second with --damping (more of it lengthens the clearing times), or D in the file"
            )
        if undamped:
            notes.append(f"D is 0 at buses {listed(undamped)}; --damping would replace every D.")
    if frequency is None and network.frequency is None:
        notes.append("The case states no frequency, so 60 Hz is assumed; --frequency changes it.")
    hertz = (network.frequency or 60) if frequency is None else frequency
    hertz = positive(hertz, "--frequency", "it in Hz")
    return Case(network, running, damping, hertz, notes, records)


def positive(value: Any, place: str, meaning: str) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{place}: {plain(value)} is not a positive number; give {meaning}")
    return float(value)


def _lacks_rating(machine: Machine | None) -> bool:
    return machine is not None and machine.rating is None


def _network(source: Any) -> Network:
    if isinstance(source, Mapping) and "ext_grid" in source:
        return from_pandapower(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a {type(source).__name__} is not a grid; pass a file's path or a pandapower network"
        )
    if Path(source).suffix.lower() not in FORMATS:
        raise InputError(
            f"{label(source)}: not a kind of case that can be read; give a PSS/E .raw file, a "
            f"MATPOWER .m file, or one of the bundled cases {listed(BUNDLED)}. "
            "A pandapower network is passed to sosroa.power.read_case in Python"
        )
    return read_network(source)


def _require_known_models(
    records: Iterable[Record], network: Network, data: Mapping[Key, Machine | None]
) -> None:
    lacking = {(generator.bus, generator.id) for generator in network.generators} - data.keys()
    for record in records:
        if (record.bus, record.id) in lacking and is_machine(record):
            raise InputError(
                f"{record.place}: no machine data for generator {plain(record.id)} at bus "
                f"{record.bus}, as the model {plain(record.model)} is not known; give its H and "
                "xd_prime in a table, with --machines"
            )


def _matched(
    network: Network,
    data: dict[Key, Machine | None],
    missing_as_loads: bool,
    source: str,
    notes: list[str],
) -> dict[Key, Machine]:
    """The machines in service. Adds to `notes`."""
    running, loads, missing = {}, [], list[str]()
    for generator in network.generators:
        key = generator.bus, generator.id
        name = f"{plain(generator.id)} at bus {generator.bus}"
        if machine := data.get(key):
            running[key] = machine
        elif key in data or generator.is_static or missing_as_loads:
            loads.append(name)
        else:
            missing.append(name + f" ({network.place(generator.line)})" * (not missing))
    if missing:
        raise InputError(
            f"{source}: no machine data for generator {listed(missing)}; add a GENCLS, GENROU or "
            "GENSAL record, or a row in the table of --machines; or, for units without a rotor, "
            "give --missing-as-loads"
        )
    if loads:
        notes.append(f"Taken as a negative load, having no machine: generator {listed(loads)}.")
    infinite = [bus for (bus, _), machine in running.items() if machine.inertia == math.inf]
    if infinite[1:]:
        raise InputError(
            f"{source}: there are infinite buses at {listed(infinite)}, and the model takes only "
            "one; give the others a large H"
        )
    notes += [f"The machine at bus {bus} is an infinite bus." for bus in infinite]
    if not 2 <= len(running) <= MOST_MACHINES:
        raise InputError(
            f"{source}: {len(running)} machines are in service; the model takes from 2 to "
            f"{MOST_MACHINES}, so add one, or merge those that swing together"
        )
    return running
