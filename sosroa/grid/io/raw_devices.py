"""DC lines, FACTS devices, induction machines and GNE devices of a RAW file, as injections.

The file holds their settings, but not their power. That is worked out here, with a leeway for what
the settings leave open. Where the file is solved, its voltages then give the power exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from sosroa.errors import plain
from sosroa.grid.io.draft import Draft
from sosroa.grid.io.fields import Fields
from sosroa.grid.io.raw_sections import RawFile, Record, Section
from sosroa.grid.network import Device, identifier, two_port

_UNKNOWN = complex(math.inf, math.inf)
# Shares of a device's power. Its active power is scheduled; its reactive power follows from taps,
# firing angles and saturation, which a solver moves.
_ACTIVE_LEEWAY, _REACTIVE_LEEWAY = 0.02, 0.25
_BRIDGE = "BUS N ANGMX ANGMN RC XC EBAS TR TAP"


def add_devices(draft: Draft, raw: RawFile) -> None:
    readers = {
        Section.TWO_TERMINAL_DC: _two_terminal,
        Section.VSC_LINE: _vsc_line,
        Section.MULTI_TERMINAL_DC: _multi_terminal,
        Section.FACTS: _facts,
        Section.INDUCTION_MACHINE: _induction_machine,
        Section.GNE: _gne,
    }
    for section, reader in readers.items():
        for record in raw.records[section]:
            try:
                reader(draft, record, raw.revision)
            except (ArithmeticError, ValueError):
                record[0].fail("these settings give the device no operating point; check them")


def reactive_ratio(record: Fields, name: str) -> float:
    """Q over P, from a power factor that has Q's sign."""
    factor = record.number(name, 1) or 1
    if abs(factor) > 1:
        record.line.fail(f"{name} is {factor:g}, which is no power factor; correct it")
    return math.sqrt(1 - factor**2) / factor


@dataclass(frozen=True)
class _Terminal:
    """Where a device meets the AC network. Its methods take MW and Mvar, into the bus."""

    draft: Draft
    name: str
    record: Fields
    field: str = "BUS"

    @property
    def bus(self) -> int:
        return self.draft.bus(abs(self.record.integer(self.field)), self.record.line.number).number

    @property
    def voltage(self) -> float:
        return abs(self.draft.buses[self.bus].voltage) or 1

    def inject(self, power: complex, leeway: complex | None = None) -> None:
        if leeway is None:
            leeway = complex(_ACTIVE_LEEWAY, _REACTIVE_LEEWAY) * abs(power)
        base, line = self.draft.base, self.record.line.number
        leeway = complex(leeway.real / base, leeway.imag / base)  # inf would make NaN otherwise
        self.draft.devices.append(Device(self.name, self.bus, power / base, leeway, line))

    def regulate(self, power: float, low: float, high: float, setpoint: float, at: int) -> None:
        base = self.draft.base
        device = Device(
            self.name,
            self.bus,
            complex(power, (low + high) / 2) / base,
            complex(_ACTIVE_LEEWAY * abs(power), (1 + _REACTIVE_LEEWAY) * (high - low) / 2) / base,
            self.record.line.number,
            setpoint,
            regulated=abs(at) or None,
            reactive_limits=(low / base, high / base),
            share=self.record.number("RMPCT", 100),
        )
        self.draft.devices.append(device)


def _name(kind: str, head: Fields) -> str:
    return f"{kind} {plain(head.text('NAME'), 40)}"


def _current(power: float, voltage: float, resistance: float) -> float:
    """The small root of power = (voltage + resistance I) I; in MW, kV, ohms and kA."""
    return 2 * power / (voltage + math.sqrt(voltage**2 + 4 * resistance * power))


def _commutated(terminal: _Terminal, voltage: float, current: float) -> None:
    """A line-commutated converter at this DC voltage and current; an inverter's is negative.

    Its angle (of firing or extinction) is that at the stored tap, moved to within its limits.
    """
    record, size = terminal.record, abs(current)
    bridges = record.positive("N")
    overlap_drop = 3 / math.pi * bridges * record.number("XC", 0) * size
    terminal_voltage = voltage + 2 * bridges * record.number("RC", 0) * current
    valve = terminal.voltage * record.number("EBAS") * record.number("TR", 1)
    ideal = 3 * math.sqrt(2) / math.pi * bridges * valve / record.positive("TAP", 1)
    angle = math.acos(min((terminal_voltage + overlap_drop) / ideal, 1))
    low, high = (math.radians(record.number(name)) for name in ("ANGMN", "ANGMX"))
    angle = min(max(angle, low), max(high, low))
    ideal = (terminal_voltage + overlap_drop) / math.cos(angle)
    end = math.acos(math.cos(angle) - 2 * overlap_drop / ideal)  # of commutation
    ratio = math.tan(angle)
    if end > angle + 1e-6:
        ratio = 2 * (end - angle) + math.sin(2 * angle) - math.sin(2 * end)
        ratio /= math.cos(2 * angle) - math.cos(2 * end)
    power = terminal_voltage * current
    terminal.inject(-complex(power, abs(power) * ratio))


def _two_terminal(draft: Draft, record: Record, revision: int) -> None:
    head = record[0].read("'NAME' MDC RDC SETVL VSCHD VCMOD RCOMP")
    mode = head.code("MDC", (0, 1, 2), 0)  # blocked, or holding a power or a current
    ends = [_Terminal(draft, _name("DC line", head), line.read(_BRIDGE)) for line in record[1:]]
    if not mode or not draft.is_live(*(end.bus for end in ends)):
        return
    resistance, compounding = head.number("RDC"), head.number("RCOMP", 0)
    demand, scheduled = head.number("SETVL"), head.positive("VSCHD")
    # VSCHD is held RCOMP ohms from the inverter. A positive demand is at the rectifier.
    current = abs(demand) / 1000
    if mode == 1:
        current = _current(abs(demand), scheduled, resistance * (demand > 0) - compounding)
    inverter = scheduled - compounding * current
    _commutated(ends[0], inverter + resistance * current, current)
    _commutated(ends[1], inverter, -current)


def _multi_terminal(draft: Draft, record: Record, revision: int) -> None:
    head = record[0].read("'NAME' NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN")
    mode = head.code("MDC", (0, 1, 2), 0)
    if not mode:
        return
    first_bus = 1 + head.integer("NCONV")
    first_link = first_bus + head.integer("NDCBS")
    name, layout = _name("DC line", head), _BRIDGE + " TPMX TPMN TSTP SETVL"
    ends = [_Terminal(draft, name, line.read(layout)) for line in record[1:first_bus]]
    buses = [line.read("IDC IB AREA ZONE 'NAME' IDC2") for line in record[first_bus:first_link]]
    index = {bus.integer("IDC"): k for k, bus in enumerate(buses)}
    fed = {bus.integer("IB", 0): k for k, bus in enumerate(buses)}
    held = np.array([end.bus in (head.integer("VCONV"), head.integer("VCONVN", 0)) for end in ends])
    if any(bus.integer("IDC2", 0) for bus in buses) or any(end.bus not in fed for end in ends):
        for end in ends:  # converters in series, or with a metallic return
            end.inject(0, _UNKNOWN)
        return
    conductance = np.zeros((len(buses), len(buses)))
    for line in record[first_link:]:
        link = line.read("IDC JDC 'DCCKT'" + " MET" * (revision >= 31) + " RDC")
        pair = [index.get(abs(link.integer(end))) for end in ("IDC", "JDC")]
        if None in pair:
            line.fail("this link names a DC bus that its line lacks; correct it")
        incidence = np.eye(len(buses))[pair[0]] - np.eye(len(buses))[pair[1]]
        conductance += np.outer(incidence, incidence) / max(link.number("RDC"), 1e-6)
    # Both poles are taken as positive. Each pass puts the currents through the DC network.
    at, settings = (
        np.array([fed[end.bus] for end in ends]),
        np.array([end.record.number("SETVL") for end in ends]),
    )
    matrix, voltages = conductance.copy(), np.full(len(buses), abs(settings[held]).max())
    matrix[at[held]] = np.eye(len(buses))[at[held]]
    inverse = np.linalg.pinv(matrix)
    for _ in range(50):
        sources = np.zeros(len(buses))
        currents = settings / (voltages[at] if mode == 1 else 1000)
        sources[at] = np.where(held, abs(settings), currents)
        voltages = inverse @ sources
    for end, k in zip(ends, at, strict=True):
        _commutated(end, float(voltages[k]), float(conductance[k] @ voltages))


def _vsc_line(draft: Draft, record: Record, revision: int) -> None:
    head = record[0].read("'NAME' MDC RDC")
    layout = "BUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ REMOT"
    layout += " NREG" * (revision >= 35) + " RMPCT"
    ends = [_Terminal(draft, _name("VSC line", head), line.read(layout)) for line in record[1:]]
    # TYPE: 0 out of service, 1 holding the DC voltage, 2 holding the power into its bus.
    ends.sort(key=lambda end: end.record.code("TYPE", (0, 1, 2), 1))
    kinds = [end.record.integer("TYPE", 1) for end in ends]
    if not head.is_on("MDC") or 0 in kinds or not draft.is_live(*(end.bus for end in ends)):
        return
    if kinds != [1, 2]:
        record[0].fail("one converter of a VSC line must have TYPE 1, and the other TYPE 2")

    def loss(end: _Terminal, current: float) -> float:
        kilowatts = end.record.number("ALOSS", 0) + end.record.number("BLOSS", 0) * 1000 * current
        return max(kilowatts, end.record.number("MINLOSS", 0)) / 1000

    voltage, delivered = ends[0].record.positive("DCSET"), ends[1].record.number("DCSET")
    current = 0.0
    for _ in range(5):  # the loss hardly depends on the current
        current = _current(delivered + loss(ends[1], abs(current)), voltage, -head.number("RDC", 0))
    powers = -voltage * current - loss(ends[0], abs(current)), delivered
    for end, power in zip(ends, powers, strict=True):
        fields = end.record
        if fields.code("MODE", (1, 2), 1) == 1:
            limits = fields.number("MINQ", -9999), fields.number("MAXQ", 9999)
            end.regulate(power, *limits, fields.positive("ACSET", 1), fields.integer("REMOT", 0))
        else:
            end.inject(complex(power, power * reactive_ratio(fields, "ACSET")))


def _facts(draft: Draft, record: Record, revision: int) -> None:
    fields = record[0].read(
        "'NAME' I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 "
        "VSREF REMOT"
    )
    mode, name = fields.code("MODE", range(9), 1), _name("FACTS device", fields)
    near, far = _Terminal(draft, name, fields, "I"), _Terminal(draft, name, fields, "J")
    has_series = fields.integer("J", 0) != 0
    if not mode or not draft.is_live(near.bus, far.bus if has_series else near.bus):
        return
    passed = 0j
    if has_series and mode == 1:  # it holds the flow that arrives at J
        passed = fields.pair("PDES", "QDES")
        far.inject(passed)
        # What the series element itself draws depends on the angle across it.
        near.inject(-passed, complex(_ACTIVE_LEEWAY, 1) * abs(passed))
    elif has_series and mode in (2, 3):  # bypassed, or held at an impedance
        admittance = two_port(fields.pair("SET1", "SET2") if mode == 3 else 0)
        circuit = identifier(fields.text("NAME"))
        draft.add_branch((near.bus, far.bus), circuit, admittance, fields.line.number)
        draft.notes.append(f"The series element of {name} is taken as a fixed branch.")
    elif has_series:  # held at a series voltage, or one of an interline pair
        near.inject(0, _UNKNOWN)
        far.inject(0, _UNKNOWN)
    setpoint = fields.positive("VSET", 1)
    if most := fields.number("SHMX", 9999) * setpoint:
        near.regulate(0, -most, most, setpoint, fields.integer("REMOT", 0))


def _induction_machine(draft: Draft, record: Record, revision: int) -> None:
    has_name = any(field[:1] in ("'", '"') for field in record[0].fields[8:9])
    fields = record[0].read(
        "BUS 'NAME' STAT SCODE DCODE AREA ZONE OWNER" + " 'TITLE'" * has_name + " TCODE BCODE "
        "MBASE RATEKV PCODE PSET H A B D E RA XA XM R1 X1 R2 X2 X3"
    )
    terminal = _Terminal(draft, _name("induction machine", fields), fields)
    if not fields.is_on() or not draft.is_live(terminal.bus):
        return
    rating, scheduled = fields.positive("MBASE", draft.base), fields.number("PSET")
    rated, actual = fields.number("RATEKV", 0), draft.buses[terminal.bus].kilovolts
    voltage = terminal.voltage * (actual / rated if rated > 0 and actual > 0 else 1)

    # The equivalent circuit, at slips of the sign of PSET, which is positive for a motor.
    slips = math.copysign(1, scheduled) * np.geomspace(1e-7, 0.5, 2000)
    cages = sum(
        1 / (fields.number(f"R{k}", 999) / slips + 1j * fields.number(f"X{k}", 999))
        for k in (1, 2)
        if fields.number(f"R{k}", 999)
    )
    rotor = 1 / (1 / cages + 1j * fields.number("X3", 0))
    gap = 1 / (rotor + 1 / (1j * fields.positive("XM", 2.5)))
    current = voltage / (fields.pair("RA", "XA") + gap)
    drawn = rating * voltage * np.conj(current)
    shaft = rating * np.abs(current) ** 2 * gap.real * (1 - slips)
    reached = abs(shaft if fields.code("PCODE", (1, 2), 1) == 1 else drawn.real)
    stable = slice(int(reached.argmin()), int(reached.argmax()) + 1)
    if reached.max() >= abs(scheduled) and stable.start < stable.stop:
        power = complex(np.interp(abs(scheduled), reached[stable], drawn[stable]))
        terminal.inject(-power)
    else:  # the circuit is left to PSS/E's standard designs, so only the magnetising is known
        terminal.inject(-complex(scheduled, drawn[0].imag), complex(0.1, 1) * rating)


def _gne(draft: Draft, record: Record, revision: int) -> None:
    """Its model is the user's own program, so only the stored voltages can tell its power."""
    count = record[0].read("'NAME' 'MODEL' NTERM").integer("NTERM", 1)
    names = [f"BUS{k}" for k in range(1, count + 1)]
    head = record[0].read(" ".join(["'NAME' 'MODEL' NTERM", *names]))
    if record[1].read("STATUS").is_on("STATUS"):
        for name in names:
            _Terminal(draft, _name("GNE device", head), head, name).inject(0, _UNKNOWN)
