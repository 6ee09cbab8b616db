"""From a grid's files to a case: the network, matched with its machines' data."""

import math
import numbers
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.grid.case import Case, Detail, ModelName
from sosroa.grid.detailed.fleet import is_control
from sosroa.grid.devices.catalogue import CATALOGUE
from sosroa.grid.devices.device import Device, Slot
from sosroa.grid.io.dyr import Record, read_records
from sosroa.grid.io.formats import FORMATS, read_network
from sosroa.grid.io.inverter_table import Inverter, Kind, read_inverters
from sosroa.grid.io.machine_data import (
    Key,
    Machine,
    classical_data,
    ignored_by_classical,
    is_machine,
)
from sosroa.grid.io.machine_table import read_machines
from sosroa.grid.io.pandapower_nets import from_pandapower
from sosroa.grid.network import Network, listed
from sosroa.runtime.files import FilePath, label

MOST_MACHINES = 512  # the matrices are dense; a proof takes fewer, as the checker bounds its states
_CASES = Path(__file__).parent / "cases"
# By name, the network. A case with none of its own has that of the first word of its name.
BUNDLED = {
    dyr.stem: raw if raw.exists() else _CASES / f"{dyr.stem.partition('_')[0]}.raw"
    for dyr, raw in ((dyr, dyr.with_suffix(".raw")) for dyr in sorted(_CASES.glob("*.dyr")))
}


def read_case(
    path: Any,
    dyr: FilePath | None = None,
    machines: FilePath | None = None,
    damping: float | None = None,
    *,
    frequency: float | None = None,
    missing_as_loads: bool = False,
    model: str | None = None,
    hold_unknown: bool = False,
    inverters: FilePath | None = None,
    devices: Iterable[Device] = (),
) -> Case:
    """Read a PSS/E RAW or MATPOWER file, a pandapower network, or a bundled case by its name.

    Machine data comes from a `dyr` file, a table of `machines`, or both. `damping` is D/M per
    second on every classical machine, in place of the files' D. `frequency`, in Hz, is for a case
    that states none. A generator without data is an error, unless `missing_as_loads`.

    `model` is "classical" or "detailed". By default it is detailed if there is a table of
    `inverters`, or if the DYR file has controls and no damping is given anywhere. A record of a
    model that is neither built in nor among `devices` is then an error, unless `hold_unknown`.
    """
    damping = None if damping is None else positive(damping, "--damping", "D/M, per second")
    if model not in (None, *ModelName):
        raise InputError(f'--model: "{plain(model)}" is unknown; give classical or detailed')
    devices = _controls(devices)
    if isinstance(path, str) and path in BUNDLED:
        own, path = _CASES / f"{path}.dyr", BUNDLED[path]
        if not dyr and own.stem.endswith("_detailed") and damping is None:
            model = model or ModelName.DETAILED
        if inverters is None and own.with_suffix(".csv").exists():
            inverters = own.with_suffix(".csv")
        dyr = dyr or own
    network = _network(path)
    if dyr is None and machines is None and inverters is None:
        raise InputError(
            f"{network.source}: the machines' data is missing; give a DYR file with --dyr, "
            "or a table of bus, H and xd_prime with --machines"
        )
    records = () if dyr is None else read_records(dyr)
    data, notes = classical_data(records, network)
    if machines is not None:
        data |= _table_of_machines(machines, network, notes)
    converters, assumed = ({}, []) if inverters is None else read_inverters(inverters, network)
    data |= dict.fromkeys(converters)
    notes += assumed
    source = " and ".join(label(file) for file in (dyr, machines, inverters) if file is not None)
    if not missing_as_loads:
        _require_known_models(records, network, data)

    in_service = {(generator.bus, generator.id) for generator in network.generators}
    own_records = [record for record in records if (record.bus, record.id) in in_service]
    moving = {k: m for k, m in data.items() if m and m.inertia < math.inf and k in in_service}
    undamped = [bus for (bus, _), machine in moving.items() if not machine.damping]
    lacks_damping = damping is None and len(undamped) == len(moving)
    has_controls = any(map(is_control, own_records))
    is_detailed = bool(converters) or (lacks_damping and has_controls)
    is_detailed = is_detailed if model is None else model == ModelName.DETAILED

    modelled = {k: v for k, v in converters.items() if is_detailed and k in in_service}
    running = _matched(network, data, modelled, missing_as_loads, source, notes)
    if is_detailed:
        notes += _unused_in_detail(own_records, damping, machines is not None)
    else:
        notes = ignored_by_classical(records) + notes
        if lacks_damping:
            raise _undamped(source, has_controls or bool(converters))
        if undamped and damping is None:
            advice = "" if has_controls else "; --damping would replace every D"
            notes.append(f"D is 0 at buses {listed(undamped)}{advice}.")
    if frequency is None and network.frequency is None:
        notes.append("The case states no frequency, so 60 Hz is assumed; --frequency changes it.")
    hertz = (network.frequency or 60) if frequency is None else frequency
    hertz = positive(hertz, "--frequency", "it in Hz")
    chosen = ModelName.DETAILED if is_detailed else ModelName.CLASSICAL
    detail = Detail(chosen, hold_unknown, converters, devices)
    return Case(network, running, damping, hertz, notes, records, detail)


def _controls(devices: Any) -> tuple[Device, ...]:
    found = tuple(devices) if isinstance(devices, Iterable) else (devices,)
    for one in found:
        if not isinstance(one, Device) or one.slot in (Slot.MACHINE, Slot.INVERTER):
            raise InputError(
                "devices: one is no exciter, governor or stabiliser; make each with "
                "@sosroa.power.device(slot, model, layout)"
            )
    return found


def _table_of_machines(
    path: FilePath, network: Network, notes: list[str]
) -> dict[Key, Machine | None]:
    """Adds to `notes`."""
    table, ignored = read_machines(path, network)
    notes += ignored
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
    return table


def _undamped(source: str, has_controls: bool) -> InputError:
    if has_controls:
        return InputError(
            f"{source}: no machine has damping, and the classical model leaves out the windings "
            "and controls that damp its swings; give --model detailed"
        )
    return InputError(
        f"{source}: no machine has damping, and without it no swing dies out; give D/M per "
        "second with --damping (more of it lengthens the clearing times), or D in the file"
    )


def _unused_in_detail(
    records: Iterable[Record], damping: float | None, has_table: bool
) -> list[str]:
    """Notes on the inputs that stand for windings, and so are for classical machines alone."""
    notes = []
    wound = sorted({r.model for r in records if is_machine(r) and r.model in CATALOGUE})
    others = f" only; each {' and '.join(wound)} keeps its record's data" if wound else ""
    if damping is not None:
        notes.append(f"D/M = {damping:g}/s is for classical machines{others}.")
    if has_table and wound:
        notes.append(f"The table of machines is for classical ones{others}.")
    return notes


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
    inverters: Mapping[Key, Inverter],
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
        elif key in inverters:
            continue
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
    if inverters and not running and all(one.kind is Kind.FOLLOWING for one in inverters.values()):
        raise InputError(
            f"{source}: no unit forms the voltage; add a machine, or a forming inverter"
        )
    if not 2 <= (count := len(running) + len(inverters)) <= MOST_MACHINES:
        raise InputError(
            f"{source}: {count} machines are in service; the model takes from 2 to "
            f"{MOST_MACHINES}, so add one, or merge those that swing together"
        )
    return running
