"""Reading JSON values of an expected shape."""

import base64
import re
import struct
import zlib
from collections.abc import Callable
from fractions import Fraction
from itertools import islice
from typing import Any

from second.errors import Malformed, require


def typed(x: Any, kind: type) -> Any:
    if type(x) is not kind:
        raise Malformed(f"expected {kind.__name__}, found {x!r:.40}")
    return x


def field(holder: Any, key: str, kind: type) -> Any:
    require(key in typed(holder, dict), f"the key {key!r} is missing", Malformed)
    return typed(holder[key], kind)


def sized(x: Any, length: int) -> list[Any]:
    require(len(typed(x, list)) == length, f"expected {length} items, found {len(x)}", Malformed)
    return x


def rational(x: Any) -> Fraction:
    valid = re.fullmatch(r"-?[0-9]+(/[1-9][0-9]*)?", typed(x, str))
    require(valid, f"{x!r:.40} is not a rational", Malformed)
    return Fraction(x)


def number(holder: Any, key: str) -> Fraction:
    return rational(field(holder, key, str))


def index(x: Any, length: int) -> int:
    require(0 <= typed(x, int) < length, f"the number {x} is out of range", Malformed)
    return x


def exponents(x: Any, length: int) -> list[int]:
    return [index(k, 1001) for k in sized(x, length)]


def table(system: Any, key: str, order_key: str, optional: bool = False) -> dict[str, Any]:
    if optional and system.get(key) is None and not system.get(order_key):
        return {}
    entries = field(system, key, dict)
    order = [] if optional and system.get(order_key) is None else field(system, order_key, list)
    same = sorted(typed(name, str) for name in order) == sorted(entries)
    require(same, f"{order_key} does not list the names of {key}", Malformed)
    return {name: entries[name] for name in order}


def unpacked(proof: Any, key: str, code: str) -> list[Any]:
    try:
        data = zlib.decompress(base64.b64decode(field(proof, key, str), validate=True))
        return [x for (x,) in struct.iter_unpack(code, data)]
    except (ValueError, zlib.error, struct.error) as error:
        raise Malformed(f"cannot unpack the {key}: {error}") from error


def stream(proof: Any, key: str, code: str) -> Callable[[int], list[Any]]:
    """A function that takes the next numbers of a packed array."""
    numbers = iter(unpacked(proof, key, code))

    def take(length: int) -> list[Any]:
        taken = list(islice(numbers, length))
        require(len(taken) == length, f"the {key} end too soon")
        return taken

    return take
