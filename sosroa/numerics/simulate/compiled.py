"""Straight-line arithmetic, compiled by LLVM to run on several points per instruction.

A formula is ordinary Python on `Lanes`. Running it once records its operations, and that record,
which holds nothing but numbers and arithmetic, becomes a loop over the columns of an array.
Where the system denies executable memory, the same formula runs on numpy instead.
"""

import ctypes
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import llvmlite.binding as llvm
import numpy as np

from sosroa import tuning
from sosroa.model.numeric import Array
from sosroa.runtime import cores
from sosroa.runtime.native import can_compile

_COLUMNS = 16  # the most that one pass of the loop takes
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3)


class Program:
    """The body of the loop, as it is recorded."""

    def __init__(self, single: bool) -> None:
        self.scalar, self.width = ("float", _COLUMNS) if single else ("double", 4)
        self.vector = f"<{self.width} x {self.scalar}>"
        self.lines: list[str] = []
        self.rows = self.constants = 0  # how many it reads

    def row(self, index: int) -> "Lanes":
        """A row of the input."""
        self.rows = max(self.rows, index + 1)
        return self.load(self.place("%rows", self.emit(f"mul i64 %stride, {index}"), "%column"))

    def constant(self, index: int) -> "Lanes":
        """A number that is the same at every point, and is given with each call."""
        self.constants = max(self.constants, index + 1)
        number = self.emit(f"load {self.scalar}, ptr {self.place('%constants', index)}")
        first = self.emit(f"insertelement {self.vector} poison, {self.scalar} {number}, i32 0")
        lanes = f"{self.vector} poison, <{self.width} x i32> zeroinitializer"
        return Lanes(self, self.emit(f"shufflevector {self.vector} {first}, {lanes}"))

    def emit(self, operation: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {operation}")
        return name

    def place(self, start: str, *offsets: str | int) -> str:
        for offset in offsets:
            start = self.emit(f"getelementptr {self.scalar}, ptr {start}, i64 {offset}")
        return start

    def load(self, place: str) -> "Lanes":
        return Lanes(self, self.emit(f"load {self.vector}, ptr {place}, align 4"))

    def store(self, value: "Lanes | float", place: str) -> None:
        self.lines.append(f"store {self.vector} {self.operand(value)}, ptr {place}, align 4")

    def operand(self, value: "Lanes | float") -> str:
        if isinstance(value, Lanes):
            return str(value.held)
        exact = float(np.float32(value) if self.scalar == "float" else value)
        return f"splat ({self.scalar} 0x{struct.pack('>d', exact).hex()})"

    def apply(self, operation: str, a: "Lanes | float", b: "Lanes | float") -> "Lanes":
        operands = f"{self.vector} {self.operand(a)}, {self.operand(b)}"
        return Lanes(self, self.emit(f"{operation} contract {operands}"))


class _OnNumpy(Program):
    """Does each operation at once, and records nothing."""

    _OPERATIONS = {"fadd": np.add, "fsub": np.subtract, "fmul": np.multiply}

    def __init__(self, rows: Array, constants: Array) -> None:
        self._rows, self._constants = rows, constants

    def row(self, index: int) -> "Lanes":
        return Lanes(self, self._rows[index])

    def constant(self, index: int) -> "Lanes":
        return Lanes(self, self._constants[index])

    def apply(self, operation: str, a: "Lanes | float", b: "Lanes | float") -> "Lanes":
        return Lanes(self, self._OPERATIONS[operation](self.value(a), self.value(b)))

    @staticmethod
    def value(of: "Lanes | float") -> Any:
        return of.held if isinstance(of, Lanes) else float(of)


@dataclass(frozen=True, eq=False)
class Lanes:
    """One quantity at several points. Adding 0 and multiplying by 0 or 1 cost nothing."""

    program: Program
    held: Any  # its name in the program, or else its values

    def __add__(self, other: Any) -> Any:
        return self if other == 0 else self.program.apply("fadd", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if other == 0 else self.program.apply("fsub", self, other)

    def __mul__(self, other: Any) -> Any:
        return 0 if other == 0 else self if other == 1 else self.program.apply("fmul", self, other)

    __radd__, __rmul__ = __add__, __mul__


class Kernel:
    """A compiled formula. It gives its results at every column, or their sums over the columns."""

    def __init__(
        self,
        formula: Callable[[Program], Iterable[Any]],
        gives: Literal["columns", "sums"] = "columns",
        single: bool = False,
    ) -> None:
        program = Program(single)
        self._dtype, self._sums = np.float32 if single else np.float64, gives == "sums"
        self._width, self._results = program.width, 0
        place = program.place("%results", 0 if self._sums else "%column")
        for result in formula(program):
            program.store(program.load(place) + result if self._sums else result, place)
            place = program.place(place, "%pitch")
            self._results += 1
        self._reads = program.rows, program.constants
        self._formula, self._engine = formula, None
        if can_compile():
            # Scheduling many stores takes LLVM seconds, and gains little.
            self._engine = _compiled(program, optimised=self._results <= 16)  # it owns the code
            self._run = _SIGNATURE(self._engine.get_function_address("run"))

    def __call__(self, rows: Any, constants: Array | tuple[float, ...] = ()) -> Array:
        """The results, one row each, for `rows` of one length."""
        if len(rows) < self._reads[0] or len(constants) < self._reads[1]:
            raise ValueError("a kernel was given fewer rows or constants than it reads")
        count, size = len(rows[0]), np.dtype(self._dtype).itemsize
        columns = -(-count // _COLUMNS) * _COLUMNS
        padded = np.empty((len(rows), columns), self._dtype)
        padded[:, count:] = 0
        for row, given in zip(padded, rows, strict=True):
            row[:count] = given
        numbers = np.ascontiguousarray(constants, self._dtype)
        if self._engine is None:
            return self._on_numpy(padded[:, :count], numbers)
        starts = range(0, columns, tuning.KERNEL_CHUNK)
        if self._sums:
            results = np.zeros((len(starts), self._results, self._width), self._dtype)
        else:
            results = np.empty((self._results, columns), self._dtype)

        def run(start: int) -> None:
            place = results[start // tuning.KERNEL_CHUNK] if self._sums else results[:, start:]
            self._run(
                padded.ctypes.data + start * size,
                numbers.ctypes.data,
                place.ctypes.data,
                min(columns - start, tuning.KERNEL_CHUNK),
                columns,
                results.shape[-1],
            )

        cores.each(run, starts)
        return results.sum(axis=(0, 2)) if self._sums else results[:, :count]

    def _on_numpy(self, rows: Array, constants: Array) -> Array:
        count = rows.shape[1]
        results = np.zeros(self._results if self._sums else (self._results, count), self._dtype)
        for start in range(0, count, tuning.KERNEL_CHUNK):
            chunk = slice(start, min(start + tuning.KERNEL_CHUNK, count))
            program = _OnNumpy(rows[:, chunk], constants)
            with np.errstate(all="ignore"):  # as silent as the compiled code
                for k, value in enumerate(map(program.value, self._formula(program))):
                    if self._sums:
                        results[k] += np.broadcast_to(value, chunk.stop - start).sum()
                    else:
                        results[k, chunk] = value
        return results


def _compiled(program: Program, optimised: bool) -> Any:
    body = "\n".join(program.lines)
    return machine_code(
        f"""
        define void @run(ptr %rows, ptr %constants, ptr %results,
                         i64 %count, i64 %stride, i64 %pitch) {{
        start:
            br label %loop
        loop:
            %column = phi i64 [0, %start], [%next, %loop]
            {body}
            %next = add i64 %column, {program.width}
            %more = icmp slt i64 %next, %count
            br i1 %more, label %loop, label %end
        end:
            ret void
        }}""",
        optimised,
    )


def machine_code(source: str, optimised: bool) -> Any:
    """The engine that owns a module's code, compiled from LLVM's text for this processor."""
    module = llvm.parse_assembly(source)
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every platform
        features = ""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        llvm.get_host_cpu_name(), features, opt=int(optimised), jit=True
    )
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    return engine
