"""Power system stabilisers. Each gives the signal that its machine's exciter adds to its error."""

from numpy.polynomial.polynomial import polymul

from sosroa.grid.devices.blocks import BadRecord, Diagram
from sosroa.grid.devices.device import Fields, Terminal, bus_angle_rate, device
from sosroa.grid.devices.signals import Value

# In seconds: the lag through which a bus's frequency, or its voltage's rate, is measured.
METER_LAG = 0.02


@device(
    "stabiliser",
    "IEEEST",
    "ICS IB A1>=0 A2>=0 A3>=0 A4>=0 A5 A6 T1 T2>=0 T3 T4>=0 T5 T6>=0 KS LSMAX LSMIN VCU VCL",
)
def ieeest(d: Diagram, p: Fields, unit: Terminal) -> Value:
    u = p.KS * _input(d, "meter", p.ICS, p.IB, unit)
    u = d.filter("filter", u, [1, p.A5, p.A6], polymul([1, p.A1, p.A2], [1, p.A3, p.A4]).tolist())
    u = d.lead_lag("lead2", d.lead_lag("lead1", u, p.T1, p.T2), p.T3, p.T4)
    output = d.limit("vs", _washout_or_lag(d, u, p.T5, p.T6), p.LSMIN, p.LSMAX)
    return _cut_out(d, p, output, unit.voltage)


@device(
    "stabiliser",
    "ST2CUT",
    "ICS1 IB1 ICS2 IB2 K1 K2 T1>=0 T2>=0 T3 T4>=0 T5 T6>=0 T7 T8>=0 T9 T10>=0 LSMAX LSMIN VCU VCL",
)
def st2cut(d: Diagram, p: Fields, unit: Terminal) -> Value:
    u = d.lag("input1", p.K1 * _input(d, "meter1", p.ICS1, p.IB1, unit), p.T1)
    u += d.lag("input2", p.K2 * _input(d, "meter2", p.ICS2, p.IB2, unit), p.T2)
    u = _washout_or_lag(d, u, p.T3, p.T4)
    for k, (lead, lag) in enumerate([(p.T5, p.T6), (p.T7, p.T8), (p.T9, p.T10)]):
        u = d.lead_lag(f"lead{k + 1}", u, lead, lag)
    output = d.limit("vs", u, p.LSMIN, p.LSMAX)
    return _cut_out(d, p, output, unit.voltage - d.at_rest(unit.voltage))


@device(
    "stabiliser",
    "PSS2A",
    "ICS1 IB1 ICS2 IB2 M>=0 N>=0 TW1>=0 TW2>=0 T6>=0 TW3>=0 TW4>=0 T7>=0 KS2 KS3 T8 T9>=0 KS1 "
    "T1 T2>=0 T3 T4>=0 VSTMAX VSTMIN",
)
def pss2a(d: Diagram, p: Fields, unit: Terminal) -> Value:
    if p.M % 1 or p.N % 1 or max(p.M * p.N, p.N) > 20:
        raise BadRecord(f"M and N are {p.M:g} and {p.N:g}; give whole numbers, with M N up to 20")

    def washed(k: int, u: Value, *times: float) -> Value:
        for j, time in enumerate(times):
            u = d.washout(f"washout{k + j}", u, time, time) if time else u
        return u

    first = washed(1, _input(d, "meter1", p.ICS1, p.IB1, unit), p.TW1, p.TW2)
    second = washed(3, p.KS2 * _input(d, "meter2", p.ICS2, p.IB2, unit), p.TW3, p.TW4)
    second = d.lag("input2", second, p.T7)
    u = d.lag("input1", first, p.T6) + p.KS3 * second
    for n in range(int(p.N)):  # the ramp-tracking filter, ((1 + s T8) / (1 + s T9)^M)^N
        u = d.lead_lag(f"ramp{n + 1}_1", u, p.T8, p.T9 if p.M else 0)
        for m in range(1, int(p.M)):
            u = d.lag(f"ramp{n + 1}_{m + 1}", u, p.T9)
    u = d.lead_lag("lead2", d.lead_lag("lead1", p.KS1 * (u - second), p.T1, p.T2), p.T3, p.T4)
    return d.limit("vs", u, p.VSTMIN, p.VSTMAX)


def _input(d: Diagram, name: str, code: float, bus: float, unit: Terminal) -> Value:
    """The signal that a record's input code asks for."""
    if code not in range(7):
        raise BadRecord(f"the input code is {code:g}; give one from 1 to 6, or 0 for no input")
    own = {0: 0.0, 1: unit.speed, 3: unit.power, 4: unit.mechanical - unit.power}
    if code in own:
        if code and bus:
            d.remarks.append("a speed or a power is the unit's own, so the remote bus is unused")
        return own[int(code)]
    if bus % 1:
        raise BadRecord(f"the remote bus is {bus:g}; give a bus's number, or 0 for the unit's own")
    voltage = unit.bus(int(bus))
    if code == 5:
        return voltage.magnitude
    measured = "frequency" if code == 2 else "voltage's rate"
    d.remarks.append(f"the bus {measured} is measured through a lag of {METER_LAG} s")
    if code == 2:
        return bus_angle_rate(d, name, voltage, METER_LAG, unit)
    return d.washout(name, voltage.magnitude, 1, METER_LAG)


def _washout_or_lag(d: Diagram, u: Value, gain: float, time: float) -> Value:
    """In these records a washout's numerator of 0 stands for 1."""
    return d.washout("washout", u, gain, time) if gain else d.lag("washout", u, time)


def _cut_out(d: Diagram, p: Fields, output: Value, voltage: Value) -> Value:
    """A threshold of 0 turns that cut-out off."""
    if p.VCU and p.VCL and p.VCL > p.VCU:
        raise BadRecord(f"VCL, {p.VCL:g}, is above VCU, {p.VCU:g}; swap them")
    for threshold, margin in ((p.VCU, p.VCU - voltage), (p.VCL, voltage - p.VCL)):
        if threshold:
            output = d.cut_out(output, margin)
            if d.at_rest(margin) <= 0:
                d.remarks.append("the stabiliser starts cut out, by its VCU or VCL")
    return output
