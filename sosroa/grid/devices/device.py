"""A device: a record's layout, and the function that draws its blocks."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from types import SimpleNamespace
from typing import Any

from sosroa.errors import InputError, plain
from sosroa.grid.devices.blocks import BadRecord, Diagram
from sosroa.grid.devices.signals import Phasor, Value, symbol

Fields = SimpleNamespace  # a record's values, by the names in its layout

# The speed, less 1, of the frame in which the network's phasors and all angles are measured.
FRAME = symbol("frame")
_LARGEST = 1e12


class Slot(StrEnum):
    MACHINE = "machine"
    INVERTER = "inverter"
    EXCITER = "exciter"
    GOVERNOR = "governor"
    STABILISER = "stabiliser"


@dataclass(frozen=True)
class Terminal:
    """What a control can measure, in per unit on its machine's base."""

    speed: Value  # less 1
    voltage: Value  # the magnitude at the terminals
    voltage_phasor: Phasor  # in the rotor's axes, as is the current
    current_phasor: Phasor
    power: Value  # electrical
    field_current: Value  # X_ad I_fd, which at rest equals the field voltage
    rating: float  # MBASE, in MVA
    synchronous: float  # the nominal speed, in rad/s
    bus: Callable[[int], Phasor]  # a bus's voltage in the network's frame; 0 is the unit's own
    mechanical: Value = 0  # the governor's output, for a stabiliser or an exciter
    stabiliser: Value = 0  # its output, for an exciter


@dataclass(frozen=True)
class Device:
    slot: Slot
    model: str
    layout: tuple[str, ...]
    draw: Callable[..., Any]

    @property
    def names(self) -> list[str]:
        return [entry.partition(">")[0] for entry in self.layout]

    def fields(self, values: Sequence[float]) -> Fields:
        """The values by name, once each keeps the rule that its name carries."""
        fields = Fields()
        for name, entry, value in zip(self.names, self.layout, values, strict=True):
            rule = entry.removeprefix(name)
            if value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
                raise BadRecord(f"{name} is {value:g}, far beyond any device's; correct it")
            if (rule == ">0" and value <= 0) or (rule == ">=0" and value < 0):
                need = "above 0" if rule == ">0" else "0 or more"
                raise BadRecord(f"{name} is {value:g}; give a value that is {need}")
            setattr(fields, name, value)
        return fields


def device(slot: str, model: str, layout: str) -> Callable[[Callable[..., Any]], Device]:
    """Make a function `(diagram, fields, terminal) -> output` the model of a DYR record.

    `slot` is "exciter", "governor" or "stabiliser". `layout` names the record's values in their
    order; a name may carry the rule `>0` or `>=0`. Pass the result to `read_case` in `devices`.
    """
    slot = {"stabilizer": "stabiliser"}.get(slot, slot)
    if slot not in list(Slot):
        raise InputError(f'device: "{plain(slot)}" is no slot; use exciter, governor or stabiliser')
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", model):
        raise InputError(f'device: "{plain(model)}" cannot name a model; use letters and digits')
    entries = tuple(layout.replace(",", " ").split())
    names = [entry.partition(">")[0] for entry in entries]
    for entry, name in zip(entries, names, strict=True):
        if not re.fullmatch(r"[A-Za-z]\w*(>=?0)?", entry) or names.count(name) > 1:
            raise InputError(
                f'device {model}: "{plain(entry)}" is no new name of a value; write the layout as '
                'in "K T>0 TR>=0"'
            )
    return lambda draw: Device(Slot(slot), model.upper(), entries, draw)


def bus_angle_rate(d: Diagram, name: str, voltage: Phasor, time: float, unit: Terminal) -> Value:
    """A bus's frequency, less 1, as a loop that follows the voltage's angle measures it.

    For small changes this is the angle's derivative through a lag of `time`. Unlike the angle
    itself it does not jump when the network switches, and it is defined where the voltage is 0.
    """
    rest = complex(d.at_rest(voltage.real), d.at_rest(voltage.imag))
    angle = d.angle(name, math.atan2(rest.imag, rest.real))
    rate = d.named(f"{name}_rate", voltage.seen_from(angle).imag / (time * abs(rest)))
    d.rate(angle, rate - unit.synchronous * FRAME)
    return rate / unit.synchronous
