"""Measured records, from files or arrays, in the model's units."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.files import FilePath
from sosroa.kernel.parser import suggestion
from sosroa.model.numeric import Array
from sosroa.model.problem import DataLayout

_STATE_UNITS = {
    "rad": 1.0,
    "rad/s": 1.0,
    "deg": math.pi / 180,
    "degrees": math.pi / 180,
    "deg/s": math.pi / 180,
    "hz": math.tau,
    "rpm": math.tau / 60,
}
_TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True)
class Record:
    label: str
    time: Array  # increasing
    states: Array  # one column per sample
    dropped: int = 0  # rows with a missing value


def records_of(data: Any, states: tuple[str, ...], layout: DataLayout) -> list[Record]:
    """`data` is a CSV path, a pair (times, states), a solve_ivp result, or a list of those."""
    is_pair = isinstance(data, tuple) and len(data) == 2 and _is_vector(data[0])
    items = data if isinstance(data, list | tuple) and not is_pair else [data]
    records: list[Record] = []
    for number, item in enumerate(items):
        if isinstance(item, str | os.PathLike):
            records += _read(item, states, layout)
        else:
            records.append(_from_arrays(item, f"data[{number}]", len(states)))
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


def _read(path: FilePath, states: tuple[str, ...], layout: DataLayout) -> Iterator[Record]:
    import pandas as pd

    from sosroa.records.table import read_columns

    wanted = {key: layout.columns.get(key, key) for key in ("time", *states, "trajectory")}
    columns = read_columns(path, wanted, {"trajectory"} - layout.columns.keys())
    time, is_stamped = columns["time"].seconds()
    time = time if is_stamped else time * _unit(layout, "time", _TIME_UNITS)
    values = np.array(
        [
            (columns[state].numbers() - layout.offsets.get(state, 0))
            * _unit(layout, state, _STATE_UNITS)
            for state in states
        ]
    )
    where, lines = columns["time"].path, columns["time"].cells.index.to_numpy()
    known = time[np.isfinite(time)]
    is_serial = (
        known.size > 1 and 2e4 < known[0] < 8e4 and 0 < np.median(np.abs(np.diff(known))) < 1e-4
    )
    if is_serial and not is_stamped and "time" not in layout.units:
        raise InputError(
            f"{where}, line {lines[0]}: the times may be a spreadsheet's day numbers; "
            'say time = "d" or "s" under [data.units]'
        )
    if "trajectory" not in columns:
        yield _cleaned(where, time, values, lines, f"{where}, line")
        return
    names = columns["trajectory"].cells.str.replace("\u00a0", " ").str.strip().replace("", None)
    if (unnamed := names.isna() & np.isfinite(time)).any():
        raise InputError(
            f"{where}, line {unnamed.idxmax()}: the trajectory's name is empty; fill it in"
        )
    codes, labels = pd.factorize(names)
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.searchsorted(codes[order], np.arange(len(labels))))[1:]
    for name, rows in zip(labels, groups, strict=True):
        label = f"{where}, trajectory {plain(name, 40)}"
        yield _cleaned(label, time[rows], values[:, rows], lines[rows], f"{where}, line")


def _unit(layout: DataLayout, key: str, known: dict[str, float]) -> float:
    unit = layout.units.get(key, next(iter(known)))
    if unit.lower() not in known:
        remedy = suggestion(unit, known, "use " + ", ".join(known))
        raise InputError(f'[data.units] {key}: "{plain(unit)}" is unknown; {remedy}')
    return known[unit.lower()]


def _cleaned(label: str, time: Array, values: Array, places: Array, kind: str) -> Record:
    complete = np.isfinite(time) & (np.abs(values) < 1e100).all(axis=0)
    time, values, places = time[complete], values[:, complete], places[complete]
    if len(time) > 1 and (np.diff(time) < 0).all():  # newest first
        time, values, places = time[::-1], values[:, ::-1], places[::-1]
    steps = np.diff(time, prepend=-np.inf)
    repeated = (steps == 0) & (np.diff(values, prepend=np.nan) == 0).all(axis=0)
    if (wrong := (steps <= 0) & ~repeated).any():
        raise InputError(
            f"{kind} {places[wrong.argmax()]}: the time does not increase; sort the rows by time, "
            "and tell records apart by a trajectory column"
        )
    return Record(label, time[~repeated], values[:, ~repeated], int((~complete).sum()))
