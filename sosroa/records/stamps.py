"""Dates and times of day, as seconds."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from sosroa.model.numeric import Array
from sosroa.records.column import MISSING, Column, spelling

_DAY, _HOUR = 86400, 3600
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)")
_DATE = re.compile(r"\d+([-/.])\d+\1\d+|(?=.*[^\W\d]{3})\D*\d+\D+\d\d+")
_CLOCK = re.compile(
    r"(?<![\d:])(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?"
    r"(?:[.,:](?P<fraction>\d+))?(?: ?(?P<half>[AP])\.?M\b\.?)?"
    r"(?: ?(?P<zone>[A-Z]{1,5})\b)?(?: ?(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?",
    re.IGNORECASE,
)
# How the names begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan jän ene gen",
    "feb fév fev",
    "mar mär mrz mrt maa",
    "apr avr abr",
    "may mai mag mei",
    "jun juin giu",
    "jul juil lug",
    "aug aoû ago",
    "sep set",
    "oct okt ott out",
    "nov",
    "dec dez déc dic",
)


@dataclass(frozen=True)
class Stamps:
    """A column of timestamps, in seconds from an arbitrary origin."""

    column: Column
    readings: list[Array]  # one for each order of day, month and year that fits all the dates
    period: int | None = None  # after which a clock without a date starts again

    def seconds(self, rows: Array) -> Array:
        """The times of one record, from its start."""
        first, *others = sorted(
            (self._unwrapped(reading[rows]) for reading in self.readings), key=_longest_step
        )
        for other in others:
            # Over midnight the wrong order leaps by a month, so close samples leave no doubt.
            differs = np.abs(first - other) > 1
            if differs.any() and _longest_step(first) > _HOUR:
                self.column.fail(
                    rows[differs.argmax()],
                    "may have the day or the month first; write dates like 2024-03-01",
                )
        return first

    def _unwrapped(self, times: Array) -> Array:
        known = np.isfinite(times)
        if self.period and known.any() and times[known].max() < self.period:
            times[known] = np.unwrap(times[known], 0.95 * self.period, period=self.period)
        return np.round(times - times[known].min(initial=np.inf), 9)


def _longest_step(times: Array) -> float:
    return float(np.abs(np.diff(times[np.isfinite(times)])).max(initial=0))


def stamps_of(column: Column, unit: float | None) -> Stamps | None:
    """None for plain numbers. `unit`, in seconds, tells whether 12:30 ends in minutes."""
    given = (text for cell in column.cells if (text := spelling(cell)).lower() not in MISSING)
    first = next(given, "")
    if not (":" in first or _COMPACT.match(first) or _DATE.fullmatch(first)):
        return None
    return _iso(column) or _any_form(column, unit)


def _iso(column: Column) -> Stamps | None:
    """The usual form, which numpy reads many times faster."""
    cells = [cell.removesuffix("Z") for cell in column.cells]
    if not all(map(_ISO.fullmatch, cells)):
        return None
    try:
        stamps = np.array(cells, "datetime64[ns]")
    except ValueError:
        return None
    return Stamps(column, [(stamps - stamps[0]).astype(float) / 1e9])


def _any_form(column: Column, unit: float | None) -> Stamps:
    clock, fraction = np.full((2, len(column.cells)), np.nan)
    dates: dict[str, list[int]] = {}
    zones, period = set(), _DAY
    for row, cell in enumerate(column.cells):
        text = spelling(cell).lstrip("'")
        if text.lower() in MISSING:
            continue
        text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text)
        match = _CLOCK.search(text)
        date = (text[: match.start()] + text[match.end() :] if match else text).strip(" T,_")
        dates.setdefault(date if match else text, []).append(row)
        clock[row], fraction[row] = 0, 0
        if not match:
            continue
        fields = [int(part) for part in match.group("first", "second", "third") if part]
        if len(fields) == 2:
            if date or match["half"] or (unit == 60 and not match["fraction"]):
                fields = [*fields, 0]
            elif match["fraction"] or unit == 1:
                fields, period = [0, *fields], _HOUR
            else:
                column.fail(
                    row,
                    'may end in minutes or in seconds; say time = "min" or "s" under [data.units]',
                )
        if match["half"]:
            fields[0] = fields[0] % 12 + 12 * (match["half"].upper() == "P")
        clock[row] = fields[0] * _HOUR + fields[1] * 60 + fields[2]
        fraction[row] = float(f"0.{match['fraction'] or 0}")
        if match["sign"]:
            ahead = int(match["hours"]) * _HOUR + int(match["minutes"] or 0) * 60
            clock[row] -= ahead if match["sign"] == "+" else -ahead
        else:
            zones.add(re.sub("^(Z|GMT)$", "UTC", (match["zone"] or "UTC").upper()))
        if len(zones) > 1:
            column.fail(row, "is in another time zone than those before; write them all in UTC")
    if "" in dates or "-" in dates:  # a clock alone, which may run up to a trigger at zero
        for date in dates.keys() - {"", "-"}:
            column.fail(dates[date][0], "is not a time like the others; write them all alike")
        times = clock + fraction
        times[dates.get("-", [])] *= -1
        return Stamps(column, [times], None if "-" in dates else period)
    readings = [days * _DAY + clock for days in _days(column, dates)]
    return Stamps(column, [whole - np.nanmin(whole) + fraction for whole in readings])


def _days(column: Column, dates: dict[str, list[int]]) -> list[Array]:
    """Each row's day, in every order that makes sense of all the dates."""
    readings = {order: np.zeros(len(column.cells)) for order in ("ymd", "dmy", "mdy")}
    for date, rows in dates.items():
        for order in list(readings):
            try:
                readings[order][rows] = _day(date, order)
            except (ValueError, OverflowError):
                del readings[order]
        if not readings:
            column.fail(
                rows[0], "is not a time; use seconds, or timestamps like 2024-03-01 12:00:00.033"
            )
    return list(readings.values())


def _day(date: str, order: str) -> int:
    if elapsed := re.fullmatch(r"(\d+) days?", date):
        return int(elapsed[1])
    parts = re.findall(r"\d+|[^\W\d_]+", date.lower())
    numbers = [part for part in parts if part.isdigit()]
    months = [
        month
        for part in parts
        for month, names in enumerate(_MONTHS, 1)
        if part.startswith(tuple(names.split()))
    ]
    if months and len(numbers) == 2:  # the last, since a weekday such as "mardi" comes first
        numbers.insert(order.index("m"), str(months[-1]))
    year, month, day = (dict(zip(order, numbers, strict=True))[key] for key in "ymd")
    if len(year) not in (2, 4):
        raise ValueError
    return datetime.date(int(year) + 2000 * (len(year) == 2), int(month), int(day)).toordinal()
