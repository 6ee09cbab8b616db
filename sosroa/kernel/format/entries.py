"""JSON values that know their place in the file, and check their type when they are read."""

import base64
import re
import zlib
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NoReturn, TypeVar

import numpy as np

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.errors import InputError, plain

T = TypeVar("T")
_RATIONAL = re.compile(r"-?[0-9]{1,1000}(/[1-9][0-9]{0,999})?")


class Entry:
    def __init__(self, value: Any, place: str) -> None:
        self.value, self.place = value, place

    def fail(self, cause: str) -> NoReturn:
        raise InputError(
            f"{self.place or 'the top level'}: {cause}; the file is damaged, so certify again"
        )

    def table(self) -> dict[str, Any]:
        if not isinstance(self.value, dict):
            self.fail("not an object")
        return self.value

    def __getitem__(self, key: str) -> "Entry":
        if key not in self.table():
            self.fail(f'"{plain(key)}" is missing')
        return Entry(self.value[key], f"{self.place}.{plain(key)}".lstrip("."))

    def optional(self, key: str, read: Callable[["Entry"], T]) -> T | None:
        return None if self.table().get(key) is None else read(self[key])

    def items(self, most: int, least: int = 0) -> list["Entry"]:
        if not isinstance(self.value, list) or not least <= len(self.value) <= most:
            self.fail(f"not a list of {least} to {most} entries (the limit)")
        return [Entry(value, f"{self.place}[{i}]") for i, value in enumerate(self.value)]

    def text(self, choices: Sequence[str] = ()) -> str:
        if not isinstance(self.value, str) or (choices and self.value not in choices):
            self.fail(f"not one of {', '.join(choices)}" if choices else "not text")
        return self.value

    def integer(self, low: int, high: int) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            self.fail(f"not a whole number from {low} to {high} (the limit)")
        return self.value

    def integers(self, most: int, least: int, low: int, high: int) -> tuple[int, ...]:
        fits = isinstance(self.value, list) and least <= len(self.value) <= most
        if fits and all(type(k) is int and low <= k <= high for k in self.value):
            return tuple(self.value)  # the same, many times faster
        return tuple(item.integer(low, high) for item in self.items(most, least))

    def rational(self) -> Fraction:
        value = Fraction(self.value) if _RATIONAL.fullmatch(self.text()) else None
        if value is None or abs(value) > 10**300:
            self.fail('not a rational such as "9/4", within the limits of 1000 digits and 1e300')
        return value

    def packed(self, dtype: str, most: int = 4 * limits.CELLS) -> Array:
        size, text = np.dtype(dtype).itemsize, self.text()
        spend(4 * min(800 * len(text), most * size))  # zlib gives at most 1032 bytes for one
        try:
            stream = zlib.decompressobj()
            raw = stream.decompress(base64.b64decode(text, validate=True), most * size)
            if stream.eof:
                return np.frombuffer(raw, dtype)
        except (ValueError, zlib.error):
            pass
        return self.fail(f"not a compressed array within the limit of {most:,} numbers")
