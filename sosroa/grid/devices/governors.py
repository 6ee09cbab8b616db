"""Turbines and their governors. Each gives the mechanical power, on its machine's base."""

from collections.abc import Callable

from sosroa.grid.devices.blocks import BadRecord, Diagram, NotModelled
from sosroa.grid.devices.device import Device, Fields, Terminal, device
from sosroa.grid.devices.signals import Value


def _steam(d: Diagram, p: Fields, unit: Terminal, error: Value) -> Value:
    valve = d.lag("valve", d.setpoint - error / p.R, p.T1, p.VMIN, p.VMAX)
    return d.lead_lag("reheater", valve, p.T2, p.T3) - p.DT * unit.speed


def _gas(d: Diagram, p: Fields, unit: Terminal, error: Value) -> Value:
    def fuel(flow: Value) -> Value:
        allowed = p.AT + p.KT * (p.AT - d.lag("exhaust", flow, p.T3))
        demand = d.limit("demand", d.setpoint - error / p.R, None, allowed)
        return d.lag("fuel", d.lag("valve", demand, p.T1, p.VMIN, p.VMAX), p.T2)

    return d.loop(fuel) - p.DTURB * unit.speed


def _with_and_without_deadband(
    model: str, layout: str, turbine: Callable[[Diagram, Fields, Terminal, Value], Value]
) -> tuple[Device, Device]:
    """The model, and its form with a D, which adds a deadband and the turbine's own rating."""

    def plain(d: Diagram, p: Fields, unit: Terminal) -> Value:
        return turbine(d, p, unit, unit.speed)

    def rated(d: Diagram, p: Fields, unit: Terminal) -> Value:
        if p.DBL > 0:
            raise BadRecord(f"DBL is {p.DBL:g}; give the deadband's lower end, 0 or less")
        power = turbine(d, p, unit, d.deadband(unit.speed, p.DBL, p.DBH))
        return power * (p.TRATE / unit.rating or 1)

    return (
        device("governor", model, layout)(plain),
        device("governor", f"{model}D", f"{layout} DBH>=0 DBL TRATE>=0")(rated),
    )


tgov1, tgov1d = _with_and_without_deadband("TGOV1", "R>0 T1>=0 VMAX VMIN T2 T3>=0 DT", _steam)
gast, gastd = _with_and_without_deadband(
    "GAST", "R>0 T1>0 T2>=0 T3>=0 AT KT>=0 VMAX VMIN DTURB", _gas
)


@device(
    "governor",
    "IEEEG1",
    "JBUS M K>=0 T1>=0 T2 T3>0 UO>0 UC PMAX PMIN T4>=0 K1 K2 T5>=0 K3 K4 T6>=0 K5 K6 T7>=0 K7 K8",
)
def ieeeg1(d: Diagram, p: Fields, unit: Terminal) -> Value:
    if p.JBUS:
        raise NotModelled("it drives a second machine, which is not modelled")
    if p.UC >= 0:
        raise BadRecord(f"UC is {p.UC:g}, so the valve could not close; give a negative rate")
    if p.K2 or p.K4 or p.K6 or p.K8:
        d.remarks.append("with no second machine, K2, K4, K6 and K8 are unused")
    demand = d.setpoint - d.lead_lag("lead", p.K * unit.speed, p.T2, p.T1)
    valve = d.state("valve")
    d.rate(valve, d.limit("travel", (demand - valve) / p.T3, p.UC, p.UO), p.PMIN, p.PMAX)
    flow: Value = valve
    power: Value = 0
    for k, (time, share) in enumerate([(p.T4, p.K1), (p.T5, p.K3), (p.T6, p.K5), (p.T7, p.K7)]):
        flow = d.lag(f"stage{k + 1}", flow, time)
        power += share * flow
    return power


@device("governor", "HYGOV", "R>=0 r>0 TR>0 TF>0 TG>=0 VELM>0 GMAX GMIN TW>0 AT>0 DTURB QNL")
def hygov(d: Diagram, p: Fields, unit: Terminal) -> Value:
    opening = d.target / p.AT + p.QNL
    if opening <= 0:
        raise BadRecord("its gate would start shut, where the water's head is undefined; check QNL")
    error, demand, flow = d.state("error", 0), d.state("demand", opening), d.state("flow", opening)
    change = d.named("change", (d.setpoint - unit.speed - p.R * demand - error) / p.TF)
    d.rate(error, change)
    travel = d.limit("travel", (change + error / p.TR) / p.r, -p.VELM, p.VELM)
    d.rate(demand, travel, p.GMIN, p.GMAX)
    gate = d.lag("gate", demand, p.TG)
    head = d.named("head", (flow / gate) ** 2)
    d.rate(flow, (1 - head) / p.TW)
    return p.AT * head * (flow - p.QNL) - p.DTURB * gate * unit.speed
