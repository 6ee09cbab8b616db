"""Measured records, from files or arrays, in the model's units."""

import contextlib
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sosroa.errors import InputError, PlacedError, plain
from sosroa.kernel.expr.names import suggestion
from sosroa.model.numeric import Array
from sosroa.model.problem import DataLayout
from sosroa.records.column import MISSING, Column, spelling
from sosroa.records.stamps import stamps_of
from sosroa.records.table import read_columns
from sosroa.runtime import files
from sosroa.runtime.files import FilePath

# Of one file. Reading takes some 400 bytes a row, and a fit gains nothing from more.
MOST_ROWS, MOST_BYTES = 4_000_000, 2**29
_HEADING_LINES = 200
_FEWER = "keep every tenth row, say, or split it into several files"

_STATE_UNITS = {
    "rad": 1.0,
    "rad/s": 1.0,
    "deg": math.pi / 180,
    "degrees": math.pi / 180,
    "deg/s": math.pi / 180,
    "hz": math.tau,
    "rpm": math.tau / 60,
}
_TIME_UNITS = {
    name: seconds
    for names, seconds in [
        ("s sec secs second seconds", 1.0),
        ("ms msec millisecond milliseconds", 1e-3),
        ("us μs usec microsecond microseconds", 1e-6),
        ("ns nanosecond nanoseconds", 1e-9),
        ("min mins minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_ADVICE = " (other names can be given under [data.columns] in the problem file)"


@dataclass(frozen=True)
class Record:
    label: str
    time: Array  # increasing
    states: Array  # one column per sample
    dropped: int = 0  # rows with a missing value
    is_unit_assumed: bool = False  # nothing said that its times are in seconds


def records_of(data: Any, states: tuple[str, ...], layout: DataLayout) -> list[Record]:
    """`data` is a CSV path, a pair (times, states), a solve_ivp result, or a list of those."""
    is_pair = isinstance(data, tuple) and len(data) == 2 and _is_vector(data[0])
    items = data if isinstance(data, list | tuple) and not is_pair else [data]
    records: list[Record] = []
    for key in layout.units:  # first, since the fault would be the problem's and not a record's
        _declared(layout, key, _TIME_UNITS if key == "time" else _STATE_UNITS)
    try:
        for number, item in enumerate(items):
            if isinstance(item, str | os.PathLike):
                records += _read_if_it_fits(item, states, layout)
            else:
                records.append(_from_arrays(item, f"data[{number}]", len(states)))
    except InputError as error:
        raise PlacedError(str(error)) from None
    if not any(len(record.time) >= 3 for record in records):
        raise InputError("data: no record has three complete samples; give longer records")
    # One sample, such as a row of totals, shows no motion.
    return [record for record in records if len(record.time) > 1]


def _is_vector(value: Any) -> bool:
    return (
        hasattr(value, "__len__")
        and len(value) > 0
        and isinstance(next(iter(value)), int | float | np.number)
    )


def _from_arrays(item: Any, label: str, n: int) -> Record:
    try:
        time, values = (item.t, np.transpose(item.y)) if hasattr(item, "y") else item
        time, values = np.asarray(time, float), np.asarray(values, float)
    except (TypeError, ValueError, AttributeError):
        raise InputError(
            f"{label}: not a record; give a CSV path or a pair (times, states)"
        ) from None
    values = values[:, None] if n == 1 and values.ndim == 1 else values
    if time.ndim != 1 or values.shape != (len(time), n):
        raise InputError(
            f"{label}: the shapes are {time.shape} and {values.shape}; "
            f"give N times, and states of shape (N, {n})"
        )
    return _cleaned(label, time, values.T, np.arange(len(time)), f"{label}, row")


def _read_if_it_fits(path: FilePath, states: tuple[str, ...], layout: DataLayout) -> list[Record]:
    if os.path.isfile(path) and (
        os.path.getsize(path) > MOST_BYTES or files.line_count(path) > MOST_ROWS + _HEADING_LINES
    ):
        raise InputError(
            f"{files.label(path)}: larger than the limit of {MOST_ROWS:,} rows and "
            f"{MOST_BYTES // 2**20} MiB for one file; {_FEWER}"
        )
    with contextlib.suppress(MemoryError):
        return list(_read(path, states, layout))
    raise InputError(f"{files.label(path)}: too large for the memory that is left; {_FEWER}")


def _read(path: FilePath, states: tuple[str, ...], layout: DataLayout) -> Iterator[Record]:
    wanted = {key: layout.columns.get(key, key) for key in ("time", *states, "trajectory")}
    columns = read_columns(path, wanted, {"trajectory"} - layout.columns.keys(), _ADVICE)
    where, lines = columns["time"].path, columns["time"].lines
    values = np.array(
        [
            (columns[state].numbers() - layout.offsets.get(state, 0))
            * (_declared(layout, state, _STATE_UNITS) or 1)
            for state in states
        ]
    )
    seconds, is_assumed = _times(columns["time"], layout)
    groups: dict[str, list[int]] = {}
    names = columns["trajectory"].text() if "trajectory" in columns else []
    for row, name in enumerate(names):
        groups.setdefault(name, []).append(row)
    for name, members in groups.items() if names else [("", range(len(lines)))]:
        rows = np.array(members, int)
        time = seconds(rows)
        if not name and len(groups) > 1 and np.isfinite(time).any():
            raise InputError(
                f"{where}, line {lines[rows[np.isfinite(time)][0]]}: "
                "the trajectory's name is empty; fill it in"
            )
        label = f"{where}, trajectory {plain(name, 40)}" if name else where
        record = _cleaned(label, time, values[:, rows], lines[rows], f"{where}, line")
        yield replace(record, is_unit_assumed=is_assumed)


def _times(column: Column, layout: DataLayout) -> tuple[Callable[[Array], Array], bool]:
    """A function from a record's rows to its times; and whether their unit had to be assumed."""
    declared = _declared(layout, "time", _TIME_UNITS)
    is_named = _key(layout.units.get("time", "")) in _TIME_UNITS
    if stamps := stamps_of(column, declared if is_named else None):
        factor = declared if declared and not is_named else 1
        return lambda rows: stamps.seconds(rows) * factor, False
    numbers, unit = column.quantities()
    own, known = _TIME_UNITS.get(_key(unit)), np.flatnonzero(np.isfinite(numbers))
    if len(known) < 2:
        return numbers.__getitem__, False
    start, step = numbers[known[0]], np.median(np.abs(np.diff(numbers[known])))
    doubt = ""
    if own and is_named and own != declared:
        doubt = f'is in "{plain(unit)}", not "{layout.units["time"]}"; correct the time\'s unit'
    elif not (own or declared):
        if unit.lower() not in {*MISSING, "utc", "gmt"}:
            doubt = f'is in "{plain(unit)}"; give the seconds in one of those, as time = 0.02,'
        elif abs(start) > 1e10:
            doubt = 'may count milliseconds or less; say time = "ms", "us", "ns" or "s"'
        elif 2e4 < start < 8e4 and 0 < step < 9e-4:
            doubt = 'may be one of a spreadsheet\'s day numbers; say time = "d" or "s"'
    if doubt:
        column.fail(known[0], f"{doubt} under [data.units]")
    origin = start if abs(start) > 1e8 else 0  # of a count since 1970, before scaling rounds it
    times = (numbers - origin) * (declared or own or 1)
    return times.__getitem__, not (own or declared)


def _key(unit: str) -> str:
    return spelling(unit).lower().rstrip(".")


def _declared(layout: DataLayout, key: str, known: dict[str, float]) -> float | None:
    """The factor that [data.units] gives, by a unit's name or as a number."""
    if key not in layout.units:
        return None
    unit = layout.units[key]
    if _key(unit) in known:
        return known[_key(unit)]
    if (factor := layout.factors.get(key)) is not None:
        if factor == 0 or (factor < 0 and key == "time"):
            raise InputError(f"[data.units] {key}: the factor is {factor:g}; give one above 0")
        return factor
    shortest = {factor: name for name, factor in reversed(known.items())}
    listed = ", ".join(reversed(shortest.values()))
    remedy = suggestion(unit, known, f"use {listed}, or the number to multiply by")
    raise InputError(f'[data.units] {key}: "{plain(unit)}" is unknown; {remedy}')


def _cleaned(label: str, time: Array, values: Array, places: Array, kind: str) -> Record:
    complete = np.isfinite(time) & (np.abs(values) < 1e100).all(axis=0)
    time, values, places = time[complete], values[:, complete], places[complete]
    if len(time) > 1 and time[-1] < time[0] and (np.diff(time) <= 0).all():  # newest first
        time, values, places = time[::-1], values[:, ::-1], places[::-1]
    steps = np.diff(time)
    if (steps < 0).any():
        raise InputError(
            f"{kind} {places[(steps < 0).argmax() + 1]}: the time does not increase; sort the rows "
            "by time, and tell records apart by a trajectory column"
        )
    # A simulator writes a time twice at an event, before it and after. That is rare in a record.
    jumps = (steps == 0) & (np.diff(values) != 0).any(axis=0)
    if jumps.sum() > max(1, len(time) / 10):
        raise InputError(
            f"{kind} {places[jumps.argmax() + 1]}: the time does not increase, here and in many "
            "rows; save it with more digits, or tell records apart by a trajectory column"
        )
    kept = np.diff(time, append=np.inf) > 0
    return Record(label, time[kept], values[:, kept], int((~complete).sum()))
