"""The transformers of a RAW file.

Each winding is an ideal transformer from its bus to the impedances, which are in per unit of the
windings' own voltages. The magnetising admittance stands at the first winding's bus.
"""

import math
from dataclasses import dataclass

import numpy as np

from sosroa.grid.io.draft import Bus, Draft, phasor
from sosroa.grid.io.fields import Fields, Line
from sosroa.grid.io.raw_sections import RawFile, Record, Section
from sosroa.grid.machines import kron_reduce
from sosroa.grid.network import Phasors, identifier, two_port

_HEAD = "I J K 'CKT' CW CZ CM MAG1 MAG2 NMETR 'NAME' STAT"
_OWNERS = " O1 F1 O2 F2 O3 F3 O4 F4 'VECGRP' ZCOD"
_PAIRS = ("1-2", "2-3", "3-1")
_IMPEDANCES = " ".join(f"R{pair} X{pair} SBASE{pair}" for pair in _PAIRS)
_WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by STAT


@dataclass(frozen=True)
class _Winding:
    ratio: complex  # in per unit of its bus's base voltage
    nominal: float  # likewise
    correction: complex  # the factor on its impedance, at this ratio


def add_transformers(draft: Draft, raw: RawFile) -> None:
    tables = {
        record[0].read("I").integer("I"): record
        for record in raw.records[Section.IMPEDANCE_CORRECTION]
    }
    for first, second, *rest in raw.records[Section.TRANSFORMER]:
        head = first.read(_HEAD + _OWNERS * (len(rest) == 3 and raw.revision >= 34))
        buses = [draft.bus(abs(head.integer(end)), first.number) for end in "IJK"[: len(rest)]]
        status = head.code("STAT", range(5 if len(rest) == 3 else 2), 1)
        used = [
            k
            for k, bus in enumerate(buses)
            if status and k != _WINDING_OUT.get(status) and draft.is_live(bus.number)
        ]
        if not used:
            continue
        windings = [
            _winding(draft, line, bus, head, tables, raw.revision)
            for line, bus in zip(rest, buses, strict=True)
        ]
        impedances = second.read(_IMPEDANCES)
        if len(buses) == 2:
            matrix = _two_windings(windings, _impedance(impedances, "1-2", head, draft.base))
        else:
            between = [_impedance(impedances, pair, head, draft.base) for pair in _PAIRS]
            matrix = _three_windings(windings, between, used, head.is_on("ZCOD", 0))
        if used[1:]:
            if 0 in used:
                matrix[0, 0] += _magnetising(head, impedances, windings[0], draft.base)
            ends = tuple(buses[k].number for k in used)
            draft.add_branch(ends, identifier(head.text("CKT")), matrix, first.number)


def _two_windings(windings: list[_Winding], impedance: complex) -> Phasors:
    first, second = windings
    far = abs(second.ratio)
    return two_port(impedance * first.correction * far**2, first.ratio / far)


def _three_windings(
    windings: list[_Winding], between: list[complex], used: list[int], corrects_pairs: bool
) -> Phasors:
    """The star equivalent of the windings `used`, with its star point eliminated."""
    factors = np.array([winding.correction for winding in windings])
    z12, z23, z31 = np.array(between) * (factors if corrects_pairs else 1)
    legs = np.array([z12 + z31 - z23, z12 + z23 - z31, z23 + z31 - z12]) / 2
    legs = np.round(legs, 12)  # one that should be zero is left with rounding
    legs *= 1 if corrects_pairs else factors
    matrix = np.zeros((4, 4), complex)
    for k in used:
        matrix[np.ix_([k, 3], [k, 3])] += two_port(complex(legs[k]), windings[k].ratio)
    return kron_reduce(matrix[np.ix_([*used, 3], [*used, 3])], range(len(used)))


def _impedance(record: Fields, pair: str, head: Fields, base: float) -> complex:
    """CZ: 1 on the system's base; 2 on the windings' own; 3 as a loss in watts and a magnitude."""
    code = head.code("CZ", (1, 2, 3), 1)
    resistance, reactance = record.number(f"R{pair}", 0), record.number(f"X{pair}")
    if code == 1:
        return complex(resistance, reactance)
    rating = record.positive(f"SBASE{pair}", base)
    if code == 3:
        resistance /= 1e6 * rating
        reactance = _other_side(reactance, resistance, record.line, f"X{pair}")
    return complex(resistance, reactance) * base / rating


def _magnetising(head: Fields, impedances: Fields, first: _Winding, base: float) -> complex:
    """CM: 1 as an admittance on the system's base; 2 as a loss in watts and an exciting current."""
    given = head.pair("MAG1", "MAG2")
    if head.code("CM", (1, 2), 1) == 1 or not given:
        return given
    rating = impedances.positive("SBASE1-2", base)
    conductance = given.real / 1e6 / rating
    susceptance = -_other_side(abs(given.imag), conductance, head.line, "MAG2") if given.imag else 0
    return complex(conductance, susceptance) * rating / base / first.nominal**2


def _other_side(magnitude: float, loss: float, line: Line, name: str) -> float:
    # Where they are equal, the file's rounding may leave the magnitude a little short.
    if abs(magnitude) < abs(loss) - 1e-5:
        line.fail(f"{name} is less than the loss in watts alone implies; check both, and the codes")
    return math.copysign(math.sqrt(max(magnitude * magnitude - loss * loss, 0)), magnitude)


def _winding(
    draft: Draft, line: Line, bus: Bus, head: Fields, tables: dict[int, Record], revision: int
) -> _Winding:
    """CW: 1 in per unit of the bus's voltage; 2 in kV; 3 in per unit of the winding's voltage."""
    ratings, node = " RATE" * (12 if revision >= 34 else 3), "NODE" * (revision >= 35)
    record = line.read(f"WINDV NOMV ANG {ratings} COD CONT {node} RMA RMI VMA VMI NTP TAB")
    code, kilovolts = head.code("CW", (1, 2, 3), 1), record.number("NOMV", 0)
    if bus.kilovolts <= 0 and (code == 2 or (code == 3 and kilovolts)):
        line.fail(f"this winding is given in kV, but bus {bus.number} has no BASKV; give it one")
    nominal = kilovolts / bus.kilovolts if kilovolts > 0 and bus.kilovolts > 0 else 1
    if code == 2:
        ratio = record.number("WINDV", bus.kilovolts) / bus.kilovolts
    else:
        ratio = (record.number("WINDV", 1) or 1) * (nominal if code == 3 else 1)
    if not 0.1 < ratio < 10:
        line.fail(
            f"WINDV makes a ratio of {ratio:g} per unit; check it against CW in line "
            f"{head.line.number}, and the base voltage of bus {bus.number}"
        )
    angle, correction = record.number("ANG", 0), complex(1)
    if (number := record.integer("TAB", 0)) in tables:
        steps, factors = _table(tables[number], revision)
        by_angle = abs(record.integer("COD", 0)) in (3, 5) or steps[0] <= 0 or steps[-1] > 2
        correction = complex(np.interp(angle if by_angle else ratio, steps, factors))
    elif number:
        draft.notes.append(f"Impedance correction table {number} is not in the file; 1 is used.")
    return _Winding(phasor(ratio, angle), nominal, correction)


def _table(record: Record, revision: int) -> tuple[list[float], list[complex]]:
    """The ratios or angles, and the factor at each. Factors are complex from revision 34."""
    values: list[float] = []
    for line in record:
        names = [f"F{k}" for k in range(len(line.fields))]
        fields = line.read(" ".join(names))
        values += [fields.number(name, 0) for name in names]
    width = 3 if revision >= 34 else 2
    steps, factors = [], []
    for k in range(1, len(values) - width + 1, width):
        if factor := complex(*values[k + 1 : k + width]):
            steps.append(values[k])
            factors.append(factor)
    if not steps or steps != sorted(steps):
        record[0].fail("this impedance correction table's points do not ascend; correct them")
    return steps, factors
