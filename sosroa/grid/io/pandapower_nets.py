"""A pandapower network, as pandapower itself models it.

Whoever has such a network has pandapower, so its own power flow gives the branches' admittances and
the voltages. Every injection but the generators' is then a load, whatever element it came from.
"""

import copy
import importlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.grid.network import Branch, Generator, Network, stamped

_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
}
_REFUSED = ("vsc", "tcsc")
_AS_LOADS = ("dcline", "motor", "storage", "ward", "xward", "svc", "ssc")


def from_pandapower(original: Any) -> Network:
    source = plain(original.get("name") or "the pandapower network")
    present = {
        name
        for name in (*_REFUSED, *_AS_LOADS)
        if name in original and original[name].in_service.any()
    }
    for name in present.intersection(_REFUSED):
        raise InputError(
            f"{source}: has a {name}, which the classical model lacks; "
            "replace it by loads or by an impedance"
        )
    net = _solved(original, source)
    solved, lookup = net._ppc["internal"], net._pd2ppc_lookups["bus"]
    if "V" not in solved:  # it skips the power flow if every bus is a slack bus
        raise InputError(f"{source}: has only slack buses; add a generator with create_gen")
    voltages = solved["V"]
    nodes = {
        int(bus): int(lookup[bus]) for bus in net.bus.index if 0 <= lookup[bus] < len(voltages)
    }
    branches = tuple(_branches(net, solved))
    generators, idle = _generators(net, nodes, voltages)
    shunts = (solved["Ybus"] - stamped(branches, len(voltages))).diagonal()
    loads = np.zeros((3, len(voltages)), complex)
    loads[0] = -voltages * np.conj(solved["Ybus"] @ voltages)
    np.add.at(loads[0], [g.node for g in generators], [g.output for g in generators])
    notes = ["Buses are numbered by their index in net.bus."]
    notes += [f"Taken as loads: the {name} elements." for name in sorted(present)]
    return Network(
        source=source,
        base=float(net.sn_mva),
        frequency=float(net.f_hz),
        nodes=nodes,
        names={bus: "" if net.bus.name.isna()[bus] else str(net.bus.name[bus]) for bus in nodes},
        voltages=voltages,
        slack=tuple(int(node) for node in solved["ref"]),
        loads=loads,
        shunts=shunts,
        branches=branches,
        generators=tuple(generators),
        idle=tuple(idle),
        notes=tuple(notes),
    )


def _solved(original: Any, source: str) -> Any:
    """A copy, solved within the reactive limits, unless its own results come from ignoring them."""

    def run(within_limits: bool) -> Any:
        net = copy.deepcopy(original)
        importlib.import_module("pandapower").runpp(
            net,
            calculate_voltage_angles=True,
            enforce_q_lims=within_limits,
            numba=False,
            lightsim2grid=False,
        )
        return net

    try:
        if len(original.res_bus) == len(original.bus):
            free = run(within_limits=False)
            if np.allclose(free.res_bus.vm_pu, original.res_bus.vm_pu, 0, 1e-6, equal_nan=True):
                return free
        return run(within_limits=True)
    except Exception as error:  # it has no one class for its failures
        raise InputError(
            f"{source}: pandapower's power flow fails ({plain(error, 200)}); "
            "pandapower.diagnostic may find the cause"
        ) from None


def _branches(net: Any, solved: Any) -> Iterator[Branch]:
    """Circuits between two buses are numbered from 1, in the order of the tables."""
    is_live = solved["branch_is"]
    rows, ends = np.cumsum(is_live) - 1, solved["branch"][:, :2].real.astype(int)
    currents = solved["Yf"].tocsr(), solved["Yt"].tocsr()

    def joined(members: range) -> tuple[tuple[int, ...], Any]:
        live = [rows[k] for k in members if is_live[k] and len(set(ends[rows[k]])) == 2]
        nodes = list(dict.fromkeys(int(node) for row in live for node in ends[row]))
        matrix = np.zeros((len(nodes), len(nodes)), complex)
        for row in live:
            for node, current in zip(ends[row], currents, strict=True):
                matrix[nodes.index(node)] += current[[row]][:, nodes].toarray()[0]
        return tuple(nodes), matrix

    circuits = Counter[frozenset[int]]()
    for table, (first, last) in net._pd2ppc_lookups["branch"].items():
        count = len(net[table]) if table in _ENDS else last - first
        for k in range(count):
            nodes, matrix = joined(range(first + k, last, count))  # three rows for three windings
            element = net[table].iloc[k] if table in _ENDS else {}
            buses = tuple(int(element[end]) for end in _ENDS.get(table, ()))
            parallel = int(element.get("parallel", 1))
            matrix, line = matrix / parallel, None
            if table == "line" and nodes == tuple(net._pd2ppc_lookups["bus"][list(buses)]):
                line = -1 / matrix[0, 1], 2 * matrix[0].sum().imag
            for _ in range(parallel):
                circuits[frozenset(buses)] += 1
                if nodes:
                    yield Branch(buses, str(circuits[frozenset(buses)]), nodes, matrix, line)


def _generators(
    net: Any, nodes: dict[int, int], voltages: Any
) -> tuple[list[Generator], list[tuple[int, str]]]:
    generators, idle, count = [], [], Counter[int]()
    for table in ("ext_grid", "gen", "sgen"):
        for index, element in net[table].iterrows():
            bus, result = int(element["bus"]), net[f"res_{table}"].loc[index]
            count[bus] += 1
            if not element["in_service"] or bus not in nodes:
                idle.append((bus, str(count[bus])))
                continue
            rating = element.get("sn_mva") or 0
            generator = Generator(
                bus,
                str(count[bus]),
                nodes[bus],
                complex(result.p_mw, result.q_mvar) / net.sn_mva,
                rating=float(rating) if rating > 0 else None,
                setpoint=None if table == "sgen" else float(abs(voltages[nodes[bus]])),
                is_static=table == "sgen",
            )
            generators.append(generator)
    return generators, idle
