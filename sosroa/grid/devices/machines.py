"""Synchronous machines. X''d = X''q, and the stator takes the speed as 1, so each is a voltage
behind a constant impedance. The rotor's motion and the controls are added by the plant.
"""

from dataclasses import dataclass
from itertools import pairwise

from sosroa.grid.devices.blocks import BadRecord, Diagram
from sosroa.grid.devices.connection import Port, Stator
from sosroa.grid.devices.device import Fields, device
from sosroa.grid.devices.signals import Signal, Value


@dataclass(frozen=True)
class Winding:
    """The field winding: time * flux' = the field voltage - current."""

    flux: Signal
    current: Value
    time: float


def classical(d: Diagram, p: Fields, port: Port) -> tuple[Stator, None]:
    stator = Stator(d, port, p.XD1)
    stator.connect(stator.align(stator.start_internal)[0], 0)
    return stator, None


@device(
    "machine", "GENROU", "TD1>0 TD2>0 TQ1>0 TQ2>0 H>0 D>=0 XD XQ XD1 XQ1 X2>0 XL>=0 S1>=0 S12>=0"
)
def genrou(d: Diagram, p: Fields, port: Port) -> tuple[Stator, Winding]:
    _require_order({"Xd": p.XD, "X'd": p.XD1, "X''d": p.X2, "Xl": p.XL})
    _require_order({"Xq": p.XQ, "X'q": p.XQ1, "X''d": p.X2})
    curve, stator = d.saturation(1, p.S1, 1.2, p.S12), Stator(d, port, p.X2)
    q_share = (p.XQ - p.XL) / (p.XD - p.XL) if p.XD > p.XL else 1  # of the saturation

    e = stator.start_internal
    saturated = 1 + q_share * d.at_rest(curve(abs(e))) / abs(e)
    eq0, ed0, iq0, id0 = stator.align(saturated * e + 1j * (p.XQ - p.X2) * stator.start_current)
    direct = _Axis(d, "eq", "psi_d", p.XD, p.XD1, p.X2, p.XL, eq0, id0)
    across = _Axis(d, "ed", "psi_q", p.XQ, p.XQ1, p.X2, p.XL, ed0, -iq0)

    eq, ed = d.named("Eq2", direct.flux), d.named("Ed2", across.flux)
    i_q, i_d = stator.connect(eq, ed)
    flux = d.named("flux", d.sqrt(eq**2 + ed**2))
    saturation = d.named("Se", curve(flux) / flux)
    field = d.named("Ifd", direct.current(i_d, p.TD2) + saturation * eq)
    d.rate(across.transient, -(across.current(-i_q, p.TQ2) + q_share * saturation * ed) / p.TQ1)
    return stator, Winding(direct.transient, field, p.TD1)


@device("machine", "GENSAL", "TD1>0 TD2>0 TQ2>0 H>0 D>=0 XD XQ XD1 X2>0 XL>=0 S1>=0 S12>=0")
def gensal(d: Diagram, p: Fields, port: Port) -> tuple[Stator, Winding]:
    _require_order({"Xd": p.XD, "X'd": p.XD1, "X''d": p.X2, "Xl": p.XL})
    _require_order({"Xq": p.XQ, "X''d": p.X2})
    curve, stator = d.saturation(1, p.S1, 1.2, p.S12), Stator(d, port, p.X2)

    axis = stator.start_internal + 1j * (p.XQ - p.X2) * stator.start_current
    eq0, ed0, _, id0 = stator.align(axis)
    direct = _Axis(d, "eq", "psi_d", p.XD, p.XD1, p.X2, p.XL, eq0, id0)
    ed = d.state("psi_q", ed0)

    i_q, i_d = stator.connect(d.named("Eq2", direct.flux), ed)
    field = d.named("Ifd", direct.current(i_d, p.TD2) + curve(direct.transient))
    d.rate(ed, ((p.XQ - p.X2) * i_q - ed) / p.TQ2)
    return stator, Winding(direct.transient, field, p.TD1)


class _Axis:
    """A transient winding and a damper. The stator's current counts as it weakens their flux."""

    def __init__(
        self,
        d: Diagram,
        transient: str,
        damper: str,
        x: float,
        x1: float,
        x2: float,
        leakage: float,
        start_flux: float,
        start_current: float,
    ) -> None:
        self._d, self._outer, self._inner = d, x - x1, x1 - leakage
        self._share = (x2 - leakage) / (x1 - leakage) if x1 > x2 else 1
        self._coupling = (x1 - x2) / (x1 - leakage) ** 2 if x1 > x2 else 0
        start = start_flux + (x1 - x2) * start_current
        self.transient = d.state(transient, start)
        self._damper = d.state(damper, start - self._inner * start_current)
        self.flux = self._share * self.transient + (1 - self._share) * self._damper

    def current(self, stator: Value, damper_time: float) -> Value:
        """The transient winding's current, without saturation. Gives the damper its rate."""
        gap = self.transient - self._damper
        self._d.rate(self._damper, (gap - self._inner * stator) / damper_time)
        return self.transient + self._outer * (self._share * stator + self._coupling * gap)


def _require_order(reactances: dict[str, float]) -> None:
    for (first, larger), (second, smaller) in pairwise(reactances.items()):
        if larger < smaller:
            raise BadRecord(
                f"{second}, {smaller:g}, is above {first}, {larger:g}, which no machine's is; "
                "correct them"
            )
