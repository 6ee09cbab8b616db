"""MATPOWER and PSS/E RAW files, parsed by powerio."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import powerio

from sosroa.errors import InputError, plain
from sosroa.grid.io import raw
from sosroa.grid.machines import kron_reduce
from sosroa.grid.network import (
    Branch,
    Generator,
    Network,
    Phasors,
    identifier,
    islands,
    listed,
    two_port,
)
from sosroa.kernel import limits
from sosroa.runtime.files import FilePath, label, read_text

Record = dict[str, Any]

FORMATS = {".raw": "psse", ".m": "matpower"}
_UNMODELLED = ("FACTS DEVICE", "GNE", "INDUCTION MACHINE", "SUBSTATION")


def read_network(path: FilePath) -> Network:
    source, form = label(path), FORMATS[Path(path).suffix.lower()]
    text, sections = read_text(path, limits.DATA_BYTES), dict[str, list[str]]()
    if form == "psse":
        text, sections = raw.labelled(text, source)
    try:
        module = powerio.parse(io.StringIO(text), format=form)
        # Only the serialised form keeps ZSORCE, ZIP loads and three-winding transformers.
        data = json.loads(powerio.serialize(module).text or "")["value"]["data"]
    except ValueError as error:
        raise InputError(f"{source}: cannot be read ({plain(error, 300)}); correct it") from None
    if form == "matpower":
        _require_no_code(text, [finding.message for finding in module.diagnostics], source)
    if "MULTI-TERMINAL DC" in sections or any(line["in_service"] for line in data["hvdc"]):
        raise InputError(
            f"{source}: has DC lines, which the classical model lacks; "
            "replace each converter by a load that draws its active and reactive power"
        )
    notes = [f"Ignored: the {name.lower()} records." for name in _UNMODELLED if name in sections]
    notes += [f"Ignored: the {name} records." for name in ("storage",) if data[name]]
    notes += [
        f"The reader warns: {plain(finding.message, 200)}"
        for finding in module.diagnostics
        if finding.severity in ("warning", "error") and "SECTION_UNSUPPORTED" not in finding.code
    ]
    _require_finite(data, source)
    names = raw.generator_ids(sections)
    if form == "psse" and len(names) != len(data["generators"]):
        raise InputError(f"{source}: some generator records cannot be read; check that section")
    return _Converter(data, source, form == "psse", notes).network(names)


def _require_no_code(text: str, warnings: list[str], source: str) -> None:
    """powerio applies the usual scalings of whole columns, and skips all other MATLAB code."""
    skipped = [warning.partition(";")[0] for warning in warnings if "not evaluated" in warning]
    skipped += re.findall(r"(?m)^[ \t]*(mpc[ \t]*=.*\(.*\bmpc\b.*)", text)
    if skipped:
        raise InputError(
            f"{source}: MATLAB code changes the data, and is not run here ({plain(skipped[0])}); "
            "load the case in MATPOWER, and write it out with savecase"
        )


def _require_finite(data: Record, source: str) -> None:
    """powerio writes a number that is not finite as text."""
    needed = {
        "buses": ("vm", "va"),
        "loads": ("p", "q"),
        "shunts": ("g", "b"),
        "branches": ("r", "x", "b", "tap", "shift"),
        "generators": ("pg", "qg", "vg", "mbase"),
    }
    for table, keys in needed.items():
        for record in data[table]:
            for key in keys:
                if not isinstance(record[key], int | float):
                    bus = record.get("bus") or record.get("from") or record["id"]
                    raise InputError(
                        f"{source}: among the {table}, {key} at bus {bus} is not finite; correct it"
                    )


class _Converter:
    """From powerio's tables, in MW and degrees, to the energised network."""

    def __init__(self, data: Record, source: str, is_psse: bool, notes: list[str]) -> None:
        self.data, self.source, self.is_psse, self.notes = data, source, is_psse, notes
        self.base = data["base_mva"]
        self.buses = {bus["id"]: bus for bus in data["buses"] if bus["kind"] != "ISOLATED"}
        self.links = [link for link in self._links() if set(link[0]) <= self.buses.keys()]
        self.nodes = {bus: k for k, bus in enumerate(self._energised())}

    def network(self, generator_ids: list[str]) -> Network:
        buses = [self.buses[bus] for bus in self.nodes]
        loads, shunts = np.zeros((3, len(buses)), complex), np.zeros(len(buses), complex)
        for load in self._running("loads"):
            loads[:, self.nodes[load["bus"]]] += _zip_parts(load)
        for shunt in self._running("shunts"):
            shunts[self.nodes[shunt["bus"]]] += complex(shunt["g"], shunt["b"])
        generators, idle = self._generators(generator_ids)
        return Network(
            source=self.source,
            base=self.base,
            frequency=self.data["base_frequency"] if self.is_psse else None,
            nodes=self.nodes,
            names={bus["id"]: (bus["name"] or "").strip() for bus in buses},
            voltages=np.array([_phasor(bus["vm"], bus["va"]) for bus in buses]),
            slack=tuple(k for k, bus in enumerate(buses) if bus["kind"] == "REF"),
            loads=loads / self.base,
            shunts=shunts / self.base,
            branches=tuple(
                Branch(ends, circuit, tuple(self.nodes[bus] for bus in ends), admittance)
                for ends, circuit, admittance in self.links
                if ends[0] in self.nodes
            ),
            generators=tuple(generators),
            idle=tuple(idle),
            notes=tuple(dict.fromkeys(self.notes)),
        )

    def _running(self, table: str) -> list[Record]:
        return [row for row in self.data[table] if row["in_service"] and row["bus"] in self.nodes]

    def _energised(self) -> list[int]:
        """The buses of the one island that has generators."""
        index = {bus: k for k, bus in enumerate(self.buses)}
        island = islands(([index[bus] for bus in link[0]] for link in self.links), len(index))
        running = (g["bus"] for g in self.data["generators"] if g["in_service"])
        live = {island[index[bus]]: bus for bus in running if bus in index}
        if not live:
            raise InputError(f"{self.source}: no generator is in service; check the file")
        if len(live) > 1:
            raise InputError(
                f"{self.source}: the generators at buses {listed(live.values())} are not connected "
                "to each other; close a branch between them, or keep one island in the file"
            )
        if dead := [bus for bus in index if island[index[bus]] not in live]:
            self.notes.append(f"Ignored, as no generator reaches them: buses {listed(dead)}.")
        return [bus for bus in index if island[index[bus]] in live]

    def _links(self) -> Iterator[tuple[tuple[int, ...], str, Phasors]]:
        """The buses, circuit and admittance matrix of each branch in service."""
        parallel = Counter[frozenset[int]]()
        for record in self.data["branches"]:
            ends = record["from"], record["to"]
            parallel[frozenset(ends)] += 1
            if record["in_service"]:
                circuit = _circuit(record) if self.is_psse else str(parallel[frozenset(ends)])
                yield ends, circuit, _two_winding(record)
        for record in self.data["switches"]:
            if record["closed"]:
                yield (record["from"], record["to"]), _circuit(record), two_port(0)
        for entry in self.data["transformers_3w"]:
            record = entry.get("value", entry)  # wrapped if one winding is out of service
            if any("tab" in key or "correction" in key for key in record["extras"]):
                self.notes.append("Ignored: impedance correction of three-winding transformers.")
            if record["in_service"]:
                connected = record["extras"].get("winding_in_service", [True] * 3)
                used = [
                    k
                    for k, winding in enumerate(record["windings"])
                    if connected[k] and winding["bus"] in self.buses
                ]
                if used[1:]:
                    buses = tuple(record["windings"][k]["bus"] for k in used)
                    yield buses, _circuit(record), _three_winding(record, used)

    def _generators(self, ids: list[str]) -> tuple[list[Generator], list[tuple[int, str]]]:
        # The fields that only PSS/E has are kept apart, and only where they are not its defaults.
        metadata = (self.data.get("detailed_connectivity") or {}).get("component_metadata", [])
        fields = {
            entry["component"]["local_id"]: entry["properties"]
            for entry in metadata
            if entry["component"]["component_type"] == "generator"
        }
        generators, idle, count = [], [], Counter[int]()
        for k, record in enumerate(self.data["generators"]):
            bus, own = record["bus"], fields.get(record["uid"], {})
            count[bus] += 1
            name = identifier(ids[k] if self.is_psse else count[bus])
            if not record["in_service"] or bus not in self.nodes:
                idle.append((bus, name))
                continue
            if float(own.get("psse_zr", 0)) or float(own.get("psse_rt", 0)):
                self.notes.append("Ignored: the resistances ZR and RT in generator records.")
            generator = Generator(
                bus,
                name,
                self.nodes[bus],
                complex(record["pg"], record["qg"]) / self.base,
                rating=record["mbase"] or self.base,
                setpoint=None if self.buses[bus]["kind"] == "PQ" else record["vg"],
                regulated=self.nodes.get(record["regulated_bus"]),
                source_reactance=float(own.get("psse_zx", 1)) if self.is_psse else None,
                step_up=(float(own.get("psse_xt", 0)), float(own.get("psse_gtap", 1))),
                source_resistance=float(own.get("psse_zr", 0)),
                step_up_resistance=float(own.get("psse_rt", 0)),
            )
            generators.append(generator)
        return generators, idle


def _circuit(record: Record) -> str:
    return identifier(record["extras"].get("id", record["extras"].get("psse_ckt", 1)))


def _phasor(magnitude: float, degrees: float) -> complex:
    return complex(magnitude * np.exp(1j * np.radians(degrees)))


def _zip_parts(load: Record) -> list[complex]:
    model = load["voltage_model"]
    if not model or model["kind"] != "zip":
        return [complex(load["p"], load["q"]), 0, 0]
    parts = ("power", "current", "impedance")
    return [complex(model[f"p_constant_{part}"], model[f"q_constant_{part}"]) for part in parts]


def _two_winding(record: Record) -> Phasors:
    """powerio has applied the codes CW, CZ and CM, but no impedance correction table."""
    impedance, tap = complex(record["r"], record["x"]), record["tap"] or 1
    if table := record["extras"].get("impedance_correction"):
        impedance *= np.interp(
            record["shift"] if table["variable"] == "angle" else tap,
            [point["value"] for point in table["points"]],
            [complex(point["factor_re"], point["factor_im"]) for point in table["points"]],
        )
    near = far = 0.5j * record["b"]
    if shunts := record["charging"]:
        near, far = (complex(shunts[f"g_{end}"], shunts[f"b_{end}"]) for end in ("fr", "to"))
    return two_port(impedance, _phasor(tap, record["shift"]), near, far)


def _three_winding(record: Record, used: list[int]) -> Phasors:
    """The star equivalent of the windings `used`, with its star point eliminated."""
    z12, z23, z31 = (complex(z["r"], z["x"]) for z in record["z"])
    legs = (z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2
    matrix = np.zeros((4, 4), complex)
    for k in used:
        winding = record["windings"][k]
        leg = complex(np.round(legs[k], 12))  # one that should be zero is left with rounding
        matrix[np.ix_([k, 3], [k, 3])] += two_port(leg, _phasor(winding["tap"], winding["shift"]))
    matrix[0, 0] += complex(record["mag_g"], record["mag_b"])
    return kron_reduce(matrix[np.ix_([*used, 3], [*used, 3])], range(len(used)))
