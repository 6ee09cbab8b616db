"""A grid at its operating point, and the classical model of each contingency."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sosroa.errors import InputError, plain
from sosroa.grid import power_flow
from sosroa.grid.io.dyr import Record
from sosroa.grid.io.machine_data import Key, Machine
from sosroa.grid.io.tables import read_rows
from sosroa.grid.network import TIE, Branch, Generator, Network, Phasors, identifier, listed
from sosroa.grid.swing import Disturbance, Swing
from sosroa.grid.units import units_of
from sosroa.model.numeric import Array
from sosroa.model.problem import Problem
from sosroa.runtime.files import FilePath, write_atomically

Trip = str | Sequence[int | str]  # "16-17", "16-17:2", (16, 17) or (16, 17, "2")


class Islands(InputError):
    """The trip splits the grid."""


class Contingency(NamedTuple):
    """A bolted three-phase fault at a bus, cleared by opening one branch for good."""

    fault_bus: int
    trip: tuple[int, int, str]  # from, to and circuit

    def __str__(self) -> str:
        return f"fault {self.fault_bus}, trip {self.branch}"

    @property
    def branch(self) -> str:
        return plain("{}-{}:{}".format(*self.trip).removesuffix(":1"))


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
    ) -> None:
        point = power_flow.solve(network)
        self._point, self._records = point, tuple(records)
        self._units = units_of(network, point, machines, self._records)
        self.name = Path(network.source).name
        self.notes = (*network.notes, *point.notes, *notes)
        self.bus_names = network.names
        self._network, self._damping, self._frequency = network, damping, frequency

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
        self._ties = np.zeros((len(demand), len(at)), complex)  # from each node to each machine
        self._ties[at, range(len(at))] = 1 / impedances
        self._loads = np.conj(demand) / abs(point.voltages) ** 2
        self._intact = self._reduced()
        if not self._swing.is_stable(self._intact, self._swing.angles):
            self.notes += (
                "The model is unstable even before a fault; it may need more damping (--damping).",
            )
        # A fault's network and a trip's are each shared by several contingencies.
        self._faults: dict[int, Phasors] = {}
        self._trips: dict[Branch, tuple[Phasors, tuple[Array, float]]] = {}

    def __str__(self) -> str:
        damping = "the file's damping" if self._damping is None else f"D/M = {self._damping:g}/s"
        return (
            f"{self.name}: {len(self._network.nodes)} buses, {len(self._swing.names)} classical "
            f"machines, {self._frequency:g} Hz, {damping}"
        )

    def __repr__(self) -> str:
        return f"<Case {self}>"

    def contingencies(self, path: FilePath | None = None) -> list[Contingency]:
        """Those in a CSV file; or else every branch in service, faulted at each end."""
        if path is None:
            return [
                Contingency(bus, (branch.buses[0], branch.buses[1], branch.circuit))
                for branch in self._network.branches
                for bus in branch.buses
            ]
        found = []
        for row in read_rows(path, ("fault_bus", "from", "to"), ("circuit",)):
            bus, trip = row.bus("fault_bus"), (row.bus("from"), row.bus("to"))
            try:
                found.append(self.contingency(bus, (*trip, row.text("circuit"))))
            except InputError as error:
                raise InputError(f"{row.place}: {error}") from None
        return found

    def contingency(self, fault_bus: int, trip: Trip) -> Contingency:
        """The contingency, checked against the grid, and with its circuit filled in."""
        bus = self._bus(fault_bus, "fault")
        first, second, circuit = _parts(trip)
        ends = self._bus(first, "trip"), self._bus(second, "trip")
        return Contingency(bus, (*ends, self._branch(*ends, circuit).circuit))

    def problem(self, fault_bus: int, trip: Trip) -> Problem:
        """One contingency, for `sosroa.clearing_time`. `trip` is (from, to[, circuit])."""
        return disturbance(self, self.contingency(fault_bus, trip)).problem()

    def save_problem(self, path: FilePath, fault_bus: int, trip: Trip) -> None:
        """Write one contingency as a problem file."""
        text = disturbance(self, self.contingency(fault_bus, trip)).toml()
        comments = "".join(f"# {plain(line, 1000)}\n" for line in (self, *self.notes))
        write_atomically(path, (comments + text).encode())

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

    def _reduced(self, fault: int | None = None, without: Branch | None = None) -> Phasors:
        """The admittance matrix seen from the machines' internal nodes. A fault earths its node."""
        matrix = self._network.admittance(without)
        matrix = matrix + sparse.diags_array(self._loads + self._ties.sum(axis=1))
        # A transformer's star point is left with nothing attached when the transformer is opened.
        kept = [k for k in np.flatnonzero(abs(matrix).sum(axis=1)) if k != fault]
        ties = self._ties[kept]
        voltages = splu(matrix[kept][:, kept].tocsc()).solve(ties)
        return np.diag(self._ties.sum(axis=0)) - ties.T @ voltages

    def _bus(self, number: Any, role: str) -> int:
        if isinstance(number, str) and re.fullmatch(r"\s*\d{1,9}\s*", number):
            number = int(number)
        if not isinstance(number, numbers.Real) or number not in self._network.nodes:
            buses = self._network.nodes
            raise InputError(
                f"{role}: {self.name} has no bus {plain(number)} in service; "
                f"give one of its bus numbers, which run from {min(buses)} to {max(buses)}"
            )
        return int(float(number))

    def _branch(self, first: int, second: int, circuit: str) -> Branch:
        place = f"trip {first}-{second}" + (f":{plain(circuit)}" if circuit else "")
        near = [branch for branch in self._network.branches if first in branch.buses]
        parallel = [branch for branch in near if second in branch.buses and second != first]
        if not parallel:
            ends = sorted({bus for branch in near for bus in branch.buses} - {first})
            raise InputError(
                f"{place}: no branch in service joins these buses; "
                f"those from bus {first} lead to {listed(ends)}"
            )
        found = [branch for branch in parallel if circuit in ("", branch.circuit)]
        circuits = [branch.circuit for branch in parallel]
        if len(found) == 1:
            return found[0]
        if circuit and found:
            raise InputError(f"{place}: several branches have this ID; rename them in {self.name}")
        raise InputError(
            f"{place}: {'no such circuit is in service' if circuit else 'ambiguous'}, as the "
            f"circuits there are {plain(listed(circuits))}; name one, as in "
            f"{first}-{second}:{plain(circuits[0])} or in a column called circuit"
        )


def disturbance(case: Case, contingency: Contingency) -> Disturbance:
    """The model during and after a fault. Raises Islands or NoEquilibrium if there is none."""
    branch, node = case._branch(*contingency.trip), case._network.nodes[contingency.fault_bus]
    if branch not in case._trips:
        if lost := case._network.cut_off(branch):
            raise Islands(
                f"opening {contingency.branch} cuts off bus{'es' * (len(lost) > 1)} {listed(lost)}"
            )
        after = case._reduced(without=branch)
        case._trips[branch] = after, case._swing.equilibrium(case._intact, after)
    if node not in case._faults:
        case._faults[node] = case._reduced(fault=node)
    name = f"{case.name}, {contingency}"
    return Disturbance(name, case._swing, case._faults[node], *case._trips[branch])


def branch_name(case: Case, contingency: Contingency) -> str:
    """As --trip takes it: with the circuit, unless that is 1 and there is no other."""
    ends = set(contingency.trip[:2])
    count = sum(ends <= set(branch.buses) for branch in case._network.branches)
    return plain("{}-{}:{}".format(*contingency.trip)) if count > 1 else contingency.branch


def _parts(trip: Any) -> tuple[Any, Any, str]:
    """From, to and circuit; the last is empty if it was not given."""
    parts: tuple[Any, ...] = ()
    if isinstance(trip, str):
        match = re.fullmatch(r"\s*(\d+)\s*[-–−]\s*(\d+)\s*(?::(.+))?", trip)
        parts = match.groups() if match else ()
    elif isinstance(trip, Iterable):
        parts = tuple(trip)
    if len(parts) not in (2, 3):
        raise InputError(
            f'trip "{plain(trip)}": not a branch; write FROM-TO or FROM-TO:CIRCUIT, as in 16-17'
        )
    first, second, circuit, *_ = *parts, None
    return first, second, "" if circuit in (None, "") else identifier(circuit)


def _names(generators: Sequence[Generator]) -> tuple[str, ...]:
    """What follows d and w in the states' names: the bus, and the ID if the bus has several."""
    counts = Counter(generator.bus for generator in generators)
    return tuple(
        f"{g.bus}_" + re.sub(r"[^A-Z0-9]", lambda mark: f"x{ord(mark[0]):x}", g.id)
        if counts[g.bus] > 1
        else str(g.bus)
        for g in generators
    )
