"""From the files' records to plants, with an account of what could not be used."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sosroa.errors import InputError, plain
from sosroa.grid.detailed.plant import BadEntry, Builder, Entry, Plant, Site
from sosroa.grid.devices.blocks import NotModelled
from sosroa.grid.devices.catalogue import CATALOGUE
from sosroa.grid.devices.device import Device, Slot
from sosroa.grid.devices.inverters import following, forming
from sosroa.grid.io.dyr import Record
from sosroa.grid.io.inverter_table import Inverter, Kind
from sosroa.grid.io.machine_data import Key, is_converter, is_machine
from sosroa.grid.network import listed
from sosroa.grid.units import Unit

_EVENTS = ("TOGGLE", "TOGGLER")  # of ANDES's files
_NAMED = 200  # records in one note


class Mention(NamedTuple):
    model: str
    bus: int | None
    mark: str

    @classmethod
    def of(cls, record: Record) -> "Mention":
        return cls(record.model, record.bus, f"line {record.line}")


@dataclass
class Fleet:
    plants: list[Plant] = field(default_factory=list)
    unknown: list[Record] = field(default_factory=list)  # each is held, or its machine is classical
    errors: list[str] = field(default_factory=list)  # so is each record that cannot be right
    remarks: dict[str, list[Mention]] = field(default_factory=lambda: defaultdict(list))
    events: list[int] = field(default_factory=list)  # the lines of records that are no devices

    @property
    def notes(self) -> list[str]:
        fates: dict[str, list[Mention]] = defaultdict(list)
        for record in self.unknown:
            fate = "kept at its steady output, or left out"
            if is_machine(record) or is_converter(record):
                fate = "taken as " + ("classical" if is_machine(record) else "a negative load")
            fates[fate].append(Mention.of(record))
        lines = f"line{'s' * (len(self.events) > 1)} {listed(self.events)}"
        return [
            *(f"Not modelled, so {fate}: {named(records)}." for fate, records in fates.items()),
            *(f"Held, as its record cannot be right: {error}." for error in self.errors),
            *(f"{named(who)}: {text}." for text, who in self.remarks.items()),
            *[f"Ignored in the DYR file, as no device: {lines}."] * bool(self.events),
        ]

    def require_whole(self, hold_unknown: bool) -> None:
        """Refuse a model that is not the files' own."""
        if self.errors:
            more = [f"and {len(self.errors) - 10} more"] if self.errors[10:] else []
            raise InputError("\n".join(self.errors[:10] + more))
        if self.unknown and not hold_unknown:
            lacking = named(map(Mention.of, self.unknown), 8)
            raise InputError(
                f"{self.unknown[0].file}: the detailed model lacks {lacking}; with "
                "--hold-unknown each such control keeps its steady output, and each such machine "
                "is classical"
            )


def named(mentions: Iterable[Mention], most: int = _NAMED) -> str:
    places = defaultdict(list)
    for model, bus, mark in mentions:
        places[plain(model, 20)].append(f"{bus} ({mark})")
    return "; ".join(
        f"{model} at bus{'es' * (len(at) > 1)} {listed(at, most)}" for model, at in places.items()
    )


def is_device(record: Record) -> bool:
    """Whether it stands for equipment, and not for an event or a stray line of text."""
    return record.bus is not None and record.model[:1].isalpha() and record.model not in _EVENTS


def is_control(record: Record) -> bool:
    return is_device(record) and not is_machine(record) and not is_converter(record)


def fleet_of(
    site: Site,
    units: Mapping[str, Unit],
    records: Sequence[Record],
    inverters: Mapping[Key, Inverter],
    devices: Iterable[Device],
) -> Fleet:
    """`units` are all those in service, by name. `devices` add to the catalogue, or replace."""
    fleet, catalogue = Fleet(), CATALOGUE | {device.model: device for device in devices}
    for name, unit in units.items():
        own = [record for record in unit.records if is_device(record)]
        if inverter := inverters.get((unit.generator.bus, unit.generator.id)):
            for record in own:
                fleet.remarks["unused, as the table makes this unit an inverter"].append(
                    Mention.of(record)
                )
            entry = _inverter_entry(inverter, unit.generator.bus)
            _add(fleet, Builder(site, unit, name, {Slot.INVERTER: entry}))
        elif unit.machine is None:
            fleet.unknown += own
        else:
            _add_machine(fleet, site, unit, name, _entries(fleet, own, catalogue))

    running = {(unit.generator.bus, unit.generator.id) for unit in units.values()}
    absent = {(r.bus, r.id) for r in records if is_machine(r) or is_converter(r)}
    accounted = running | absent | set(site.network.idle)
    for record in records:
        if (record.bus, record.id) in accounted:
            continue
        if record.model in catalogue:
            fleet.errors.append(
                f"{record.place}: {record.model} names no generator of {site.network.source}; "
                "correct its bus and ID, or remove it"
            )
        elif is_device(record):
            fleet.unknown.append(record)
    fleet.events = [record.line for record in records if not is_device(record)]
    return fleet


def _inverter_entry(inverter: Inverter, bus: int) -> Entry:
    device = forming if inverter.kind is Kind.FORMING else following
    values = tuple(inverter.values[name] for name in device.names)
    mark = inverter.place.rpartition(", ")[2] + " of the table"
    return Entry(device, values, bus, inverter.place, mark, inverter.rating)


def _entries(
    fleet: Fleet, records: Iterable[Record], catalogue: Mapping[str, Device]
) -> dict[Slot, tuple[Entry, Record]]:
    found: dict[Slot, tuple[Entry, Record]] = {}
    for record in records:
        if (device := catalogue.get(record.model)) is None:
            fleet.unknown += [record] * (record.model != "GENCLS")
        elif device.slot in found:
            fleet.errors.append(
                f"{record.place}: {record.model} is a second {device.slot} for its machine, after "
                f"line {found[device.slot][1].line}; keep one"
            )
        else:
            try:
                values = record.numbers(len(device.layout))
            except InputError as error:
                fleet.errors.append(str(error))
            else:
                entry = Entry(device, values, record.bus or 0, record.place, f"line {record.line}")
                found[device.slot] = entry, record
    return found


def _add_machine(
    fleet: Fleet, site: Site, unit: Unit, name: str, slots: dict[Slot, tuple[Entry, Record]]
) -> None:
    """A device that cannot be built is dropped, with those that act only through it."""
    assert unit.machine is not None
    needs = {
        Slot.EXCITER: (Slot.MACHINE, "a classical machine has no field winding"),
        Slot.STABILISER: (Slot.EXCITER, "it acts through an exciter, and none is modelled"),
    }
    if unit.machine.inertia == float("inf") and Slot.MACHINE not in slots:
        needs[Slot.GOVERNOR] = Slot.MACHINE, "an infinite bus does not move"
    while True:
        for slot, (needed, reason) in needs.items():
            if slot in slots and needed not in slots:
                fleet.remarks[f"no effect, as {reason}"].append(Mention.of(slots.pop(slot)[1]))
        try:
            entries = {slot: entry for slot, (entry, _) in slots.items()}
            return _add(fleet, Builder(site, unit, name, entries))
        except BadEntry as error:
            record = slots.pop(error.entry.device.slot)[1]
            if isinstance(error.cause, NotModelled):
                fleet.unknown.append(record)
                fleet.remarks[str(error.cause)].append(Mention.of(record))
            else:
                fleet.errors.append(str(error))


def _add(fleet: Fleet, builder: Builder) -> None:
    fleet.plants.append(builder.plant())
    for text, entry in builder.remarks:
        fleet.remarks[text].append(Mention(entry.device.model, entry.bus, entry.mark))
