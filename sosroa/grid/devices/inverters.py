"""Inverters, as phasor models: the inner loops of voltage and current are taken to be fast."""

import cmath

from sosroa.grid.devices.blocks import Diagram
from sosroa.grid.devices.connection import Port, Source, Stator
from sosroa.grid.devices.device import FRAME, Fields, device
from sosroa.grid.devices.signals import Phasor

# Below this voltage, in per unit, a grid-following inverter asks for no more active current.
_LOWEST_DIVISOR = 0.5


@device("inverter", "GFM", "x>0 droop>0 q_droop>=0 T>0")
def forming(d: Diagram, p: Fields, port: Port) -> Source:
    """A voltage behind a reactance. Its frequency droops with P, and its size with Q."""
    stator, start = Stator(d, port, p.x), port.start_voltage * port.start_current.conjugate()
    size = stator.align(stator.start_internal)[0]
    active, reactive = d.state("p", start.real), d.state("q", start.imag)
    stator.connect(d.named("E", size + p.q_droop * (start.imag - reactive)), 0)
    power = (stator.voltage - stator.current * port.step_up) * stator.current.conjugate()
    d.rate(active, (d.named("P", power.real) - active) / p.T)
    d.rate(reactive, (d.named("Q", power.imag) - reactive) / p.T)
    speed = d.named("speed", p.droop * (start.real - active))
    d.rate(stator.angle, port.synchronous * (speed - FRAME))
    return Source(stator.phasor, stator.impedance, stator.angle, speed)


@device("inverter", "GFL", "i_max>0 kp_pll>0 ki_pll>=0 k_v>=0 T>0")
def following(d: Diagram, p: Fields, port: Port) -> Source:
    """A current that lags its order, in the axes of a phase-locked loop."""
    size, start = abs(port.start_voltage), port.start_voltage * port.start_current.conjugate()
    angle = d.angle("theta", cmath.phase(port.start_voltage))
    error = d.named("Vq", port.voltage.seen_from(angle).imag)
    slip = p.kp_pll * error  # in rad/s
    if p.ki_pll:
        integral = d.state("pll", 0)
        d.rate(integral, p.ki_pll * error)
        slip += integral
    d.rate(angle, slip - port.synchronous * FRAME)

    measured = d.state("vm", size)
    d.rate(measured, (d.named("Vt", port.voltage.magnitude) - measured) / p.T)
    active = d.named("ip_order", start.real / d.maximum(measured, _LOWEST_DIVISOR))
    reactive = d.named("iq_order", start.imag / size + p.k_v * (size - measured))
    most = max(p.i_max, abs(port.start_current))
    if most > p.i_max:
        d.remarks.append(
            f"the current starts at {most:.4g}, beyond its limit of {p.i_max:.4g}, which is moved "
            "there"
        )
    # An order beyond the limit shrinks and keeps its direction, so no root comes near 0.
    share = d.named("share", most / d.sqrt(d.maximum(active**2 + reactive**2, most**2)))
    ip, iq = d.state("ip", start.real / size), d.state("iq", start.imag / size)
    d.rate(ip, (share * active - ip) / p.T)
    d.rate(iq, (share * reactive - iq) / p.T)
    current = Phasor(ip, -iq).turned(angle)
    phasor = Phasor(d.named("Ix", current.real), d.named("Iy", current.imag))
    return Source(phasor, None, angle, slip / port.synchronous)
