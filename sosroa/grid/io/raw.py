"""The network in a PSS/E RAW file. Fields and their defaults go by the names in PSS/E's manual."""

import itertools
from collections import defaultdict

import numpy as np

from sosroa.errors import plain
from sosroa.grid.io.draft import Bus, BusType, Draft, phasor
from sosroa.grid.io.fields import Fields, Line, fortran_number
from sosroa.grid.io.raw_devices import add_devices, reactive_ratio
from sosroa.grid.io.raw_sections import RawFile, Section, cut
from sosroa.grid.io.raw_transformers import add_transformers
from sosroa.grid.network import Branch, Generator, Network, identifier, listed, two_port

_ZERO_IMPEDANCE = 1e-4  # per unit; PSS/E's usual mark for a switch that has none


def read_raw(text: str, source: str) -> Network:
    raw = cut(text, source)
    header = raw.header.read("IC SBASE REV XFRRAT NXFRAT BASFRQ")
    frequency = header.positive("BASFRQ") if header.number("BASFRQ", 0) else None
    draft = Draft(source, header.positive("SBASE", 100), frequency)
    if header.number("IC"):
        draft.notes.append("IC = 1 marks the file as changes to another case; it is read alone.")
    for add in (
        _add_buses,
        _add_loads,
        _add_shunts,
        _add_generators,
        _add_lines,
        _add_switches,
        add_transformers,
        _join_sections,
        add_devices,
    ):
        add(draft, raw)
    if substations := raw.lines(Section.SUBSTATION):
        draft.notes.append(
            f"Ignored: the substation data, from line {substations[0].number}. Each bus is taken "
            "as whole, whatever breakers are open within it."
        )
    return draft.energised()


def _bus(draft: Draft, record: Fields, name: str = "I") -> Bus:
    """A minus sign only marks a branch's metered end."""
    return draft.bus(abs(record.integer(name)), record.line.number)


def _require_at_most(line: Line, count: int) -> None:
    if any(fortran_number(field) is not None for field in line.fields[count:]):
        line.fail(
            f"this record has more than its {count} fields; check the revision in the first line, "
            "and that no number has a comma or a blank in it"
        )


def _add_buses(draft: Draft, raw: RawFile) -> None:
    layout = "I 'NAME' BASKV IDE AREA ZONE OWNER VM VA"
    if raw.revision < 31:
        layout = "I 'NAME' BASKV IDE GL BL AREA ZONE VM VA"
    for line in raw.lines(Section.BUS):
        record = line.read(layout)
        _require_at_most(line, 11 if raw.revision < 31 else 13)
        record.positive("I")
        number, kind = record.integer("I"), BusType(record.code("IDE", (1, 2, 3, 4), 1))
        voltage = phasor(record.number("VM", 1), record.number("VA", 0))
        kilovolts = record.number("BASKV", 0)
        draft.add_bus(Bus(number, record.text("NAME"), kind, voltage, kilovolts, line.number))
        if shunt := record.pair("GL", "BL"):
            draft.shunts.append((number, shunt / draft.base))


def _add_loads(draft: Draft, raw: RawFile) -> None:
    layout = "I 'ID' STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF"
    seen, repeated, generating = set(), [], []
    for line in raw.lines(Section.LOAD):
        record = line.read(layout)
        _require_at_most(line, 14 if raw.revision < 34 else 19)
        bus = _bus(draft, record).number
        if not record.is_on("STATUS"):
            continue
        if (key := (bus, identifier(record.text("ID")))) in seen:
            repeated.append(line.number)
        seen.add(key)
        power = record.pair("PL", "QL")
        if record.is_on("DGENF", 0) and (generation := record.pair("DGENP", "DGENQ")):
            power -= generation
            generating.append(bus)
        current, admittance = record.pair("IP", "IQ"), record.pair("YP", "YQ")
        base = draft.base  # YQ is negative for an inductive load
        draft.loads.append((bus, (power / base, current / base, admittance.conjugate() / base)))
    if repeated:
        draft.notes.append(f"Added to an earlier load of the same ID: lines {listed(repeated)}.")
    if generating:
        draft.notes.append(
            f"Distributed generation is netted with the load at buses {listed(generating)}."
        )


def _add_shunts(draft: Draft, raw: RawFile) -> None:
    for line in raw.lines(Section.FIXED_SHUNT):
        record = line.read("I 'ID' STATUS GL BL")
        _require_at_most(line, 5)
        bus = _bus(draft, record).number
        if record.is_on("STATUS"):
            draft.shunts.append((bus, record.pair("GL", "BL") / draft.base))
    layouts = {
        35: "I 'ID' MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT 'RMIDNT' BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT 'RMIDNT' BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT 'RMIDNT' BINIT",
        29: "I MODSW VSWHI VSWLO SWREM 'RMIDNT' BINIT",
    }
    layout = next(layouts[since] for since in layouts if raw.revision >= since)
    for line in raw.lines(Section.SWITCHED_SHUNT):
        record = line.read(layout)
        bus = _bus(draft, record).number
        if record.is_on():
            draft.shunts.append((bus, 1j * record.number("BINIT", 0) / draft.base))


def _add_generators(draft: Draft, raw: RawFile) -> None:
    node, baseload = ("NREG", "BASLOD") if raw.revision >= 35 else ("", "")
    layout = (
        f"I 'ID' PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {baseload} "
        "O1 F1 O2 F2 O3 F3 O4 F4 WMOD WPF" + " 'DROOPNAME'" * (raw.revision >= 36)
    )
    lines, on_load_buses = dict[tuple[int, str], int](), []
    for line in raw.lines(Section.GENERATOR):
        record = line.read(layout)
        bus = _bus(draft, record)
        key = bus.number, identifier(record.text("ID"))
        name = f"{plain(key[1])} at bus {bus.number}"
        if key in lines:
            line.fail(f"generator {name} is also in line {lines[key]}; give each its own ID")
        lines[key] = line.number
        if record.is_on() and bus.type in (BusType.GENERATOR, BusType.SWING):
            draft.generators.append(_generator(draft, record, *key))
            continue
        draft.idle.append(key)
        if record.is_on() and bus.type is BusType.LOAD:
            on_load_buses.append(name)
    if on_load_buses:
        draft.notes.append(
            f"Taken as out of service, being on a bus of type 1: generator {listed(on_load_buses)}."
            " Type 2 would put it in service."
        )
    if any(g.source_resistance or g.step_up_resistance for g in draft.generators):
        draft.notes.append("The classical model ignores the generators' resistances ZR and RT.")


def _generator(draft: Draft, record: Fields, bus: int, name: str) -> Generator:
    output = record.pair("PG", "QG")
    low, high = record.limit("QB", -9999), record.limit("QT", 9999)
    mode = record.code("WMOD", range(5), 0)
    if mode in (2, 3):  # a renewable unit whose power factor sets its limits, or its output
        reactive = output.real * reactive_ratio(record, "WPF")
        low, high = (-abs(reactive), abs(reactive)) if mode == 2 else (reactive, reactive)
    if mode == 4 or record.text("DROOPNAME"):  # an infeed, or a droop that is not followed here
        low = high = output.imag
    if record.number("MBASE", 1) == 0:  # some writers' way to ask for the default
        record.positive("GTAP", 1)  # both are 0 if the fields stand one place late
    rating = record.positive("MBASE") if record.number("MBASE", 0) else draft.base
    step_up = record.number("XT", 0)
    return Generator(
        bus,
        name,
        bus,
        output / draft.base,
        rating,
        setpoint=record.number("VS", 1),
        regulated=abs(record.integer("IREG", 0)) or None,
        source_reactance=record.number("ZX", 1),
        step_up=(step_up, record.positive("GTAP", 1) if step_up else 1),
        source_resistance=record.number("ZR", 0),
        step_up_resistance=record.number("RT", 0),
        reactive_limits=(low / draft.base, high / draft.base),
        share=record.number("RMPCT", 100),
        line=record.line.number,
    )


def _add_lines(draft: Draft, raw: RawFile) -> None:
    ratings = "RATEA RATEB RATEC" if raw.revision < 34 else "'NAME'" + " RATE" * 12
    for line in raw.lines(Section.BRANCH):
        record = line.read(
            f"I J 'CKT' R X B {ratings} GI BI GJ BJ ST" + " BP" * (raw.revision > 35)
        )
        if fortran_number(record.values.get("NAME", "")) is not None and len(line.fields) < 25:
            line.fail(
                f"a number stands where revision {raw.revision} has the branch's name; correct the "
                "revision in the first line, or put the name in quotes"
            )
        ends = _bus(draft, record).number, _bus(draft, record, "J").number
        if not record.is_on("ST"):
            continue
        impedance = complex(record.number("R", 0), record.number("X"))
        if record.is_on("BP", 0):  # a series capacitor that is bypassed
            impedance = 0
        charging = record.number("B", 0)
        near, far = (0.5j * charging + record.pair(f"G{end}", f"B{end}") for end in "IJ")
        admittance = two_port(impedance, 1, near, far)
        circuit = identifier(record.text("CKT"))
        draft.add_branch(ends, circuit, admittance, line.number, (impedance, charging))


def _add_switches(draft: Draft, raw: RawFile) -> None:
    for line in raw.lines(Section.SWITCHING_DEVICE):
        has_set = raw.revision >= 36 and len(line.fields) < 12
        record = line.read("I J 'CKT' X" + (" 'RSETNAM'" if has_set else " RATE" * 12) + " STAT")
        ends = _bus(draft, record).number, _bus(draft, record, "J").number
        if record.code("STAT", (0, 1, 2), 1):  # 2 is stuck closed
            reactance = record.number("X", 0)
            admittance = two_port(1j * reactance if abs(reactance) > _ZERO_IMPEDANCE else 0)
            draft.add_branch(ends, identifier(record.text("CKT")), admittance, line.number)


def _join_sections(draft: Draft, raw: RawFile) -> None:
    """The sections of a multi-section line become one branch, if they are all in service."""
    between = defaultdict(list)
    for branch in draft.branches:
        between[frozenset(branch.buses)].append(branch)
    inner = [f"DUM{k}" for k in range(1, 10)]
    layout = " ".join(["I J 'ID'", "MET" * (raw.revision >= 31), *inner])
    for line in raw.lines(Section.MULTI_SECTION_LINE):
        record = line.read(layout)
        names = ["I", *(name for name in inner if record.number(name, 0)), "J"]
        path = [_bus(draft, record, name).number for name in names]
        steps = [between[frozenset(pair)] for pair in itertools.pairwise(path)]
        if len(path) < 3 or len(set(path)) < len(path) or any(len(step) != 1 for step in steps):
            draft.notes.append(
                f"The multi-section line in line {line.number} is left as separate branches, as "
                "its sections in service do not make one chain."
            )
            continue
        sections = tuple(step.pop() for step in steps)
        nodes = (path[0], path[-1], *path[1:-1])
        admittance = np.zeros((len(nodes), len(nodes)), complex)
        for section in sections:
            places = [nodes.index(bus) for bus in section.nodes]
            admittance[np.ix_(places, places)] += section.admittance
        circuit = identifier(record.text("ID") or "&1")
        whole = Branch(nodes[:2], circuit, nodes, admittance, sections=sections)
        draft.branches[draft.branches.index(sections[0])] = whole
        for section in sections[1:]:
            draft.branches.remove(section)
