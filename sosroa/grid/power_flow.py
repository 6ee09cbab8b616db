"""The operating point before the fault: the file's own if that balances, or else a power flow's."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sosroa.errors import InputError
from sosroa.grid import stored_flow
from sosroa.grid.flow_equations import drawn, shortfall
from sosroa.grid.network import Generator, Network, Phasors, listed
from sosroa.grid.regulation import Plants, plants_of, regulate
from sosroa.grid.stored_flow import Balance
from sosroa.model.numeric import Array

_NOTABLE_VOLTAGE, _NOTABLE_POWER = 0.002, 0.005  # per unit; less is within a solver's tolerance


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    voltages: Phasors  # by node
    demand: Phasors  # by node, net of what devices inject
    outputs: Phasors  # by generator
    notes: tuple[str, ...]
    is_stored: bool  # whether it is the file's own solution


@np.errstate(all="ignore")  # an iteration that diverges is reported as such
def solve(network: Network) -> OperatingPoint:
    _require_slack(network)
    admittance = network.admittance()
    balance = stored_flow.balance(network, admittance)
    plants, injections = plants_of(network, admittance), balance.injections.copy()
    voltages = None
    if balance.is_near and not balance.gaps:
        voltages = stored_flow.refined(network, admittance, injections)
    is_stored = voltages is not None
    if voltages is not None:
        notes = _kept_notes(network, plants, injections)
    else:
        _require_known_devices(network, balance)
        regulated = regulate(network, admittance, plants, injections)
        voltages = regulated.solution.voltages
        for (first, *_), reactive in zip(plants.members, regulated.reactive, strict=True):
            if (k := first - len(network.generators)) >= 0:
                injections.imag[k] = reactive
        notes = [*_gap_notes(network, balance), _move_note(network, balance, voltages)]
        notes += plants.notes
        if len(limited := plants.nodes[(regulated.sides != 0) & (plants.low < plants.high)]):
            notes.append(f"At a reactive limit: the plants at {_buses(network, limited)}.")

    lack = shortfall(admittance, network.net_loads(injections), voltages)
    demand = drawn(network.loads, voltages)
    np.subtract.at(demand, [device.node for device in network.devices], injections)
    notes += _device_notes(network, injections)
    outputs = _outputs(network, lack, within_limits=not is_stored)
    return OperatingPoint(voltages, demand, outputs, tuple(notes), is_stored)


def _require_slack(network: Network) -> None:
    regulating = {g.node for g in network.generators if g.setpoint is not None}
    if not network.slack:
        largest = max(network.generators, key=lambda generator: generator.output.real)
        raise InputError(
            f"{network.place_of(largest.node)}: there is no slack bus; give type 3 to one "
            "generator's bus, such as this"
        )
    for node in set(network.slack) - regulating:
        raise InputError(
            f"{network.place_of(node)}: the slack bus has no generator in service; put one in "
            "service, or give type 3 to another generator's bus instead"
        )


def _require_known_devices(network: Network, balance: Balance) -> None:
    for device in network.devices:
        if math.isinf(device.leeway.real) and not balance.is_near:
            raise InputError(
                f"{network.place(device.line)}: only a solved case tells the power of "
                f"{device.name}, and the stored voltages do not balance; save the case solved, or "
                "replace the device by loads"
            )


def _outputs(network: Network, lack: Phasors, within_limits: bool) -> Phasors:
    """Generators on one bus keep their stored outputs, and share the correction by rating."""
    outputs = np.array([generator.output for generator in network.generators])
    plants = defaultdict(list)
    for k, generator in enumerate(network.generators):
        plants[generator.node].append(k)
    for node, members in plants.items():
        members = [k for k in members if network.generators[k].setpoint is not None] or members
        units = [network.generators[k] for k in members]
        ratings = np.array([unit.rating or network.base for unit in units])
        total = outputs[members].sum() + lack[node]
        if within_limits and units[1:] and units[0].setpoint is not None:
            outputs.imag[members] = _limited_shares(units, ratings, total.imag)
        outputs[members] += (total - outputs[members].sum()) * ratings / ratings.sum()
    return outputs


def _limited_shares(units: list[Generator], ratings: Array, total: float) -> Array:
    """The reactive powers that come nearest to `total`, with no unit beyond its own limits."""
    stored = np.array([unit.output.imag for unit in units])
    low, high = np.clip([unit.reactive_limits for unit in units], -1e4, 1e4).T
    # The sum is piecewise linear in the level, with a corner where a unit reaches a limit.
    corners = np.sort(np.r_[(low - stored) / ratings, (high - stored) / ratings])
    sums = np.clip(stored + np.outer(corners, ratings), low, high).sum(axis=1)
    return np.clip(stored + np.interp(total, sums, corners) * ratings, low, high)


def _buses(network: Network, nodes: np.ndarray) -> str:
    numbers = {node: bus for bus, node in reversed(network.nodes.items())}
    buses = sorted({numbers[node] for node in nodes if node in numbers})
    return f"bus{'es' * (len(buses) > 1)} {listed(buses)}"


def _power(network: Network, power: complex) -> str:
    active, reactive = (round(part * network.base, 1) + 0.0 for part in (power.real, power.imag))
    return f"{active:g} MW, {reactive:g} Mvar"


def _kept_notes(network: Network, plants: Plants, injections: Phasors) -> list[str]:
    """Where the solution that is kept disagrees with the settings, which may have been edited."""
    reactive = plants.reactive(network, injections)
    room = np.minimum(reactive - plants.low, plants.high - reactive)
    error = abs(abs(network.voltages[plants.targets]) - plants.setpoints)
    findings = {
        "outside their reactive limits": room < -_NOTABLE_POWER,
        "off their voltage setpoints": (room > _NOTABLE_POWER) & (error > _NOTABLE_VOLTAGE),
    }
    return [
        f"The stored solution is kept, though it has plants {finding}, at "
        f"{_buses(network, plants.nodes[found])}."
        for finding, found in findings.items()
        if found.any()
    ]


def _gap_notes(network: Network, balance: Balance) -> list[str]:
    if not balance.is_near or not balance.gaps:
        return []
    if balance.is_only_stale:
        stale = _buses(network, np.array(list(balance.gaps)))
        return [f"The generators' stored outputs at {stale} do not fit the stored voltages."]
    gaps = (f"{network.bus_at(k)} ({_power(network, gap)})" for k, gap in balance.gaps.items())
    return [
        f"The stored solution balances everywhere but at {listed(gaps, 12)}, where that much "
        "supply is missing. Unless the file was edited after it was solved, something there was "
        "not read, and these results are about another grid."
    ]


def _move_note(network: Network, balance: Balance, voltages: Phasors) -> str:
    stored = np.where(abs(network.voltages) > 0, network.voltages, 1)
    change, turn = abs(abs(voltages) - abs(stored)), abs(np.angle(voltages / stored, deg=True))
    cause = (
        "The file holds no solution" if balance.is_flat else "The stored solution does not balance"
    )
    return (
        f"{cause}, so the power flow was solved, with taps and switched shunts as stored. Voltages "
        f"moved by up to {change.max():.4f} pu, at {network.bus_at(int(change.argmax()))}, and "
        f"{turn.max():.2f} degrees, at {network.bus_at(int(turn.argmax()))}."
    )


def _device_notes(network: Network, injections: Phasors) -> list[str]:
    totals: dict[tuple[str, int], complex] = defaultdict(complex)
    for device, injection in zip(network.devices, injections, strict=True):
        totals[device.name, device.node] -= injection
    loads = [
        f"{name} at {network.bus_at(node)} ({_power(network, power)})"
        for (name, node), power in totals.items()
    ]
    note = f"Taken as loads that draw this power, without their controls: {listed(loads, 12)}."
    return [note] if loads else []
