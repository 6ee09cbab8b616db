"""A model's Runge-Kutta steps, compiled by LLVM to follow several trajectories at once.

The code holds the plants alone. The network is an argument, so one compilation serves every
contingency. It works on one array of slots, each with a number for every lane.
"""

import ctypes
import math
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from sosroa.grid.detailed.model import Model
from sosroa.grid.devices.signals import Signal, Value, walk
from sosroa.grid.network import Phasors
from sosroa.model.numeric import Array
from sosroa.numerics.simulate.compiled import machine_code

LANES = 8
_TYPE = f"<{LANES} x double>"
_ARGUMENTS = "ptr %slots, ptr %network, ptr %live"
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 2)
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
# Taylor's series of sin(x)/x in x^2, which is right to 1e-11 within half a turn of 0.
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(11)]


class Compiled:
    """A `Stepper`."""

    def __init__(self, model: Model) -> None:
        self._slots = slots = _Slots(model)
        self._engine = _engine(_source(model, slots))  # it owns the code
        self._advance = _SIGNATURE(self._engine.get_function_address("advance"))

    def __call__(
        self, network: Phasors, live: Array, starts: Array, step: Any, steps: int, samples: int = 1
    ) -> Array:
        slots, (size, count) = self._slots, starts.shape
        matrix, mask = np.ascontiguousarray(network, complex), np.ascontiguousarray(live, float)
        if (size, mask.shape, matrix.shape) != (slots.size, (size,), slots.shape):
            raise ValueError("the arrays do not fit the model")
        paths, lengths = np.empty((samples, size, count)), np.broadcast_to(step, count)
        work, path = np.zeros((slots.count, LANES)), np.empty((samples, size, LANES))
        for first in range(0, count, LANES):
            columns = np.minimum(np.arange(first, first + LANES), count - 1)
            work[slots.step] = lengths[columns]
            for part in (slots.stage, slots.state, slots.next):
                work[part : part + size] = starts[:, columns]
            arrays = work, matrix, mask, path
            self._advance(*(array.ctypes.data for array in arrays), max(steps, 1), samples)
            paths[:, :, first : first + LANES] = path[:, :, : count - first]
        return paths


class _Slots:
    """Where each part of the working array begins."""

    def __init__(self, model: Model) -> None:
        self.size = size = len(model.states)
        self.shape = len(model.buses), len(model.plants)
        # The point at which rates are taken, the rates, the step's start, and the sum for its end.
        self.stage, self.rates, self.state, self.next, self.sources = range(0, 5 * size, size)
        self.voltages = self.sources + len(model.sources)
        self.step = self.voltages + len(model.voltages)
        self.count = self.step + 1


class _Function:
    """LLVM's text, as it is written. An operand is a register's name or a number."""

    def __init__(self, name: str, arguments: str = _ARGUMENTS) -> None:
        self._lines, self._block = [f"define void @{name}({arguments}) {{", "start:"], "start"

    def __str__(self) -> str:
        return "\n".join([*self._lines, "ret void", "}"])

    def emit(self, operation: str) -> str:
        self._lines.append(f"{(name := f'%v{len(self._lines)}')} = {operation}")
        return name

    def call(self, name: str) -> None:
        self._lines.append(f"call void @{name}({_ARGUMENTS})")

    def index(self, start: int | str, counter: str, stride: int = 1) -> str:
        return self.emit(f"add i64 {start}, {self.emit(f'mul i64 {counter}, {stride}')}")

    def load(self, slot: int | str) -> str:
        return self.emit(f"load {_TYPE}, ptr {self._place('%slots', slot)}, align 8")

    def store(self, value: str | float, slot: int | str, array: str = "%slots") -> None:
        place = self._place(array, slot)
        self._lines.append(f"store {_TYPE} {_operand(value)}, ptr {place}, align 8")

    def number(self, array: str, index: str) -> str:
        """One number of an array, in every lane."""
        place = self.emit(f"getelementptr double, ptr {array}, i64 {index}")
        value = self.emit(f"load double, ptr {place}")
        first = self.emit(f"insertelement {_TYPE} poison, double {value}, i32 0")
        lanes = f"{_TYPE} poison, <{LANES} x i32> zeroinitializer"
        return self.emit(f"shufflevector {_TYPE} {first}, {lanes}")

    @contextmanager
    def loop(self, count: int | str) -> Iterator[str]:
        """Runs at least once."""
        name = f"loop{len(self._lines)}"
        self._lines += [f"br label %{name}", f"{name}:"]
        counter = self.emit(f"phi i64 [0, %{self._block}], [%{name}.next, %{name}.last]")
        self._block = name
        yield counter
        self._lines += [f"br label %{name}.last", f"{name}.last:"]
        self._lines.append(f"%{name}.next = add i64 {counter}, 1")
        more = self.emit(f"icmp slt i64 %{name}.next, {count}")
        self._lines += [f"br i1 {more}, label %{name}, label %{name}.end", f"{name}.end:"]
        self._block = f"{name}.end"

    def apply(self, kind: str, *parts: Any) -> str:
        match kind, *parts:
            case "/", x, float() as divisor:
                return self.apply("*", x, 1 / divisor)
            case "+" | "-" | "*" | "/", a, b:
                return self.emit(
                    f"{_ARITHMETIC[kind]} contract {_TYPE} {_operand(a)}, {_operand(b)}"
                )
            case "square", x:
                return self.apply("*", x, x)
            case "sqrt" | "rint", x:
                return self.emit(f"call {_TYPE} @llvm.{kind}.v{LANES}f64({_TYPE} {x})")
            case "min" | "max", a, b:
                return self._choice("olt" if kind == "min" else "ogt", a, b, a, b)
            case "sat" | "limit", x, low, high:
                return self.apply("min", self.apply("max", x, low), high)
            case "while", x, margin:
                return self._choice("ogt", margin, 0.0, x, 0.0)
            case "cos", x:
                return self.apply("sin", self.apply("+", x, math.pi / 2))
            case "sin", x:
                turns = self.apply("rint", self.apply("/", x, math.tau))
                x = self.apply("-", x, self.apply("*", turns, math.tau))
                square, total = self.apply("square", x), _SINE[-1]
                for coefficient in _SINE[-2::-1]:
                    total = self.apply("+", self.apply("*", total, square), coefficient)
                return self.apply("*", total, x)
        raise ValueError(f"{kind} has no compiled form")

    def _choice(self, test: str, *operands: str | float) -> str:
        a, b, then, otherwise = map(_operand, operands)
        holds = self.emit(f"fcmp {test} {_TYPE} {a}, {b}")
        return self.emit(f"select <{LANES} x i1> {holds}, {_TYPE} {then}, {_TYPE} {otherwise}")

    def _place(self, array: str, slot: int | str) -> str:
        return self.emit(f"getelementptr {_TYPE}, ptr {array}, i64 {slot}")


def _operand(value: str | float) -> str:
    return value if isinstance(value, str) else f"splat (double 0x{struct.pack('>d', value).hex()})"


@lru_cache(maxsize=4)
def _engine(source: str) -> Any:
    return machine_code(source, optimised=True)


def _source(model: Model, slots: _Slots) -> str:
    inputs = {x: slots.stage + k for k, x in enumerate(model.states)}
    inputs |= {x: slots.voltages + k for k, x in enumerate(model.voltages)}
    # A function for each plant, since LLVM's time grows faster than a function's length.
    parts: dict[str, _Function] = {}
    for k in range(len(model.plants)):
        results = {slots.sources + j: model.sources[j] for j in (2 * k, 2 * k + 1)}
        parts[f"source{k}"] = _formulas(f"source{k}", results, inputs)
    parts["network"] = _network(slots)
    for k in range(len(model.plants)):
        own = np.flatnonzero(model.owners == k).tolist()
        results = {slots.rates + j: model.rates[j] for j in own}
        parts[f"rates{k}"] = _formulas(f"rates{k}", results, inputs)
    field = _Function("field")
    for name in parts:
        field.call(name)
    declared = [f"declare {_TYPE} @llvm.{name}.v{LANES}f64({_TYPE})" for name in ("sqrt", "rint")]
    return "\n".join(map(str, [*declared, *parts.values(), field, _advance(slots)]))


def _formulas(name: str, results: Mapping[int, Value], inputs: Mapping[Signal, int]) -> _Function:
    f, registers = _Function(name), dict[Signal, str]()

    def operand(value: Value) -> str | float:
        return registers[value] if isinstance(value, Signal) else float(value)

    for signal in walk(results.values()):
        registers[signal] = (
            f.apply(signal.kind, *map(operand, signal.parts))
            if signal.parts
            else f.load(inputs[signal])
        )
    for slot, value in results.items():
        f.store(operand(value), slot)
    return f


def _network(slots: _Slots) -> _Function:
    """The voltages are the sum of each source times its column, in complex numbers."""
    f, (rows, columns) = _Function("network"), slots.shape
    with f.loop(2 * rows) as k:
        f.store(0.0, f.index(slots.voltages, k))
    with f.loop(columns) as column:
        x, y = (f.load(f.index(slots.sources + part, column, 2)) for part in (0, 1))
        with f.loop(rows) as row:
            entry = f.index(column, row, columns)
            a, b = (f.number("%network", f.index(part, entry, 2)) for part in (0, 1))
            for part, first, sign, second in ((0, x, "-", y), (1, y, "+", x)):
                slot = f.index(slots.voltages + part, row, 2)
                total = f.apply("+", f.load(slot), f.apply("*", a, first))
                f.store(f.apply(sign, total, f.apply("*", b, second)), slot)
    return f


def _advance(slots: _Slots) -> _Function:
    """The classical method of order 4."""
    f = _Function("advance", f"{_ARGUMENTS}, ptr %path, i64 %steps, i64 %samples")
    step = f.load(slots.step)
    with f.loop("%samples") as sample:
        with f.loop("%steps"):
            for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, None)):
                f.call("field")
                with f.loop(slots.size) as k:
                    stage, rate, state, end = (
                        f.index(part, k)
                        for part in (slots.stage, slots.rates, slots.state, slots.next)
                    )
                    change = f.apply(
                        "while", f.apply("*", f.load(rate), step), f.number("%live", k)
                    )
                    total = f.apply("+", f.load(end), f.apply("*", change, weight))
                    f.store(total, end)
                    if reach:
                        f.store(f.apply("+", f.load(state), f.apply("*", change, reach)), stage)
                    else:
                        f.store(total, stage)
                        f.store(total, state)
        with f.loop(slots.size) as k:
            f.store(f.load(f.index(slots.state, k)), f.index(k, sample, slots.size), "%path")
    return f
