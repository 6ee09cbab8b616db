"""Where a machine or an inverter meets the network. All is in per unit on the unit's own base."""

import cmath
from dataclasses import dataclass

from sosroa.grid.devices.blocks import Diagram
from sosroa.grid.devices.signals import Phasor, Signal, Value, apply


@dataclass(frozen=True)
class Port:
    """A unit's bus, in the network's frame."""

    voltage: Phasor
    start_voltage: complex
    start_current: complex  # into the bus
    step_up: complex  # the impedance from the unit's terminals to the bus
    resistance: float  # of a machine's armature
    synchronous: float  # the nominal speed, in rad/s


@dataclass(frozen=True)
class Source:
    """What the network sees of a unit."""

    phasor: Phasor  # a voltage, or else a current
    impedance: complex | None  # from that voltage to the bus; None for a current
    angle: Signal
    speed: Value  # less 1


class Stator:
    """A voltage behind a reactance, in axes d and q that turn with it.

    A phasor in those axes is written q - jd, so that the q axis lies at the rotor's angle.
    """

    def __init__(self, d: Diagram, port: Port, reactance: float) -> None:
        self._d, self._port = d, port
        self.impedance = complex(port.resistance, reactance) + port.step_up
        # At rest, and in the network's frame.
        self.start_current = port.start_current
        self.start_internal = port.start_voltage + self.impedance * port.start_current

    def align(self, axis: complex) -> tuple[float, float, float, float]:
        """Put the q axis along a phasor. Gives Eq, Ed, Iq and Id at rest."""
        self.angle = self._d.angle("delta", cmath.phase(axis))
        e, i = (z * abs(axis) / axis for z in (self.start_internal, self.start_current))
        return e.real, -e.imag, i.real, -i.imag

    def connect(self, eq: Value, ed: Value) -> tuple[Value, Value]:
        """Iq and Id, for this internal voltage."""
        d, port, y = self._d, self._port, 1 / self.impedance
        sin, cos = apply("sin", self.angle), apply("cos", self.angle)
        self.phasor = Phasor(d.named("Ex", eq * cos + ed * sin), d.named("Ey", eq * sin - ed * cos))
        vq = d.named("Vq", port.voltage.real * cos + port.voltage.imag * sin)
        vd = d.named("Vd", port.voltage.real * sin - port.voltage.imag * cos)
        i_q = d.named("Iq", y.real * (eq - vq) + y.imag * (ed - vd))
        i_d = d.named("Id", y.real * (ed - vd) - y.imag * (eq - vq))
        self.torque = d.named("Te", eq * i_q + ed * i_d)
        self.current = Phasor(i_q, -i_d)
        self.voltage = Phasor(vq, -vd) + self.current * port.step_up  # at the terminals
        self.magnitude = d.named("Vt", (self.voltage if port.step_up else port.voltage).magnitude)
        self.power = d.named("Pe", self.torque - port.resistance * (i_q**2 + i_d**2))
        return i_q, i_d
