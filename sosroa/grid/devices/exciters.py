"""Excitation systems, after the block diagrams of IEEE 421.5. Each gives the field voltage.

No record here holds a limiter of excitation or a load compensator, so those inputs are absent.
"""

import cmath
import math

from sosroa.grid.devices.blocks import BadRecord, Diagram
from sosroa.grid.devices.device import Fields, Terminal, device
from sosroa.grid.devices.signals import Value, apply

_DC_TAIL = "VRMAX VRMIN KE TE>0 KF TF>=0 SWITCH E1>=0 SE1>=0 E2>=0 SE2>=0"
_DC = f"TR>=0 KA>0 TA>=0 TB>=0 TC {_DC_TAIL}"


@device("exciter", "SEXS", "TA_TB TB>=0 K>0 TE>=0 EMIN EMAX")
def sexs(d: Diagram, p: Fields, unit: Terminal) -> Value:
    error = d.named("error", d.setpoint - unit.voltage + unit.stabiliser)
    return d.lag("efd", p.K * d.lead_lag("lead", error, p.TA_TB * p.TB, p.TB), p.TE, p.EMIN, p.EMAX)


@device("exciter", "EXDC2", _DC)
def exdc2(d: Diagram, p: Fields, unit: Terminal) -> Value:
    return (1 + unit.speed) * _commutator(d, p, unit, supply=1)


@device("exciter", "IEEEX1", _DC)
def ieeex1(d: Diagram, p: Fields, unit: Terminal) -> Value:
    return _commutator(d, p, unit, supply=unit.voltage)


@device("exciter", "ESDC1A", _DC)
def esdc1a(d: Diagram, p: Fields, unit: Terminal) -> Value:
    return _commutator(d, p, unit, supply=1, floor=0)


@device("exciter", "ESDC2A", _DC)
def esdc2a(d: Diagram, p: Fields, unit: Terminal) -> Value:
    return _commutator(d, p, unit, supply=unit.voltage, floor=0)


@device("exciter", "IEEET1", f"TR>=0 KA>0 TA>=0 {_DC_TAIL}")
def ieeet1(d: Diagram, p: Fields, unit: Terminal) -> Value:
    return _commutator(d, Fields(**vars(p), TB=0, TC=0), unit, supply=1)


@device("exciter", "EXST1", "TR>=0 VIMAX VIMIN TC TB>=0 KA>0 TA>=0 VRMAX VRMIN KC>=0 KF TF>=0")
def exst1(d: Diagram, p: Fields, unit: Terminal) -> Value:
    _require_order(p.VRMIN, p.VRMAX)
    error = _error(d, p, unit) + unit.stabiliser

    def regulator(vr: Value) -> Value:
        vi = d.limit("vi", error - d.washout("feedback", vr, p.KF, p.TF), p.VIMIN, p.VIMAX)
        return d.lag("vr", p.KA * d.lead_lag("lead", vi, p.TC, p.TB), p.TA)

    vr = d.loop(regulator, _direct_gain(p, (p.TC, p.TB)))
    drop = p.KC * unit.field_current
    return d.limit("efd", vr, p.VRMIN * unit.voltage - drop, p.VRMAX * unit.voltage - drop)


@device(
    "exciter",
    "ESST1A",
    "UEL VOS TR>=0 VIMAX VIMIN TC TB>=0 TC1 TB1>=0 KA>0 TA>=0 VAMAX VAMIN VRMAX VRMIN KC>=0 "
    "KF TF>=0 KLR>=0 ILR",
)
def esst1a(d: Diagram, p: Fields, unit: Terminal) -> Value:
    if p.VOS not in (1, 2) and unit.stabiliser != 0:
        raise BadRecord(f"VOS is {p.VOS:g}; give 1 or 2, to say where the stabiliser acts")
    _require_order(p.VRMIN, p.VRMAX)
    early, late = (0, unit.stabiliser) if p.VOS == 2 else (unit.stabiliser, 0)
    error = _error(d, p, unit) + early
    excess = p.KLR * d.maximum(unit.field_current - p.ILR, 0)

    def regulator(vr: Value) -> Value:
        vi = d.limit("vi", error - d.washout("feedback", vr, p.KF, p.TF), p.VIMIN, p.VIMAX)
        shaped = d.lead_lag("lead1", d.lead_lag("lead", vi, p.TC, p.TB), p.TC1, p.TB1)
        return d.lag("va", p.KA * shaped, p.TA, p.VAMIN, p.VAMAX) + late - excess

    vr = d.loop(regulator, _direct_gain(p, (p.TC, p.TB), (p.TC1, p.TB1)))
    ceiling = p.VRMAX * unit.voltage - p.KC * unit.field_current
    return d.limit("efd", vr, p.VRMIN * unit.voltage, ceiling)


@device(
    "exciter",
    "ESST3A",
    "TR>=0 VIMAX VIMIN KM>0 TC TB>=0 KA>0 TA>=0 VRMAX VRMIN KG>=0 KP KI VBMAX>0 KC>=0 XL VGMAX "
    "THETAP TM>=0 VMMAX VMMIN",
)
def esst3a(d: Diagram, p: Fields, unit: Terminal) -> Value:
    vi = d.limit("vi", _error(d, p, unit) + unit.stabiliser, p.VIMIN, p.VIMAX)
    vr = d.lag("vr", p.KA * d.lead_lag("lead", vi, p.TC, p.TB), p.TA, p.VRMIN, p.VRMAX)
    vb = _rectifier(d, p, unit)
    if p.TM == 0:  # then vm = KM (vr - min(KG vb vm, VGMAX)) is solved for vm
        vm = p.KM * vr / (1 + p.KM * p.KG * vb)
        vm = d.maximum(vm, p.KM * (vr - p.VGMAX)) if p.KG else vm
        return vb * d.limit("vf", vm, p.VMMIN, p.VMMAX)
    vm = d.state("vf", 0)
    vg = d.minimum(p.KG * vb * vm, p.VGMAX)
    d.rate(vm, (p.KM * (vr - vg) - vm) / p.TM, p.VMMIN, p.VMMAX)
    return vb * vm


@device(
    "exciter",
    "ESST4B",
    "TR>=0 KPR>=0 KIR>=0 VRMAX VRMIN TA>=0 KPM>=0 KIM>=0 VMMAX VMMIN KG>=0 KP KI VBMAX>0 KC>=0 XL "
    "THETAP",
)
def esst4b(d: Diagram, p: Fields, unit: Terminal) -> Value:
    error = _error(d, p, unit) + unit.stabiliser
    vr = d.lag("vr", d.pi("outer", error, p.KPR, p.KIR, p.VRMIN, p.VRMAX), p.TA)
    vb = _rectifier(d, p, unit)

    def inner(efd: Value) -> Value:
        return vb * d.pi("inner", vr - p.KG * efd, p.KPM, p.KIM, p.VMMIN, p.VMMAX)

    return d.loop(inner, p.KPM * p.KG * vb)


def _error(d: Diagram, p: Fields, unit: Terminal) -> Value:
    return d.setpoint - d.lag("vm", unit.voltage, p.TR)


def _commutator(
    d: Diagram, p: Fields, unit: Terminal, supply: Value, floor: float | None = None
) -> Value:
    """A DC exciter, whose regulator's limits are in proportion to its `supply`."""
    saturation = d.saturation(p.E1, p.SE1, p.E2, p.SE2)
    ke, low, high = p.KE, p.VRMIN, p.VRMAX
    if ke == 0:  # self-excited, and trimmed so that the regulator starts at 0
        ke = -d.at_rest(saturation(d.target)) / d.target
        d.remarks.append("KE = 0 stands for the value at which the regulator starts at 0")
    if high == 0:  # just enough to hold the higher saturation point
        top = max(p.E1, p.E2)
        high = d.at_rest(saturation(top)) + max(p.KE, 0) * top
        if high == 0:
            raise BadRecord("VRMAX is 0, and there is no saturation to derive it from; give it")
        low = low or -high
        d.remarks.append("VRMAX = 0 stands for the value that holds the higher saturation point")
    _require_order(low, high)
    error = _error(d, p, unit) + unit.stabiliser
    ve = d.state("ve", d.target)
    error = d.named("error", error - d.washout("feedback", ve, p.KF, p.TF))
    vr = d.lag(
        "vr", p.KA * d.lead_lag("lead", error, p.TC, p.TB), p.TA, low * supply, high * supply
    )
    d.rate(ve, (vr - ke * ve - saturation(ve)) / p.TE, floor)
    return ve


def _direct_gain(p: Fields, *lead_lags: tuple[float, float]) -> float:
    """Of a static exciter's rate feedback, round the loop and through no lag."""
    if p.TA or not p.TF:
        return 0
    gain = p.KA * p.KF / p.TF * math.prod(lead / lag for lead, lag in lead_lags if lag)
    if gain < 0:
        raise BadRecord("the rate feedback is positive, and passes no lag; check KF, or give TA")
    return gain


def _rectifier(d: Diagram, p: Fields, unit: Terminal) -> Value:
    """The voltage that a compound source offers, less the drop of commutation."""
    kp = cmath.rect(p.KP, math.radians(p.THETAP))
    source = abs(p.KP) * unit.voltage
    if p.KI or p.XL:
        both = unit.voltage_phasor * kp + unit.current_phasor * (1j * (p.KI + kp * p.XL))
        source = d.named("ve", both.magnitude)
    # The standard's curve is an arc of a circle, continued by its tangents. Written so, no root
    # reaches 0; nor does the denominator, when a fault takes the source away.
    load = d.named("load", p.KC * unit.field_current / (source + 1e-9))
    arc = d.named("arc", apply("sat", load, math.sqrt(3) / 4, 0.75))
    share = apply("sat", (0.75 - arc * load) / d.sqrt(0.75 - arc**2), 0, 1) if p.KC else 1
    return d.named("vb", d.minimum(source * share, p.VBMAX))


def _require_order(low: float, high: float) -> None:
    if low > high:
        raise BadRecord(f"VRMIN, {low:g}, is above VRMAX, {high:g}; correct them")
