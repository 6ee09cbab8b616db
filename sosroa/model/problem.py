"""A system together with what the user asks about it, and the problem file that holds both."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from flint import arb

from sosroa.errors import InputError, plain
from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import is_finite, precision
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.names import normal_name, suggestion
from sosroa.model.networks import beside
from sosroa.model.printing import as_text, outwards
from sosroa.model.system import SECTIONS, System, with_constraints, with_dynamics
from sosroa.runtime.files import FilePath, encoding_doubt, label, read_text

LEVELS = ("gamma3", "eta", "gamma1", "gamma2")
Table = Mapping[str, Any]
# Intervals by state index. States may be missing; the search chooses theirs.
Intervals = dict[int, tuple[Fraction, Fraction]]


@dataclass(frozen=True)
class Choice:
    """The [v1] or [v2] table."""

    method: str
    expression: str | None = None
    degree: int | None = None
    rate: float | None = None  # lambda
    beta: float | None = None
    weights: dict[int, float] = field(default_factory=dict)
    domain: Intervals = field(default_factory=dict)


@dataclass(frozen=True)
class Fault:
    """The fault-on system and the state in which the fault finds the machines."""

    system: System
    start: dict[str, str]  # as written, for every state


@dataclass(frozen=True)
class DataLayout:
    """The [data] table: column names and units of measured records, by state or role."""

    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    offsets: dict[str, float] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)  # the units that read as constants


@dataclass(frozen=True)
class Request:
    """A problem's tables, validated and converted."""

    name: str
    system: System
    guess: tuple[Fraction, ...]
    domain: Intervals
    relative: bool  # whether intervals are offsets from the equilibrium
    v2: Choice
    v1: Choice
    levels: dict[str, Fraction]
    fault: Fault | None
    data: DataLayout
    starts: dict[str, tuple[Fraction, Fraction]] = field(default_factory=dict)


class Problem:
    """A system and its options. Each keyword takes the table of that name in a problem file."""

    def __init__(
        self,
        system: System,
        *,
        name: str = "",
        equilibrium: Table | None = None,
        domain: Table | None = None,
        relative_domain: Table | None = None,
        v2: Table | None = None,
        v1: Table | None = None,
        levels: Table | None = None,
        fault: Table | None = None,
        data: Table | None = None,
        constraints: Table | None = None,
        starts: Table | None = None,
    ) -> None:
        if not isinstance(system, System):
            raise InputError("Problem: the first argument is not a System; use sosroa.System(...)")
        if not isinstance(name, str):
            raise InputError("name: not text; put it in quotes")
        if domain and relative_domain:
            raise InputError("[relative_domain]: [domain] is given too; keep one of the two")
        system = with_constraints(system, constraints)
        read = _Reader(system)
        self._request = Request(
            name=plain(normal_name(name), 200),
            system=system,
            guess=read.point(equilibrium, "equilibrium"),
            domain=read.box(domain, "domain") | read.box(relative_domain, "relative_domain"),
            relative=bool(relative_domain),
            v2=read.choice(v2, "v2"),
            v1=read.choice(v1, "v1"),
            levels=read.levels(levels),
            fault=None if fault is None else read.fault(fault),
            data=read.layout(data),
            starts=read.starts(starts),
        )
        if self._request.v1.method == "none":
            for level in self._request.levels.keys() & {"gamma1", "gamma2"}:
                raise InputError(f'[levels] {level}: there is no V1; drop it, or [v1]\'s "none"')

    @property
    def system(self) -> System:
        """Its equations."""
        return self._request.system

    @property
    def name(self) -> str:
        """Its title."""
        return self._request.name

    def __repr__(self) -> str:
        return f"Problem({self.system!r}, name={self.name!r})"


def request_of(problem: Problem | System | FilePath) -> Request:
    """What is asked by a problem, a bare system or a problem file."""
    if isinstance(problem, System):
        return Problem(problem)._request
    if isinstance(problem, Problem):
        return problem._request
    if isinstance(problem, str) or hasattr(problem, "__fspath__"):
        return load_problem(problem)._request
    raise InputError(
        f"a {type(problem).__name__} is not a problem; "
        "pass a sosroa.System, a sosroa.Problem or the path of a problem file"
    )


def with_v1(request: Request, table: Table) -> Request:
    """The request with another [v1] table."""
    return replace(request, v1=_Reader(request.system).choice(table, "v1"))


def load_problem(path: FilePath) -> Problem:
    """Read a problem file."""
    text = read_text(path, limits.PROBLEM_BYTES)
    try:
        tables = _table(
            _toml(text),
            "",
            (
                "name",
                *SECTIONS,
                "equilibrium",
                "domain",
                "relative_domain",
                "v2",
                "v1",
                "levels",
                "fault",
                "data",
                "starts",
            ),
        )
        tables["networks"] = beside(Path(path), tables.get("networks"))
        system = System(**{section: tables.pop(section, {}) for section in SECTIONS})
        return Problem(system, name=tables.pop("name", Path(path).stem), **tables)
    except InputError as error:
        raise InputError(f"{label(path)}: {error}{encoding_doubt(text)}") from None


def _toml(text: str) -> dict[str, Any]:
    text = re.sub("[\u00a0\u2009\u202f]", " ", text).replace("−", "-")
    try:
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError:
            # Mend what editors and users do to TOML: code fences, curly quotes, dashes, and
            # unquoted Greek keys.
            text = re.sub(r"(?m)^[ \t]*```\w*[ \t]*$", "", text)
            text = re.sub("[“”„]", '"', text).replace("–", "-")
            text = re.sub(r"(?m)^([ \t]*)(\w+)(?=[ \t]*=)", _quote_key, text)
            return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"not valid TOML: {plain(error, 200)}; write each entry once, as name = value, "
            'with expressions in quotes: x = "-x"'
        ) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError(
            "a value is nested too deeply or has too many digits; shorten it"
        ) from None


def _quote_key(match: re.Match[str]) -> str:
    return match[0] if match[2].isascii() else f'{match[1]}"{match[2]}"'


def _table(table: Any, section: str, known: Collection[str]) -> dict[str, Any]:
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise InputError(
            f"{section}: not a table; write a [{section}] section, or a dict in Python"
        )
    entries = {normal_name(str(key)): value for key, value in table.items()}
    for key in entries:
        if key not in known:
            remedy = suggestion(key, known, "the keys here are " + plain(", ".join(known), 200))
            raise InputError(
                f'{f"[{section}] " if section else ""}"{plain(key)}": unknown key; {remedy}'
            )
    return entries


class _Reader:
    """Validates tables against one system."""

    def __init__(self, system: System) -> None:
        self.system = system

    def number(self, value: Any, place: str) -> Fraction:
        """Exact if rational, otherwise correct to 30 digits."""
        names = self.system.names
        constant = self.system.constant(as_text(value, place, names), place)
        with precision():
            ball = enclose(constant, {})
            if not is_finite(ball):
                raise InputError(f"{place}: above 1e300; rescale the problem")
            if constant.kind == "number":
                return Fraction(int(constant.value.p), int(constant.value.q))
            return (
                Fraction(arb(ball).mid().str(30, radius=False))
                if abs(ball) > 1e-300
                else Fraction()
            )

    def positive(self, value: Any, place: str) -> Fraction:
        number = self.number(value, place)
        if not float(number) > 0:
            raise InputError(f"{place}: not positive; give a number above 0")
        return number

    def by_state(self, table: Any, section: str) -> list[tuple[int, Any, str]]:
        states = self.system.states
        entries = _table(table, section, states).items()
        return [(states.index(name), value, f"[{section}] {name}") for name, value in entries]

    def point(self, table: Any, section: str) -> tuple[Fraction, ...]:
        # An algebraic variable is solved for exactly, so its value may be given but is not needed.
        entries = _table(table, section, (*self.system.states, *self.system.algebraic))
        table = {name: v for name, v in entries.items() if name not in self.system.algebraic}
        given = {i: self.number(value, place) for i, value, place in self.by_state(table, section)}
        return tuple(given.get(i, Fraction()) for i in range(len(self.system.states)))

    def box(self, table: Any, section: str) -> Intervals:
        box = {}
        for i, ends, place in self.by_state(table, section):
            ends = ends.tolist() if hasattr(ends, "tolist") else ends
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise InputError(f"{place}: not an interval; write [low, high]")
            low, high = (self.number(end, place) for end in ends)
            if not low < high:
                raise InputError(
                    f"{place}: the interval is reversed or empty; put the low end first"
                )
            box[i] = low, high
        return box

    def starts(self, table: Any) -> dict[str, tuple[Fraction, Fraction]]:
        """Intervals, or single values. An irrational end is moved outwards, past its rounding."""
        box = {}
        for i, ends, place in self.by_state(table, "starts"):
            ends = ends.tolist() if hasattr(ends, "tolist") else ends
            ends = ends if isinstance(ends, list | tuple) else [ends, ends]
            if len(ends) != 2:
                raise InputError(f"{place}: not an interval; write [low, high], or one value")
            low, high = self._outwards(ends[0], place, -1), self._outwards(ends[1], place, 1)
            if low > high:
                raise InputError(f"{place}: the interval is reversed; put the low end first")
            box[self.system.states[i]] = low, high
        return box

    def _outwards(self, value: Any, place: str, side: int) -> Fraction:
        self.number(value, place)  # it is finite
        return outwards(self.system.constant(as_text(value, place, self.system.names), place), side)

    def choice(self, table: Any, section: str) -> Choice:
        methods: tuple[str, ...] = ("quadratic", "energy", "sos")
        keys: tuple[str, ...] = ("method", "expression", "degree", "domain")
        if section == "v1":
            methods = ("optimized", "bernstein", "none")
            keys = ("method", "expression", "degree", "lambda", "beta", "weights")
        given = _table(table, section, keys)
        method = unicodedata.normalize("NFKC", str(given.get("method", methods[0])))
        method = method.strip(" .").lower()
        text = None
        if "expression" in given:
            if "method" in given:
                raise InputError(f"[{section}]: both a method and an expression; keep one")
            place = f"[{section}] expression"
            method = "expression"
            text = as_text(given["expression"], place, self.system.names)
            if self.system.function(text, place).value.symbols.isdisjoint(self.system.symbols):
                raise InputError(f"{place}: a constant; give a function of the states")
        elif method not in methods:
            remedy = suggestion(method, methods, "use " + " or ".join(methods))
            raise InputError(f'[{section}] method: "{plain(method)}" is unknown; {remedy}')
        if self.system.is_map and method in ("energy", "sos"):
            raise InputError(
                f'[v2] method: "{method}" needs a flow, and this is a [map]; '
                "leave it out, or give an expression"
            )
        if method not in ("optimized", "bernstein", "sos"):
            for key in given.keys() & {"degree", "lambda", "beta", "weights"}:
                raise InputError(f'[{section}] {key}: has no meaning for "{method}"; remove it')
        numbers = {
            k: self.positive(given[k], f"[{section}] {k}")
            for k in ("degree", "lambda", "beta")
            if k in given
        }
        degree = numbers.get("degree", 2)
        if degree != int(degree) or not 2 <= degree <= limits.EXPONENT:
            raise InputError(f"[{section}] degree: give a whole number from 2 to {limits.EXPONENT}")
        weights = self.by_state(given.get("weights"), f"{section}.weights")
        return Choice(
            method,
            text,
            int(degree) if "degree" in given else None,
            float(numbers["lambda"]) if "lambda" in given else None,
            float(numbers["beta"]) if "beta" in given else None,
            {i: float(self.positive(value, place)) for i, value, place in weights},
            self.box(given.get("domain"), f"{section}.domain"),
        )

    def levels(self, table: Any) -> dict[str, Fraction]:
        levels = {
            name: (self.positive if name == "eta" else self.number)(value, f"[levels] {name}")
            for name, value in _table(table, "levels", LEVELS).items()
        }
        if {"gamma1", "gamma2"} <= levels.keys() and levels["gamma1"] > levels["gamma2"]:
            raise InputError("[levels] gamma1: above gamma2; the inner level must be the lower")
        return levels

    def fault(self, table: Any) -> Fault:
        if self.system.is_map:
            raise InputError(
                "[fault]: clearing times need a flow, and this is a [map]; remove [fault], or "
                "give the rates under [dynamics]"
            )
        given = _table(table, "fault", ("start", "dynamics"))
        states = self.system.states
        rates = _table(given.get("dynamics"), "fault.dynamics", states)
        for state in states:
            if state not in rates:
                raise InputError(
                    f"[fault.dynamics] {state}: missing; give its rate during the fault"
                )
        try:
            system = with_dynamics(self.system, {state: rates[state] for state in states})
        except InputError as error:
            raise InputError(str(error).replace("[dynamics]", "[fault.dynamics]", 1)) from None
        self.point(given.get("start"), "fault.start")  # every value is a finite number
        start = _table(given.get("start"), "fault.start", self.system.names)
        return Fault(system, {x: as_text(start.get(x, 0), x, system.names) for x in states})

    def layout(self, table: Any) -> DataLayout:
        given = _table(table, "data", ("columns", "units", "offsets"))
        states = self.system.states
        columns = _table(given.get("columns"), "data.columns", (*states, "time", "trajectory"))
        units = _table(given.get("units"), "data.units", (*states, "time"))
        for key, value in columns.items():
            if not isinstance(value, str):
                raise InputError(f"[data.columns] {key}: not text; put it in quotes")
        units = {k: as_text(v, f"[data.units] {k}", self.system.names) for k, v in units.items()}
        factors = {}
        for key, text in units.items():
            with suppress(InputError):  # then it is a unit's name, which the records' reader judges
                factors[key] = float(self.number(text, ""))
        rows = self.by_state(given.get("offsets"), "data.offsets")
        offsets = {states[i]: float(self.number(value, place)) for i, value, place in rows}
        return DataLayout(columns, units, offsets, factors)
