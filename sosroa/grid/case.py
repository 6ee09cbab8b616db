"""A grid at its operating point, and the model of each contingency."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.grid import power_flow
from sosroa.grid.detailed.fleet import fleet_of, is_control, is_device
from sosroa.grid.detailed.grid import Grid
from sosroa.grid.detailed.plant import Site
from sosroa.grid.detailed.study import Study
from sosroa.grid.detailed.swings import Swings
from sosroa.grid.devices.device import Device
from sosroa.grid.events import Contingency, Trips, contingency_in, every_branch
from sosroa.grid.io.contingency_table import Contingencies, read_contingencies
from sosroa.grid.io.dyr import Record
from sosroa.grid.io.inverter_table import Inverter
from sosroa.grid.io.machine_data import Key, Machine
from sosroa.grid.network import TIE, Generator, Network, listed
from sosroa.grid.reduction import Reducer
from sosroa.grid.swing import Disturbance, Swing
from sosroa.grid.units import units_of
from sosroa.model.problem import Problem
from sosroa.runtime.files import FilePath, write_atomically

_LONGEST_SWINGS = 1000  # seconds


class ModelName(StrEnum):
    CLASSICAL = "classical"
    DETAILED = "detailed"


@dataclass(frozen=True)
class Detail:
    """Which model a case is about, and what its detailed one is made of beside the DYR records."""

    model: ModelName = ModelName.CLASSICAL
    hold_unknown: bool = False
    inverters: Mapping[Key, Inverter] = field(default_factory=dict)
    devices: tuple[Device, ...] = ()


@dataclass(frozen=True)
class Loss:
    """What a contingency cuts off, with its powers before the fault."""

    buses: tuple[int, ...]
    generators: tuple[Key, ...]  # the bus and ID of each
    generation_mw: float
    load_mw: float

    def __str__(self) -> str:
        powers = {"generation": self.generation_mw, "load": self.load_mw}
        amounts = " and ".join(f"{mw:g} MW of {kind}" for kind, mw in powers.items() if mw)
        buses = f"bus{'es' * (len(self.buses) > 1)} {listed(self.buses)}"
        return f"loses {buses}, with {amounts}" if amounts else f"loses {buses}"


class Case:
    """A grid with its machines, made by `read_case`. `notes` say what was ignored or assumed."""

    def __init__(
        self,
        network: Network,
        machines: Mapping[Key, Machine],
        damping: float | None,
        frequency: float,
        notes: Iterable[str],
        records: Iterable[Record] = (),
        detail: Detail | None = None,
    ) -> None:
        detail = detail or Detail()
        self.model = detail.model.value
        point = power_flow.solve(network)
        self._point, self._records = point, tuple(records)
        self._units = units_of(network, point, machines, self._records)
        self.name = Path(network.source).name
        self.notes = (*network.notes, *point.notes, *notes)
        self.bus_names = network.names
        self._network, self._damping, self._frequency = network, damping, frequency
        if detail.model is ModelName.CLASSICAL:
            self._set_classical(machines)
            own = (record for unit in self._units for record in unit.records)
            has_more = any(is_device(record) and record.model != "GENCLS" for record in own)
            self._detailed = self._grid(detail, None) if has_more or detail.inverters else None
        else:
            self._detailed = self._grid(detail, damping)
            self._detailed.fleet.require_whole(detail.hold_unknown)
            self._reducer = self._detailed.reducer
            self.notes += tuple(self._detailed.notes)

    def _grid(self, detail: Detail, damping: float | None) -> Grid:
        demand, units = self._point.demand.copy(), self._units
        for unit in units:
            if unit.machine:
                self._constants(unit.generator, unit.machine)  # which refuses impossible ones
            elif (unit.generator.bus, unit.generator.id) not in detail.inverters:
                demand[unit.generator.node] -= unit.output
        site = Site(self._network, self._point.voltages, self._frequency, damping)
        named = dict(zip(_names([unit.generator for unit in units]), units, strict=True))
        fleet = fleet_of(site, named, self._records, detail.inverters, detail.devices)
        return Grid(self.name, site, fleet, demand)

    def _set_classical(self, machines: Mapping[Key, Machine]) -> None:
        network, point = self._network, self._point
        demand, units = point.demand.copy(), []
        for generator, output in zip(network.generators, point.outputs, strict=True):
            if machine := machines.get((generator.bus, generator.id)):
                units.append((generator, output, *self._constants(generator, machine)))
            else:
                demand[generator.node] -= output
        generators, *columns = zip(*units, strict=True)
        outputs, impedances, inertias, rates = map(np.array, columns)
        at = [generator.node for generator in generators]
        internal = point.voltages[at] + impedances * np.conj(outputs / point.voltages[at])
        self._swing = Swing(
            _names(generators),
            abs(internal),
            np.angle(internal / internal[inertias.argmax()]),
            inertias,
            rates,
            outputs.real,
        )
        loads = np.conj(demand / abs(point.voltages) ** 2).astype(complex)
        self._reducer = Reducer(network, loads, at, impedances)
        if not self._swing.is_stable(self._reducer.before.admittance, self._swing.angles):
            advice = "it may need more damping (--damping)"
            if any(is_control(record) for unit in self._units for record in unit.records):
                advice = "--model detailed has the file's controls"
            self.notes += (f"The model is unstable even before a fault; {advice}.",)

    def __str__(self) -> str:
        damping = "the file's damping" if self._damping is None else f"D/M = {self._damping:g}/s"
        head = f"{self.name}: {len(self._network.nodes)} buses"
        if self.model == ModelName.CLASSICAL:
            machines = f"{len(self._swing.names)} classical machines"
            return f"{head}, {machines}, {self._frequency:g} Hz, {damping}"
        assert self._detailed is not None
        return f"{head}, {self._detailed}, {self._frequency:g} Hz"

    def __repr__(self) -> str:
        return f"<Case {self}>"

    def contingencies(
        self,
        path: FilePath | None = None,
        fault_impedance: complex | str = 0,
        lose_islands: bool = False,
    ) -> Contingencies:
        """Those in a CSV or xlsx table; or else every branch in service, faulted at each end.

        The other arguments are for every contingency that does not state its own.
        """
        if path is not None:
            return read_contingencies(path, self._network, fault_impedance, lose_islands)
        return Contingencies(every_branch(self._network, fault_impedance, lose_islands))

    def contingency(
        self,
        fault_bus: int | str,
        trip: Trips = None,
        fault_impedance: complex | str = 0,
        lose_islands: bool = False,
    ) -> Contingency:
        """The contingency, checked against the grid, and with its circuits filled in.

        The fault is at a bus, or along a line that its clearing opens, as in "5-7@0.3". `trip` is
        a branch, as "5-7", "5-7:2" or (from, to[, circuit]); or a list of them. The impedance is in
        per unit. With `lose_islands`, what the trips cut off is dropped.
        """
        return contingency_in(self._network, fault_bus, trip, fault_impedance, lose_islands)

    def problem(
        self,
        fault_bus: int | str,
        trip: Trips = None,
        fault_impedance: complex | str = 0,
        lose_islands: bool = False,
    ) -> Problem:
        """One contingency, for `sosroa.clearing_time`. The arguments are those of `contingency`."""
        contingency = self.contingency(fault_bus, trip, fault_impedance, lose_islands)
        return self._equations(contingency).problem()

    def save_problem(
        self,
        path: FilePath,
        fault_bus: int | str,
        trip: Trips = None,
        fault_impedance: complex | str = 0,
        lose_islands: bool = False,
    ) -> None:
        """Write one contingency as a problem file."""
        contingency = self.contingency(fault_bus, trip, fault_impedance, lose_islands)
        text = self._equations(contingency).toml()
        lost = loss(self, contingency)
        lines = self, *self.notes, *([f"Clearing {lost}."] if lost else [])
        comments = "".join(f"# {plain(line, 1000)}\n" for line in lines)
        write_atomically(path, (comments + text).encode())

    def swings(self, contingency: Sequence[Any], cleared: float, duration: float = 10) -> Swings:
        """The detailed model's states, simulated for `duration` seconds after the fault is cleared.

        The contingency comes from `contingency`, or is a tuple of its arguments.
        """
        if self.model == ModelName.CLASSICAL or self._detailed is None:
            raise InputError('swings: the case is classical; read it with model="detailed"')
        if isinstance(contingency, str) or not isinstance(contingency, Sequence):
            raise InputError('swings: no contingency; give a bus and a branch, as in (7, "5-7")')
        for name, time in (("cleared", cleared), ("duration", duration)):
            if not isinstance(time, Real) or not 0 <= float(time) <= _LONGEST_SWINGS:
                raise InputError(
                    f"{name}: {plain(time)} is not a time from 0 to {_LONGEST_SWINGS}; give seconds"
                )
        return self._detailed.swings(self.contingency(*contingency), cleared, duration)

    def _equations(self, contingency: Contingency) -> Disturbance | Study:
        if self.model == ModelName.CLASSICAL or self._detailed is None:
            return disturbance(self, contingency)
        return self._detailed.study(contingency)

    def _constants(self, generator: Generator, machine: Machine) -> tuple[complex, float, float]:
        """The impedance, M and D/M, on the system's base."""
        base = self._network.base
        rating = machine.rating or generator.rating or base
        reactance = generator.source_reactance if machine.reactance is None else machine.reactance
        if reactance is None:
            raise InputError(
                f"{machine.place}: GENCLS takes X'd from a RAW file's ZSORCE, and "
                f"{self.name} has none; give xd_prime in a table, with --machines"
            )
        if not (0 < reactance < math.inf or (reactance == 0 and machine.inertia == math.inf)):
            raise InputError(
                f"{machine.place}: X'd (ZSORCE, for GENCLS) is not positive; give it in per unit"
            )
        reactance *= base / rating
        step_up, ratio = generator.step_up
        if step_up:
            reactance = (reactance + step_up * base / (generator.rating or base)) * ratio**2
        inertia = machine.inertia * rating / base / (math.pi * self._frequency)
        rate = machine.damping / (2 * machine.inertia) if self._damping is None else self._damping
        return 1j * reactance or TIE, inertia, rate


def disturbance(case: Case, contingency: Contingency) -> Disturbance:
    """The model during and after a fault. Raises Islands or NoEquilibrium if there is none."""
    stages = case._reducer.stages(contingency)
    which = ", classical model" if case._detailed else ""  # where the files hold another too
    return Disturbance.of(f"{case.name}{which}, {contingency}", case._swing, stages)


def loss(case: Case, contingency: Contingency) -> Loss | None:
    """Raises Islands if something is cut off, and the contingency does not allow that."""
    cut = case._reducer.cut_off(contingency)
    if not cut.buses:
        return None
    nodes, base = set(cut.nodes), case._network.base
    units = [unit for unit in case._units if unit.generator.node in nodes]
    return Loss(
        cut.buses,
        tuple((unit.generator.bus, unit.generator.id) for unit in units),
        round(base * sum(unit.output.real for unit in units), 2),
        round(base * float(case._point.demand[list(nodes)].real.sum()), 2),
    )


def _names(generators: Sequence[Generator]) -> tuple[str, ...]:
    """What follows d and w in the states' names: the bus, and the ID if the bus has several."""
    counts = Counter(generator.bus for generator in generators)
    return tuple(
        f"{g.bus}_" + re.sub(r"[^A-Z0-9]", lambda mark: f"x{ord(mark[0]):x}", g.id)
        if counts[g.bus] > 1
        else str(g.bus)
        for g in generators
    )
