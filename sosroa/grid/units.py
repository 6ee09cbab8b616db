"""A generator in service, with all that the files say about it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sosroa.grid.io.dyr import Record
from sosroa.grid.io.machine_data import Key, Machine
from sosroa.grid.network import Generator, Network
from sosroa.grid.power_flow import OperatingPoint


@dataclass(frozen=True)
class Unit:
    generator: Generator  # its bus, ID, node, MBASE, ZSORCE and step-up transformer
    voltage: complex  # of its bus, at the operating point
    output: complex  # into its bus, on the system's base
    machine: Machine | None  # its classical data; None if it is taken as a negative load
    records: tuple[Record, ...]  # the DYR records that name it, in the file's order


def units_of(
    network: Network,
    point: OperatingPoint,
    machines: Mapping[Key, Machine],
    records: Iterable[Record],
) -> tuple[Unit, ...]:
    """In the order of the network's generators."""
    named = defaultdict(list)
    for record in records:
        named[record.bus, record.id].append(record)
    return tuple(
        Unit(
            generator,
            complex(point.voltages[generator.node]),
            complex(output),
            machines.get((generator.bus, generator.id)),
            tuple(named[generator.bus, generator.id]),
        )
        for generator, output in zip(network.generators, point.outputs, strict=True)
    )
