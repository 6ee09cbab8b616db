"""What happens to a grid: a three-phase fault, and the branches that open to clear it."""

import cmath
import numbers
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import permutations
from typing import Any, Self

from sosroa.errors import InputError, plain
from sosroa.grid.network import Branch, Network, identifier, listed

Circuit = tuple[int, int, str]  # from, to and the circuit's ID
Trip = str | Sequence[int | str]  # "16-17", "16-17:2", (16, 17) or (16, 17, "2")
Trips = Trip | Iterable[Trip] | None

_BRANCH = re.compile(r"\s*(\d{1,9})\s*[-–−]\s*(\d{1,9})\s*(?::(.+))?")


@dataclass(frozen=True, eq=False)
class Contingency(tuple[Any, ...]):
    """A fault and its clearing, made by `Case.contingency`.

    As a tuple it is the arguments of that call, so `case.problem(*contingency)` loses nothing.
    For a bolted fault at a bus, cleared by one branch, that is the pair (fault_bus, trip).
    """

    fault_bus: int  # for a fault along a line, the end that `along` is measured from
    trips: tuple[Circuit, ...] = ()  # all open together, for good
    along: float | None = None  # the fault is on the first of `trips`, this share of the way
    impedance: complex = 0  # from the fault to earth, per unit on the system's base
    lose_islands: bool = False  # whether what the trips cut off is dropped
    parallel: tuple[Circuit, ...] = ()  # those of `trips` that have another circuit beside them

    def __new__(
        cls,
        fault_bus: int,
        trips: tuple[Circuit, ...] = (),
        along: float | None = None,
        impedance: complex = 0,
        lose_islands: bool = False,
        parallel: tuple[Circuit, ...] = (),
    ) -> Self:
        fault = fault_bus if along is None else "{}-{}:{}@{!r}".format(*trips[0], along)
        trip = trips[0] if len(trips) == 1 else trips
        rest = (impedance, lose_islands) if impedance or lose_islands else ()
        return super().__new__(cls, (fault, trip, *rest))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __str__(self) -> str:
        through = f" through {self.impedance_name}" if self.impedance else ""
        clearing = f"trip {self.branch}" if self.trips else "no trip"
        return f"fault {self.place}{through}, {clearing}"

    @property
    def trip(self) -> Circuit | None:
        """The first branch that opens."""
        return self.trips[0] if self.trips else None

    @property
    def place(self) -> str:
        """As --fault takes it."""
        if self.along is None:
            return str(self.fault_bus)
        return f"{self.name_of(self.trips[0])}@{self.along!r}"

    @property
    def branch(self) -> str:
        """The branches that open."""
        return " + ".join(map(self.name_of, self.trips))

    @property
    def impedance_name(self) -> str:
        """As --fault-impedance takes it."""
        z = complex(self.impedance)
        return repr(z).strip("()") if z.imag else repr(z.real)

    def name_of(self, circuit: Circuit) -> str:
        """As --trip takes it: with the ID, unless that is 1 and there is no other circuit."""
        name = plain("{}-{}:{}".format(*circuit))
        return name if circuit in self.parallel else name.removesuffix(":1")


def contingency_in(
    network: Network, fault: Any, trip: Trips, impedance: Any, lose_islands: bool
) -> Contingency:
    """The contingency, checked against the grid, and with its circuits filled in."""
    along, circuits = None, []
    if isinstance(fault, str) and ("@" in fault or _BRANCH.fullmatch(fault)):
        line, along = _point_on_line(network, fault)
        bus = line[1] if along == 1 else line[0]
        along = along if 0 < along < 1 else None
        circuits.append(line)
    else:
        bus = _bus(network, fault, "fault")
    circuits += [_circuit(network, one, "trip") for one in _each(trip)]
    distinct: dict[Branch, Circuit] = {}
    for circuit in circuits:
        distinct.setdefault(branch_of(network, circuit), circuit)
    trips = tuple(distinct.values())
    parallel = _parallel(network, trips)
    return Contingency(bus, trips, along, impedance_of(impedance), bool(lose_islands), parallel)


def every_branch(network: Network, impedance: Any, lose_islands: bool) -> Iterator[Contingency]:
    """Each branch opened, after a fault at each of its ends."""
    z = impedance_of(impedance)
    for branch in network.branches:
        first, second, *_ = branch.buses
        trips = ((first, second, branch.circuit),)
        parallel = _parallel(network, trips)
        for bus in branch.buses:
            yield Contingency(bus, trips, None, z, bool(lose_islands), parallel)


def branch_of(network: Network, circuit: Circuit, role: str = "trip") -> Branch:
    """The ID may be empty where there is one circuit."""
    first, second, name = circuit
    place = f"{role} {first}-{second}" + (f":{plain(name)}" if name else "")
    parallel = _between(network, first, second)
    if not parallel:
        near = (branch for branch in network.branches if first in branch.buses)
        ends = sorted({bus for branch in near for bus in branch.buses} - {first})
        raise InputError(
            f"{place}: no branch in service joins these buses; "
            f"those from bus {first} lead to {listed(ends)}"
        )
    found = [branch for branch in parallel if name in ("", branch.circuit)]
    names = [branch.circuit for branch in parallel]
    if len(found) == 1:
        return found[0]
    if name and found:
        raise InputError(f"{place}: several branches have this ID; rename them in {network.source}")
    raise InputError(
        f"{place}: {'no such circuit is in service' if name else 'ambiguous'}, as the "
        f"circuits there are {plain(listed(names))}; name one, as in "
        f"{first}-{second}:{plain(names[0])} or in a column called circuit"
    )


def _parallel(network: Network, trips: Iterable[Circuit]) -> tuple[Circuit, ...]:
    return tuple(one for one in trips if len(_between(network, *one[:2])) > 1)


def _between(network: Network, first: int, second: int) -> list[Branch]:
    return _by_ends(network).get((first, second), [])


@lru_cache(maxsize=2)
def _by_ends(network: Network) -> dict[tuple[int, ...], list[Branch]]:
    found: dict[tuple[int, ...], list[Branch]] = {}
    for branch in network.branches:
        for ends in set(permutations(branch.buses, 2)):
            found.setdefault(ends, []).append(branch)
    return found


def impedance_of(value: Any) -> complex:
    """From a number, or from text such as 0.01+0.02j, 0.01 + j0.02 or 0.02i."""
    number = value
    if isinstance(value, str):
        text = re.sub(r"\s*([-+])\s*", r"\1", value.strip().lower().replace("i", "j"))
        try:
            number = None if "_" in text else complex(re.sub(r"j([\d.].*)$", r"\1j", text))
        except ValueError:
            number = None
    if isinstance(number, numbers.Complex) and not isinstance(number, bool):
        z = complex(number)
        if cmath.isfinite(z) and z.real >= 0 and z.imag >= 0:
            return complex(abs(z.real), abs(z.imag))  # no negative zero, which would show
    raise InputError(
        f'fault impedance "{plain(value)}": not a resistance and a reactance of 0 or more; give it '
        "in per unit on the system's base, as in 0.004j or 0.01+0.02j"
    )


def _point_on_line(network: Network, text: str) -> tuple[Circuit, float]:
    line, _, share = text.rpartition("@")
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)(e-\d{1,2})?\s*(%?)\s*", share)
    along = float(match[1] + (match[2] or "")) / (100 if match[3] else 1) if match else None
    if along is None or along > 1 or not _BRANCH.fullmatch(line):
        raise InputError(
            f'fault "{plain(text)}": not a point on a line; write FROM-TO@SHARE or '
            "FROM-TO:CIRCUIT@SHARE, with a share from 0 to 1, as in 5-7@0.3"
        )
    circuit = _circuit(network, line, "fault")
    branch = branch_of(network, circuit)
    if 0 < along < 1 and not all(section.line for section in branch.sections or [branch]):
        raise InputError(
            f"fault {plain(text)}: that branch is a transformer or a switch, and has no length; "
            "put the fault at one of its buses"
        )
    return circuit, along


def _each(trip: Any) -> list[Any]:
    """Tells one branch, (16, 17), from several, [(16, 17), "4-14"]."""
    if trip is None:
        return []
    if isinstance(trip, str) or not isinstance(trip, Iterable):
        return [trip]
    parts = list(trip)
    if not parts:
        return []
    first = parts[0]
    is_branch = _BRANCH.fullmatch(first) if isinstance(first, str) else isinstance(first, Iterable)
    return parts if is_branch else [tuple(parts)]


def _circuit(network: Network, trip: Any, role: str) -> Circuit:
    parts: tuple[Any, ...] = ()
    if isinstance(trip, str):
        match = _BRANCH.fullmatch(trip)
        parts = match.groups() if match else ()
    elif isinstance(trip, Iterable):
        parts = tuple(trip)
    if len(parts) not in (2, 3):
        raise InputError(
            f'{role} "{plain(trip)}": not a branch; write FROM-TO or FROM-TO:CIRCUIT, as in 16-17'
        )
    first, second, name, *_ = *parts, None
    ends = _bus(network, first, role), _bus(network, second, role)
    name = "" if name in (None, "") else identifier(name)
    if role == "trip" and not _between(network, *ends):
        for line in network.branches:  # the sections of a line switch as one
            if any({*s.buses} == {*ends} and name in ("", s.circuit) for s in line.sections):
                return line.buses[0], line.buses[1], line.circuit
    return *ends, branch_of(network, (*ends, name), role).circuit


def _bus(network: Network, number: Any, role: str) -> int:
    if isinstance(number, str) and re.fullmatch(r"\s*\d{1,9}\s*", number):
        number = int(number)
    if not isinstance(number, numbers.Real) or number not in network.nodes:
        raise InputError(
            f"{role}: {network.source} has no bus {plain(number)} in service; give one of its bus "
            f"numbers, which run from {min(network.nodes)} to {max(network.nodes)}"
        )
    return int(float(number))
