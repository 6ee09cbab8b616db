"""One unit's devices, drawn, joined to each other, and started from the power flow."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from sosroa.errors import InputError
from sosroa.grid.devices.blocks import BadRecord, Diagram
from sosroa.grid.devices.connection import Port, Source, Stator
from sosroa.grid.devices.device import FRAME, Device, Fields, Slot, Terminal
from sosroa.grid.devices.machines import Winding, classical
from sosroa.grid.devices.signals import Phasor, Signal, Value, symbol
from sosroa.grid.network import TIE, Network, Phasors
from sosroa.grid.units import Unit


@dataclass(frozen=True, eq=False)
class Entry:
    """A device with its values, from a record or a row."""

    device: Device
    values: tuple[float, ...]
    bus: int
    place: str
    mark: str  # the place within its file, as "line 4"
    rating: float | None = None  # in MVA, if it is not the generator's


class BadEntry(InputError):
    def __init__(self, entry: Entry, cause: BadRecord) -> None:
        super().__init__(f"{entry.place}: {entry.device.model} at bus {entry.bus}: {cause}")
        self.entry, self.cause = entry, cause


@dataclass(frozen=True, eq=False)
class Plant:
    name: str  # the bus, and the ID if the bus has several units
    models: tuple[str, ...]  # the machine's or the inverter's comes first
    node: int
    source: Source
    factor: float  # takes the source's phasor to the system's base
    impedance: complex | None  # on the system's base
    inertia: float  # H times the rating; 0 for an inverter
    holds_frequency: bool  # by damping, a governor or droop
    has_governor: bool
    buses: tuple[int, ...]  # those whose voltages it reads
    starts: dict[Signal, float]
    rates: dict[Signal, Value]
    angles: tuple[Signal, ...]
    constants: dict[Signal, float]
    labels: dict[Signal, str]


@dataclass(frozen=True)
class Site:
    """What all plants share."""

    network: Network
    voltages: Phasors  # by node, at the operating point
    frequency: float  # Hz
    damping: float | None  # D/M for the classical machines, in place of their D


def bus_voltage(bus: int) -> Phasor:
    return Phasor(symbol(f"Vx_{bus}"), symbol(f"Vy_{bus}"))


class Builder:
    """Raises BadEntry. `remarks` pair each remark with the entry that it is about."""

    def __init__(self, site: Site, unit: Unit, name: str, entries: Mapping[Slot, Entry]) -> None:
        self._site, self._unit, self._name, self._entries = site, unit, name, entries
        self._known: dict[Signal, float] = {FRAME: 0}
        self._diagrams: list[tuple[str, Diagram]] = []
        self._buses: dict[int, None] = {}
        self.remarks: list[tuple[str, Entry]] = []

        generator, base = unit.generator, site.network.base
        own = entries[Slot.INVERTER].rating if Slot.INVERTER in entries else None
        self._rating = own or generator.rating or base
        reactance, self._ratio = generator.step_up
        rebased = self._rating / (generator.rating or base)
        self._port = Port(
            self._bus(generator.bus) * (1 / self._ratio),
            unit.voltage / self._ratio,
            (unit.output / unit.voltage).conjugate() * self._ratio * base / self._rating,
            complex(generator.step_up_resistance, reactance) * rebased,
            0 if Slot.INVERTER in entries else generator.source_resistance * rebased,
            math.tau * site.frequency,
        )

    def plant(self) -> Plant:
        if entry := self._entries.get(Slot.INVERTER):
            with self._drawing(entry) as (d, fields):
                source = entry.device.draw(d, fields, self._port)
            return self._finished(source, 0, source.impedance is not None)
        if entry := self._entries.get(Slot.MACHINE):
            with self._drawing(entry) as (d, fields):
                stator, winding = entry.device.draw(d, fields, self._port)
        else:
            d, fields = self._diagram("GENCLS"), self._classical_data()
            stator, winding = classical(d, fields, self._port)
        if math.inf == fields.H:
            d.rate(stator.angle, 0)
            return self._finished(
                Source(stator.phasor, stator.impedance, stator.angle, 0), fields.H, True
            )

        speed = d.state("speed", 0)
        self._known |= d.starts
        mechanical, field_voltage = self._controls(d, stator, speed, winding)
        d.rate(stator.angle, self._port.synchronous * (speed - FRAME))
        d.rate(speed, (mechanical - stator.torque - fields.D * speed) / (2 * fields.H))
        if winding:
            d.rate(winding.flux, (field_voltage - winding.current) / winding.time)
        source = Source(stator.phasor, stator.impedance, stator.angle, speed)
        return self._finished(source, fields.H, fields.D > 0 or isinstance(mechanical, Signal))

    def _classical_data(self) -> Fields:
        machine, rate = self._unit.machine, self._site.damping
        assert machine is not None
        reactance = (
            self._unit.generator.source_reactance
            if machine.reactance is None
            else machine.reactance
        )
        damping = machine.damping if rate is None else 2 * machine.inertia * rate
        # A table may give these on a base of its own, while any governor's record is on MBASE.
        share = (machine.rating or self._rating) / self._rating
        return Fields(
            H=machine.inertia * share, D=damping * share, XD1=(reactance or abs(TIE)) / share
        )

    def _controls(
        self, d: Diagram, stator: Stator, speed: Signal, winding: Winding | None
    ) -> tuple[Value, Value]:
        """The mechanical power and the field voltage. With no control, each keeps its start."""
        field_current = winding.current if winding else 0
        unit = Terminal(
            speed,
            stator.magnitude,
            stator.voltage,
            stator.current,
            stator.power,
            field_current,
            self._rating,
            self._port.synchronous,
            self._bus,
        )
        mechanical = self._control(Slot.GOVERNOR, unit, d.at_rest(stator.torque), "Pm")
        unit = replace(unit, mechanical=mechanical)
        unit = replace(unit, stabiliser=self._control(Slot.STABILISER, unit, None, "Vs"))
        return mechanical, self._control(Slot.EXCITER, unit, d.at_rest(field_current), "Efd")

    def _control(self, slot: Slot, unit: Terminal, target: float | None, name: str) -> Value:
        if not (entry := self._entries.get(slot)):
            return target or 0.0
        with self._drawing(entry, target or 0) as (d, fields):
            output = entry.device.draw(d, fields, unit)
            if not isinstance(output, Signal | float | int):
                raise BadRecord("its function returns no signal; return the device's output")
            d.settle(None if target is None else output)
        self._known |= d.starts | d.constants
        if isinstance(output, Signal):
            d.labels.pop(output, None)
        return d.named(name, output)

    @contextmanager
    def _drawing(self, entry: Entry, target: float = 0) -> Iterator[tuple[Diagram, Fields]]:
        d = self._diagram(entry.device.model, target)
        try:
            with np.errstate(all="ignore"):
                yield d, entry.device.fields(entry.values)
        except BadRecord as error:
            raise BadEntry(entry, error) from None
        except (ArithmeticError, np.linalg.LinAlgError):
            cause = BadRecord("its values lead to a division by 0, or overflow; check them")
            raise BadEntry(entry, cause) from None
        self.remarks += [(remark, entry) for remark in dict.fromkeys(d.remarks)]

    def _diagram(self, model: str, target: float = 0) -> Diagram:
        self._diagrams.append((model, d := Diagram(f"{model}_{self._name}", self._known, target)))
        return d

    def _bus(self, number: int) -> Phasor:
        number, network = number or self._unit.generator.bus, self._site.network
        if number not in network.nodes:
            raise BadRecord(f"the remote bus {number} is not in service; give one that is, or 0")
        voltage, start = bus_voltage(number), complex(self._site.voltages[network.nodes[number]])
        assert isinstance(voltage.real, Signal) and isinstance(voltage.imag, Signal)
        self._known |= {voltage.real: start.real, voltage.imag: start.imag}
        self._buses[number] = None
        return voltage

    def _finished(self, source: Source, inertia: float, holds_frequency: bool) -> Plant:
        models, diagrams = zip(*self._diagrams, strict=True)
        scale = self._rating / self._site.network.base
        is_current = source.impedance is None
        return Plant(
            self._name,
            models,
            self._unit.generator.node,
            source,
            scale / self._ratio if is_current else self._ratio,
            None if source.impedance is None else source.impedance * self._ratio**2 / scale,
            inertia * self._rating,
            holds_frequency,
            Slot.GOVERNOR in self._entries,
            tuple(self._buses),
            {x: start for d in diagrams for x, start in d.starts.items()},
            {x: d.rates[x] for d in diagrams for x in d.starts},
            tuple(angle for d in diagrams for angle in d.angles),
            {x: value for d in diagrams for x, value in d.constants.items()},
            {x: label for d in diagrams for x, label in d.labels.items()},
        )
