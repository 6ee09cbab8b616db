"""A power flow in which plants hold voltages, their own or remote, within their reactive limits.

The plants that regulate one node share its reactive power in fixed proportions. One that reaches
a limit stays there until the voltage, or the level of the others, calls it back.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sosroa.errors import InputError
from sosroa.grid.flow_equations import Solution, newton
from sosroa.grid.network import TIE, Device, Generator, Network, Phasors, listed, tied
from sosroa.model.numeric import Array

_MARGIN = 1e-6  # per unit, by which a limit or a setpoint must be passed to count
_RELEASES = 4  # a plant that has left its limits so often is hunting, and stays at the next


@dataclass(frozen=True, eq=False)
class Plants:
    """Arrays over plants: the regulating generators of one node, or one regulating device."""

    members: list[list[int]]  # places among the network's generators and then its devices
    nodes: np.ndarray
    targets: np.ndarray  # the nodes that they regulate
    setpoints: Array
    shares: Array
    low: Array
    high: Array
    notes: tuple[str, ...]

    def reactive(self, network: Network, injections: Phasors) -> Array:
        """With the generators' outputs as stored, and these injections of the devices."""
        outputs = np.r_[[generator.output for generator in network.generators], injections]
        return np.array([outputs[members].imag.sum() for members in self.members])


@dataclass(frozen=True, eq=False)
class Regulated:
    solution: Solution
    reactive: Array  # by plant
    sides: np.ndarray  # by plant: 1 at its upper limit, -1 at its lower, 0 between


def plants_of(network: Network, admittance: sparse.csc_array) -> Plants:
    sources: list[Generator | Device] = [*network.generators, *network.devices]
    members = defaultdict(list)
    for k, source in enumerate(sources):
        if source.setpoint is not None:
            members[source.node, k if isinstance(source, Device) else -1].append(k)
    group = tied(admittance, 0.1 / abs(TIE))
    swing = set(group[list(network.slack)])

    def target(first: Generator | Device) -> int:
        remote = first.node if first.regulated is None else first.regulated
        return first.node if {group[first.node], group[remote]} & swing else remote

    # The setpoint of a node is that of its swing plant, or else of its own, or else of the first.
    plants = sorted(
        members.values(),
        key=lambda plant: (
            (first := sources[plant[0]]).node not in network.slack,
            target(first) != first.node,
        ),
    )
    leaders: dict[int, Generator | Device] = {}
    rows, disputed = [], dict[str, None]()
    for plant in plants:
        first = sources[plant[0]]
        leader = leaders.setdefault(group[target(first)], first)
        low, high = np.sum([sources[k].reactive_limits for k in plant], axis=0)
        if first.node in network.slack and isinstance(first, Generator):
            low, high = -np.inf, np.inf
        if low < high and any(sources[k].setpoint != leader.setpoint for k in plant):
            disputed[network.bus_at(target(leader))] = None
        share = first.share if first.share > 0 else 100
        rows.append((first.node, target(leader), leader.setpoint, share / 100, low, high))
    note = f"The setpoints for {listed(disputed)} differ; the first is used."
    nodes, targets, setpoints, shares, low, high = map(np.array, zip(*rows, strict=True))
    notes = (note,) if disputed else ()
    return Plants(plants, nodes, targets, setpoints, shares, low, high, notes)


def regulate(
    network: Network, admittance: sparse.csc_array, plants: Plants, injections: Phasors
) -> Regulated:
    """Raises InputError if no solution is found."""
    _require_settings(network)
    flow = _Flow(network, admittance, plants, injections)
    failures = []
    for start, sides in flow.starts():
        first = flow.solve(start, sides)
        last = flow.within_limits(first) if first.solution.is_sound else first
        if last.solution.is_sound:
            return last
        failures.append((not first.solution.is_sound, last.solution.mismatch.max(), last))
    failed_at_once, _, best = min(failures, key=lambda failure: failure[:2])
    raise _failure(network, best.solution, [] if failed_at_once else plants.nodes[best.sides != 0])


class _Flow:
    def __init__(
        self, network: Network, admittance: sparse.csc_array, plants: Plants, injections: Phasors
    ) -> None:
        self.network, self.admittance, self.plants = network, admittance, plants
        self.loads = network.net_loads(injections)
        self.stored = plants.reactive(network, injections)
        np.add.at(self.loads[0], plants.nodes, 1j * self.stored)
        self.is_fixed = plants.low >= plants.high

    def starts(self) -> Iterator[tuple[Phasors, np.ndarray]]:
        """Voltages to start from, with the plants that are at a limit then."""
        plants, slack = self.plants, list(self.network.slack)
        stored = np.where(abs(self.network.voltages) > 0, self.network.voltages, 1)
        free = self.is_fixed.astype(int)
        yield stored, free
        flat = np.full(len(stored), np.exp(1j * np.angle(stored[slack[0]])))
        flat[slack] = stored[slack]
        yield flat, free
        # Holding every setpoint may be impossible, though the limits allow a solution.
        sides = (self.stored >= plants.high - 1e-4) * 1 - (self.stored <= plants.low + 1e-4)
        if sides[~self.is_fixed].any():
            yield stored, np.where(self.is_fixed, 1, sides)
        # The angles without load, which show the transformers' phase shifts.
        earth = np.zeros(len(stored), complex)
        earth[slack] = 1 / TIE
        try:
            matrix = self.admittance + sparse.diags_array(earth)
            yield np.exp(1j * np.angle(splu(matrix.tocsc()).solve(earth * stored))), free
        except RuntimeError:  # singular
            return

    def solve(self, start: Phasors, sides: np.ndarray) -> Regulated:
        plants, free = self.plants, sides == 0
        reactive = np.where(free, 0, np.where(sides > 0, plants.high, plants.low))
        loads = self.loads.copy()
        np.subtract.at(loads[0], plants.nodes, 1j * reactive)
        targets, first, column = np.unique(plants.targets[free], True, True)
        held = dict(zip(targets, plants.setpoints[free][first], strict=True))
        entries = plants.shares[free], (plants.nodes[free], column)
        shares = sparse.csc_array(entries, (len(start), len(held)))
        solution = newton(self.admittance, loads, self.network.slack, held, shares, start)
        reactive[free] = plants.shares[free] * solution.levels[column]
        return Regulated(solution, reactive, sides)

    def within_limits(self, point: Regulated) -> Regulated:
        """Ends, since a plant is released only so often, and every other pass stops one."""
        plants, releases = self.plants, np.zeros(len(point.sides), int)
        while True:
            beyond = point.reactive - np.clip(point.reactive, plants.low, plants.high)
            stopped = np.flatnonzero((abs(beyond) > _MARGIN) & (point.sides == 0))
            stopped = stopped[np.argsort(-abs(beyond[stopped]), kind="stable")]
            released = self._called_back(point) & (releases < _RELEASES)
            if not len(stopped) and not released.any():
                return point
            releases += released
            while True:  # If stopping them all at once is too much, the worst go first.
                sides = np.where(released, 0, point.sides)
                sides[stopped] = np.sign(beyond[stopped])
                trial = self.solve(point.solution.voltages, sides)
                if trial.solution.is_sound or len(stopped) <= 1:
                    break
                stopped = stopped[: (len(stopped) + 3) // 4]
            if not trial.solution.is_sound:
                return trial
            point = trial

    def _called_back(self, point: Regulated) -> np.ndarray:
        plants, free = self.plants, point.sides == 0
        levels = np.full(len(point.solution.voltages), np.nan)
        levels[plants.targets[free]] = point.reactive[free] / plants.shares[free]
        asked = plants.shares * levels[plants.targets] - point.reactive
        low_voltage = plants.setpoints - abs(point.solution.voltages[plants.targets])
        wanted = np.where(np.isnan(asked), low_voltage, asked)
        return (wanted * point.sides < -_MARGIN) & ~self.is_fixed


def _require_settings(network: Network) -> None:
    sources: list[Generator | Device] = [*network.generators, *network.devices]
    for source in sources:
        if source.setpoint is None:
            continue
        place, bus = network.place(source.line), network.bus_at(source.node)
        if source.setpoint <= 0:
            raise InputError(
                f"{place}: the voltage setpoint at {bus} is not positive; give it in per unit"
            )
        low, high = source.reactive_limits
        if not (low <= high and low < np.inf and high > -np.inf):
            raise InputError(
                f"{place}: the reactive limits at {bus} leave no range; give the upper one first"
            )


def _failure(network: Network, solution: Solution, limited: np.ndarray | list[int]) -> InputError:
    if solution.is_converged:
        node = int(abs(solution.voltages).argmin())
        cause = f"leaves {network.bus_at(node)} at only {abs(solution.voltages[node]):.2f} pu"
    else:
        node = int(solution.mismatch.argmax())
        left = solution.mismatch[node] * network.base
        cause = f"does not converge: {left:.4g} MVA is left at {network.bus_at(node)}"
    remedy = "check the loads, the generation and the impedances near there"
    if len(limited):
        cause += (
            f", once the plants at {listed(map(network.bus_at, limited), 4)} are held to their "
            "reactive limits"
        )
        remedy = "widen those limits"
    return InputError(
        f"{network.place_of(node)}: the power flow {cause}; {remedy}, or save the case solved"
    )
