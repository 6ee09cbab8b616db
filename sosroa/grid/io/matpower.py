"""The network in a MATPOWER case file, of version 1 or 2. Columns go by MATPOWER's names."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.grid.io.draft import Bus, BusType, Draft, phasor
from sosroa.grid.io.matlab import Workspace
from sosroa.grid.network import Device, Generator, Network, listed, two_port

_COLUMNS = {
    "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV",
    "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT "
    "LOSS0 LOSS1",
}
# Fields that hold costs, limits, labels or results, and so no equipment.
_NO_EQUIPMENT = (
    "version baseMVA gencost dclinecost areas bus_name gen_name branch_name gentype genfuel "
    "reserves if softlims order et success iterations f A l u N H Cw fparm z0 zl zu"
)


@dataclass(frozen=True)
class _Row:
    draft: Draft
    line: int
    values: dict[str, float]

    def __getitem__(self, name: str) -> float:
        if not math.isfinite(self.values[name]):
            self.draft.fail(self.line, f"{name} is not finite; correct it")
        return self.values[name]

    def integer(self, name: str) -> int:
        if self[name] % 1:
            self.draft.fail(self.line, f"{name} is {self[name]:g}, not a whole number; correct it")
        return int(self[name])

    def bus(self, name: str) -> Bus:
        return self.draft.bus(self.integer(name), self.line)

    def power(self, real: str, imaginary: str) -> complex:
        return complex(self[real], self[imaginary]) / self.draft.base

    def is_on(self) -> bool:
        if self["BR_STATUS"] not in (0, 1):
            self.draft.fail(self.line, "BR_STATUS is neither 0 nor 1; correct it")
        return self["BR_STATUS"] == 1


class _Case:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, outputs = workspace, workspace.outputs or ["mpc"]
        # Version 1 returns the tables one by one, and version 2 in a structure.
        self.names = dict(zip(("baseMVA", "bus", "gen", "branch"), outputs, strict=False))
        self.prefix = "" if outputs[1:] else f"{outputs[0]}."
        base, (line, *_) = self.matrix("baseMVA")
        if base.size != 1 or not 0 < base.item() < math.inf:
            raise InputError(
                f"{workspace.source}, line {line}: baseMVA is not one positive number; correct it"
            )
        self.draft = Draft(workspace.source, base.item())

    def matrix(self, field: str) -> tuple[np.ndarray, list[int]]:
        name = self.prefix + field if self.prefix else self.names.get(field, field)
        value = self.workspace.get(name)
        lines = self.workspace.row_lines.get(name) or [1]
        if not isinstance(value, np.ndarray):
            raise InputError(
                f"{self.workspace.source}, line {lines[0]}: the file sets no numbers as "
                f"{plain(name)}; check that it is a MATPOWER case, and whole"
            )
        return value.astype(float), lines

    def rows(self, field: str) -> Iterator[_Row]:
        (table, lines), names = self.matrix(field), _COLUMNS[field].split()
        if table.size and table.shape[1] < len(names):
            self.draft.fail(
                lines[0],
                f"the {field} table has {table.shape[1]} columns, and lacks "
                f"{names[table.shape[1]]}; complete it",
            )
        for values, line in zip(table.tolist(), lines, strict=False):
            yield _Row(self.draft, line, dict(zip(names, values, strict=False)))

    def fields(self) -> list[str]:
        names = (name for name in self.workspace.variables if name.startswith(self.prefix))
        fields = (name.removeprefix(self.prefix).partition(".")[0] for name in names)
        return list(dict.fromkeys(fields)) if self.prefix else []


def read_matpower(text: str, source: str) -> Network:
    case = _Case(Workspace(text, source))
    _add_buses(case)
    _add_generators(case)
    _add_branches(case)
    if "dcline" in case.fields():
        _add_dc_lines(case)
    known = [*_COLUMNS, *_NO_EQUIPMENT.split()]
    if others := [plain(case.prefix + field) for field in case.fields() if field not in known]:
        case.draft.notes.append(f"Ignored, with any equipment that they hold: {listed(others)}.")
    return _with_reference(case.draft.energised())


def _add_buses(case: _Case) -> None:
    draft, rows = case.draft, list(case.rows("bus"))
    names = case.workspace.variables.get(f"{case.prefix}bus_name")
    if not isinstance(names, list) or len(names) != len(rows):
        names = [""] * len(rows)
    for row, name in zip(rows, names, strict=True):
        number, kind = row.integer("BUS_I"), row.integer("BUS_TYPE")
        if number < 0 or kind not in (1, 2, 3, 4):
            draft.fail(row.line, "a bus needs a number of 0 or more, and a type from 1 to 4")
        voltage, kilovolts = phasor(row["VM"], row["VA"]), row.values["BASE_KV"]
        draft.add_bus(Bus(number, name.strip(), BusType(kind), voltage, kilovolts, row.line))
        draft.loads.append((number, (row.power("PD", "QD"), 0, 0)))
        draft.shunts.append((number, row.power("GS", "BS")))


def _add_generators(case: _Case) -> None:
    draft, count = case.draft, Counter[int]()
    for row in case.rows("gen"):
        bus = row.bus("GEN_BUS")
        count[bus.number] += 1
        name = str(count[bus.number])
        if row["GEN_STATUS"] <= 0:
            draft.idle.append((bus.number, name))
            continue
        if row["MBASE"] < 0:
            draft.fail(row.line, "MBASE is negative; give it in MVA")
        low, high = (row.values[limit] / draft.base for limit in ("QMIN", "QMAX"))
        is_load = row.values["PMIN"] < 0 == row.values["PMAX"]  # MATPOWER's dispatchable load
        generator = Generator(
            bus.number,
            name,
            bus.number,
            row.power("PG", "QG"),
            row["MBASE"] or draft.base,
            setpoint=None if bus.type is BusType.LOAD else row["VG"],
            is_static=is_load,
            reactive_limits=(low, high),
            line=row.line,
        )
        draft.generators.append(generator)


def _add_branches(case: _Case) -> None:
    parallel = Counter[frozenset[int]]()
    for row in case.rows("branch"):
        first, second = row.bus("F_BUS"), row.bus("T_BUS")
        ends = first.number, second.number
        parallel[frozenset(ends)] += 1
        if row.is_on():
            impedance, charging = complex(row["BR_R"], row["BR_X"]), row["BR_B"]
            ratio = phasor(row["TAP"] or 1, row["SHIFT"])
            admittance = two_port(impedance, ratio, 0.5j * charging, 0.5j * charging)
            is_line = ratio == 1 and first.kilovolts == second.kilovolts
            constants = (impedance, charging) if is_line else None
            circuit = str(parallel[frozenset(ends)])
            case.draft.add_branch(ends, circuit, admittance, row.line, constants)


def _add_dc_lines(case: _Case) -> None:
    draft = case.draft
    for row in case.rows("dcline"):
        ends = row.bus("F_BUS").number, row.bus("T_BUS").number
        if row.is_on() and draft.is_live(*ends):
            arriving = row["PF"] - row["LOSS0"] - row["LOSS1"] * row["PF"]
            outputs = complex(-row["PF"], row["QF"]), complex(arriving, row["QT"])
            name = "DC line {}-{}".format(*ends)
            for bus, output in zip(ends, outputs, strict=True):
                draft.devices.append(Device(name, bus, output / draft.base, 0, row.line))


def _with_reference(network: Network) -> Network:
    """As in MATPOWER, a reference bus needs a generator, and the first PV bus may stand in."""
    regulating = {g.node for g in network.generators if g.setpoint is not None}
    slack = tuple(node for node in network.slack if node in regulating)
    if slack or not regulating:
        return replace(network, slack=slack)
    first = min(regulating)
    note = f"No reference bus has a generator in service, so {network.bus_at(first)} is taken."
    return replace(network, slack=(first,), notes=(*network.notes, note))
