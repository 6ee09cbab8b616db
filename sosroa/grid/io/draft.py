"""A case as its file lists it, by bus number; and the step from there to the energised network."""

import enum
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.grid.network import Branch, Device, Generator, Network, Phasors, islands, listed


class BusType(enum.IntEnum):
    """Both formats number them alike."""

    LOAD = 1
    GENERATOR = 2
    SWING = 3
    ISOLATED = 4


@dataclass(frozen=True)
class Bus:
    number: int
    name: str
    type: BusType
    voltage: complex
    kilovolts: float
    line: int


@dataclass
class Draft:
    """Filled in by a reader, in per unit. Here every node goes by the number of its bus."""

    source: str
    base: float
    frequency: float | None = None
    buses: dict[int, Bus] = field(default_factory=dict)
    loads: list[tuple[int, tuple[complex, complex, complex]]] = field(default_factory=list)
    shunts: list[tuple[int, complex]] = field(default_factory=list)
    branches: list[Branch] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    devices: list[Device] = field(default_factory=list)
    idle: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def fail(self, line: int, message: str) -> NoReturn:
        raise InputError(f"{self.source}, line {line}: {message}")

    def add_bus(self, bus: Bus) -> None:
        if bus.number in self.buses:
            first = self.buses[bus.number].line
            self.fail(bus.line, f"bus {bus.number} is also in line {first}; keep one of them")
        self.buses[bus.number] = bus

    def bus(self, number: int, line: int) -> Bus:
        """The bus that a record names."""
        if number not in self.buses:
            self.fail(line, f"there is no bus {number} in the bus data; add it, or correct this")
        return self.buses[number]

    def is_live(self, *numbers: int) -> bool:
        return all(self.buses[number].type is not BusType.ISOLATED for number in numbers)

    def add_branch(
        self,
        buses: tuple[int, ...],
        circuit: str,
        admittance: Phasors,
        line: int,
        constants: tuple[complex, float] | None = None,
    ) -> None:
        """One that is in service, unless a bus of it is not."""
        if len(set(buses)) < len(buses):
            self.fail(line, f"this branch joins bus {max(buses, key=buses.count)} to itself")
        if not np.isfinite(admittance).all():
            self.fail(line, "this branch's admittance is not finite; check its impedance and ratio")
        if self.is_live(*buses):
            self.branches.append(Branch(buses, circuit, buses, admittance, constants))

    def energised(self) -> Network:
        """The largest island that has a generator."""
        nodes = {bus: k for k, bus in enumerate(self._main_island())}
        buses = [self.buses[bus] for bus in nodes]
        loads, shunts = np.zeros((3, len(buses)), complex), np.zeros(len(buses), complex)
        for bus, parts in self.loads:
            if bus in nodes:
                loads[:, nodes[bus]] += parts
        for bus, admittance in self.shunts:
            if bus in nodes:
                shunts[nodes[bus]] += admittance
        branches = [_renumbered(b, nodes) for b in self.branches if b.nodes[0] in nodes]
        names = Counter((*sorted(branch.buses), branch.circuit) for branch in branches)
        if repeated := [f"{n[0]}-{n[1]}:{plain(n[-1])}" for n in names if names[n] > 1]:
            self.notes.append(f"Given more than once, and taken as parallel: {listed(repeated)}.")
        return Network(
            source=self.source,
            base=self.base,
            frequency=self.frequency,
            nodes=nodes,
            names={bus.number: bus.name for bus in buses},
            voltages=np.array([bus.voltage for bus in buses]),
            slack=tuple(k for k, bus in enumerate(buses) if bus.type is BusType.SWING),
            loads=loads,
            shunts=shunts,
            branches=tuple(branches),
            generators=tuple(
                replace(g, node=nodes[g.node], regulated=nodes.get(g.regulated or g.node))
                for g in self.generators
                if g.node in nodes
            ),
            idle=(*self.idle, *((g.bus, g.id) for g in self.generators if g.node not in nodes)),
            notes=tuple(dict.fromkeys(self.notes)),
            devices=tuple(
                replace(d, node=nodes[d.node], regulated=nodes.get(d.regulated or d.node))
                for d in self.devices
                if d.node in nodes
            ),
            lines=tuple(bus.line for bus in buses),
        )

    def _main_island(self) -> list[int]:
        index = {bus: k for k, bus in enumerate(filter(self.is_live, self.buses))}
        labels = islands(([index[bus] for bus in b.nodes] for b in self.branches), len(index))
        island = dict(zip(index, labels.tolist(), strict=True))
        sizes, generation = Counter(island.values()), dict[int, float]()
        for generator in self.generators:
            if generator.bus in island:
                at = island[generator.bus]
                generation[at] = generation.get(at, 0) + generator.output.real
        if not generation:
            line = min((bus.line for bus in self.buses.values()), default=1)
            self.fail(line, "no generator is in service on these buses; check their types")
        main = max(generation, key=lambda at: (sizes[at], generation[at]))
        if others := [bus for bus, at in island.items() if at != main and at in generation]:
            self.notes.append(
                "Only the largest island is studied. Left out, with their generators, as no AC "
                f"branch joins them to it: buses {listed(others)}."
            )
        if dead := [bus for bus, at in island.items() if at not in generation]:
            self.notes.append(f"Ignored, as no generator reaches them: buses {listed(dead)}.")
        return [bus for bus, at in island.items() if at == main]


def _renumbered(branch: Branch, nodes: dict[int, int]) -> Branch:
    return replace(
        branch,
        nodes=tuple(nodes[bus] for bus in branch.nodes),
        sections=tuple(_renumbered(section, nodes) for section in branch.sections),
    )


def phasor(magnitude: float, degrees: float) -> complex:
    return complex(magnitude * np.exp(1j * np.radians(degrees)))
