"""The three kinds of function that a file may store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from second.errors import Malformed, require
from second.fields import exponents, field, rational, sized
from second.polynomials import Poly, poly, total
from second.symbolic import CALLS
from second.system import System


@dataclass(frozen=True)
class Function:
    value: Poly
    guards: list[Poly]
    # Only a `polynomial` has these. A term is its generators' exponents and its coefficient.
    generators: Sequence[Poly] = ()
    terms: Sequence[tuple[list[int], Fraction]] = ()


def read_function(system: System, holder: Any) -> Function:
    data = field(holder, "function", dict)
    kind = field(data, "kind", str)
    if kind == "bernstein":
        return Function(bernstein_polynomial(system, data), [])
    if kind == "expression":
        (v,), guards = read_smooth(system, "values", [field(data, "text", str)])
        return Function(v, guards)
    require(kind == "polynomial", f"unknown kind of function {kind!r}", Malformed)
    generators, guards = read_smooth(system, "offsets", field(data, "generators", list))
    terms = [
        (exponents(sized(term, 2)[0], len(generators)), rational(term[1]))
        for term in field(data, "terms", list)
    ]
    v = total(power_product(generators, powers) * c for powers, c in terms)
    return Function(v, guards, generators, terms)


def read_smooth(system: System, names: str, texts: list[Any]) -> tuple[list[Poly], list[Poly]]:
    """The texts' values and guards."""
    reading = system.reading(names)
    values = [reading.read(text) for text in texts]
    require(not any(map(has_kink, values)), "a function has a kink")
    return values, reading.guards


def has_kink(p: Poly) -> bool:
    calls = [CALLS[name] for name in p.names() if name[0] == "a"]
    return any(function == "abs" or has_kink(u) for function, u in calls)


def power_product(factors: Sequence[Poly], powers: Sequence[int]) -> Poly:
    return math.prod((g**k for g, k in zip(factors, powers, strict=True) if k), start=poly(1))


def bernstein_polynomial(system: System, data: Any) -> Poly:
    degrees = exponents(field(data, "degrees", list), len(system.states))
    values = sized(field(data, "values", list), math.prod(d + 1 for d in degrees))
    layer = [poly(rational(x)) for x in values]
    for i, (low, high) in reversed(list(enumerate(system.box(data)))):
        t, d = (system.offsets[i] - low) * (1 / (high - low)), degrees[i]
        basis = [math.comb(d, k) * t**k * (1 - t) ** (d - k) for k in range(d + 1)]
        starts = range(0, len(layer), d + 1)
        layer = [total(b * layer[s + k] for k, b in enumerate(basis)) for s in starts]
    return layer[0]
