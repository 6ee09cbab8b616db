"""A power network as every reader delivers it: per unit on the system base, in service only."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Phasors = NDArray[np.complex128]

# Stands for an impedance of zero: far below any line's, and far above rounding.
TIE = 1e-7j


@dataclass(frozen=True, eq=False)
class Branch:
    """A line or a transformer. The currents into it are `admittance` times its nodes' voltages."""

    buses: tuple[int, ...]  # as the file numbers them; three for a three-winding transformer
    circuit: str
    nodes: tuple[int, ...]
    admittance: Phasors
    line: tuple[complex, float] | None = None  # a plain line's impedance and total charging
    # Those of a multi-section line, in order. Its nodes are its ends, and then those between them.
    sections: tuple["Branch", ...] = ()


@dataclass(frozen=True)
class Generator:
    bus: int
    id: str
    node: int
    output: complex  # as stored
    rating: float | None  # MBASE, in MVA
    setpoint: float | None = None  # the voltage that it holds, if any,
    regulated: int | None = None  # and at which node, if not its own
    source_reactance: float | None = None  # ZSORCE, on MBASE
    step_up: tuple[float, float] = (0, 1)  # reactance on MBASE, and ratio
    is_static: bool = False  # an inverter or the like, which needs no machine data
    source_resistance: float = 0  # ZR, on MBASE
    step_up_resistance: float = 0  # RT, on MBASE
    reactive_limits: tuple[float, float] = (-math.inf, math.inf)
    share: float = 100  # in per cent, of the reactive power that holds the regulated node
    line: int | None = None  # in the file


@dataclass(frozen=True)
class Device:
    """One terminal of a DC line, a FACTS device or a motor: an injection with no rotor to model."""

    name: str
    node: int
    output: complex  # as its settings schedule it
    leeway: complex  # how far P and Q may be from that in a solved case; infinite if unknown
    line: int
    setpoint: float | None = None  # these four as for a generator
    regulated: int | None = None
    reactive_limits: tuple[float, float] = (-math.inf, math.inf)
    share: float = 100


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays run over nodes, numbered from 0. Buses joined by a closed switch may share a node."""

    source: str  # for messages
    base: float  # MVA
    frequency: float | None  # Hz, if the format holds it
    nodes: dict[int, int]  # by bus number
    names: dict[int, str]  # by bus number
    voltages: Phasors  # as stored, and so perhaps stale
    slack: tuple[int, ...]
    loads: Phasors  # three rows: the power drawn is loads[0] + loads[1] |V| + loads[2] |V|^2
    shunts: Phasors
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...]
    idle: tuple[tuple[int, str], ...]  # bus and ID of each generator that is out of service
    notes: tuple[str, ...]  # what was ignored or assumed
    devices: tuple[Device, ...] = ()
    lines: tuple[int, ...] = ()  # of each node's record, if there is a file

    def admittance(self) -> sparse.csc_array:
        """The bus admittance matrix, with shunts but no loads."""
        shunts = sparse.diags_array(self.shunts, format="csc")
        return stamped(self.branches, len(self.shunts)) + shunts

    def net_loads(self, injections: Phasors) -> Phasors:
        """`loads`, less the generators' stored outputs and these injections of the devices."""
        loads = self.loads.copy()
        for generator in self.generators:
            loads[0, generator.node] -= generator.output
        for device, injection in zip(self.devices, injections, strict=True):
            loads[0, device.node] -= injection
        return loads

    def place(self, line: int | None) -> str:
        """For messages."""
        return self.source if line is None else f"{self.source}, line {line}"

    def place_of(self, node: int) -> str:
        return self.place(self.lines[node] if self.lines else None)

    def bus_at(self, node: int) -> str:
        buses = (f"bus {bus}" for bus, at in self.nodes.items() if at == node)
        return next(buses, "an internal node")


def two_port(
    impedance: complex, ratio: complex = 1, near: complex = 0, far: complex = 0
) -> Phasors:
    """A pi section with shunts `near` and `far`, behind an ideal transformer at its first end."""
    y = 1 / (impedance or TIE)
    return np.array([[(y + near) / abs(ratio) ** 2, -y / np.conj(ratio)], [-y / ratio, y + far]])


def stamped(branches: Iterable[Branch], size: int) -> sparse.csc_array:
    rows: list[int] = []
    columns: list[int] = []
    values: list[complex] = []
    for branch in branches:
        rows += [node for node in branch.nodes for _ in branch.nodes]
        columns += branch.nodes * len(branch.nodes)
        values += branch.admittance.flat
    return sparse.csc_array((values, (rows, columns)), (size, size), complex)


def islands(links: Iterable[Iterable[int]], size: int) -> NDArray[np.int32]:
    """For each node, the number of its island. Each link joins all the nodes that it lists."""
    pairs = np.array([(first, node) for first, *rest in links for node in rest], int).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(pairs)), tuple(pairs.T)), (size, size))
    return connected_components(graph, directed=False)[1]


def tied(admittance: sparse.csc_array, least: float) -> NDArray[np.int32]:
    """For each node, the number of its group: those that admittances of at least `least` join."""
    return connected_components(abs(admittance) >= least, directed=False)[1]


def identifier(text: object) -> str:
    """A circuit's or a machine's ID as PSS/E compares them, undoing a spreadsheet's "1.0"."""
    name = str(text).strip(" \t'\"").upper()
    whole, _, fraction = name.replace(",", ".").partition(".")
    return (whole if whole.isdigit() and not fraction.strip("0") else name) or "1"


def listed(items: Iterable[object], most: int = 8) -> str:
    """For messages: the first few, and how many more there are."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if texts[most:] else "")
