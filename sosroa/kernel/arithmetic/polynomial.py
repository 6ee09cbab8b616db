"""Sparse polynomials whose coefficients are exact rationals or balls."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

from flint import arb_mat, fmpq, fmpq_mat, fmpq_poly, fmpz, fmpz_poly

from sosroa.kernel import limits
from sosroa.kernel.arithmetic.balls import Number, rational
from sosroa.kernel.arithmetic.budget import arithmetic, spend

# A monomial is one integer with 16 bits per exponent, so a product of monomials is a sum.
# The limit on degree keeps every exponent from spilling into its neighbour.
_WIDTH = 16
_MASK = 2**_WIDTH - 1


def monomial(exponents: Iterable[int]) -> int:
    return sum(int(e) << (_WIDTH * i) for i, e in enumerate(exponents) if e)


def power_of(variable: int, exponent: int = 1) -> int:
    return exponent << (_WIDTH * variable)


def exponent_in(key: int, variable: int) -> int:
    return (key >> (_WIDTH * variable)) & _MASK


def exponents_of(key: int, count: int) -> tuple[int, ...]:
    return tuple((key >> shift) & _MASK for shift in range(0, _WIDTH * count, _WIDTH))


def degree_of(key: int) -> int:
    """The sum of the exponents: 2^16 is 1 modulo the mask, as 10 is modulo 9."""
    return key % _MASK


def bits_of(numbers: Iterable[Number]) -> int:
    """About the length of the rationals among `numbers`, once long ones share a denominator."""
    exact = [c for c in numbers if type(c) is fmpq]
    bits, common = max((c.height_bits() for c in exact), default=0), fmpz(1)
    for c in exact if bits > 256 else ():
        if common % c.q:
            spend(2 * arithmetic(bits + common.bit_length()))
            common = common.lcm(c.q)
    return max(bits, common.bit_length())


class Poly:
    """An immutable polynomial. A ball may stand for a different value at each point."""

    def __init__(self, terms: Mapping[int, Number]) -> None:
        self.width = max(terms, default=0).bit_length()  # of its longest monomial
        spend(2000 + len(terms) * (500 + self.width // 2))
        self.terms = {key: c for key, c in terms.items() if not c == 0}  # noqa: SIM201

    @staticmethod
    def constant(value: Number) -> "Poly":
        return Poly({0: rational(value) if isinstance(value, int | Fraction | float) else value})

    @staticmethod
    def variable(index: int) -> "Poly":
        return Poly({power_of(index): fmpq(1)})

    @staticmethod
    def sum(parts: Iterable["Poly"]) -> "Poly":
        total: dict[int, Number] = {}
        for part in parts:
            for key, c in part.terms.items():
                if key in total:
                    c = total[key] + c
                    if type(c) is fmpq and c.height_bits() > 512:
                        spend(arithmetic(c.height_bits()))
                total[key] = c
            spend(500 * len(part.terms))
        return Poly(total)

    @cached_property
    def bits(self) -> int:
        return bits_of(self.terms.values())

    def __add__(self, other: "Poly | Number") -> "Poly":
        return Poly.sum([self, _as_poly(other)])

    def __neg__(self) -> "Poly":
        spend(len(self.terms) * self.bits // 2)
        return Poly({key: -c for key, c in self.terms.items()})

    def __sub__(self, other: "Poly | Number") -> "Poly":
        return self + -_as_poly(other)

    def __mul__(self, other: "Poly | Number") -> "Poly":
        other = _as_poly(other)
        limits.at_most(self.degree() + other.degree(), limits.DEGREE, "the degree of a polynomial")
        pairs = len(self.terms) * len(other.terms)
        limits.at_most(pairs, limits.PRODUCT_TERMS, "the number of terms in a product")
        spend(8000 + pairs * (arithmetic(self.bits + other.bits) + (self.width + other.width) / 2))
        total: dict[int, Number] = {}
        for key_a, a in other.terms.items():
            for key_b, b in self.terms.items():
                key = key_a + key_b
                total[key] = total[key] + a * b if key in total else a * b
            limits.at_most(len(total), 16 * limits.TERMS, "the number of terms of a polynomial")
        return Poly(total)

    def _visited(self) -> Iterable[int]:
        spend(len(self.terms) * (100 + self.width // 8))
        return self.terms

    def degree(self, variable: int | None = None) -> int:
        if variable is None:
            return max(map(degree_of, self._visited()), default=0)
        return max((exponent_in(key, variable) for key in self._visited()), default=0)

    def variables(self) -> list[int]:
        present = 0
        for key in self._visited():
            present |= key
        spend(self.width * (10 + self.width // 500))
        return [i for i in range(present.bit_length() // _WIDTH + 1) if exponent_in(present, i)]

    def at_zero(self) -> Number:
        return self.terms.get(0, fmpq(0))

    def without_constant(self) -> "Poly":
        return Poly({key: c for key, c in self.terms.items() if key})

    def derivative(self, variable: int) -> "Poly":
        powers = ((key, exponent_in(key, variable)) for key in self._visited())
        spend(len(self.terms) * self.bits // 2)
        return Poly({key - power_of(variable): self.terms[key] * e for key, e in powers if e})

    def by_power(self, variable: int) -> list["Poly"]:
        """The p_k, free of the variable v, with self = sum of p_k v^k."""
        groups: list[dict[int, Number]] = [{} for _ in range(self.degree(variable) + 1)]
        for key, c in self.terms.items():
            e = exponent_in(key, variable)
            groups[e][key - power_of(variable, e)] = c
        return [Poly(group) for group in groups]

    def compose(self, values: Mapping[int, "Poly"]) -> "Poly":
        """Replace variables by polynomials, all at once, by Horner's rule in each."""
        rest, parts = self, []
        for i in reversed(self.variables()):
            if i in values and not values[i].is_variable(i):
                rest, *higher = rest.by_power(i)
                result = Poly({})
                for part in reversed(higher):
                    result = (result + part.compose(values)) * values[i]
                parts.append(result)
        return Poly.sum([rest, *parts]) if parts else self

    def is_variable(self, index: int) -> bool:
        return len(self.terms) == 1 and bool(self.terms.get(power_of(index), 0) == 1)

    def evaluate(self, values: Mapping[int, Number]) -> Number:
        return self.compose({i: Poly.constant(values[i]) for i in self.variables()}).at_zero()

    def transform(self, variable: int, matrix: fmpq_mat) -> "Poly":
        """Change basis in one variable: its k-th element becomes row k of `matrix`."""
        size = matrix.nrows()
        spend(len(self.terms) * 1000 + size * size * 500)
        fibres: dict[int, list[Number]] = defaultdict(lambda: [0] * size)
        for key, c in self.terms.items():
            e = exponent_in(key, variable)
            fibres[key - power_of(variable, e)][e] = c
            limits.at_most(len(fibres) * size, limits.TENSOR, "the size of a polynomial")
        price = arithmetic(self.bits + bits_of(matrix.entries()))
        spend(len(fibres) * size * price * (1 + size / 20))
        kind = fmpq_mat if all(isinstance(c, fmpq) for c in self.terms.values()) else arb_mat
        entries = [c for fibre in fibres.values() for c in fibre]
        product = kind(len(fibres), size, entries) * kind(matrix)
        keys = (rest + power_of(variable, e) for rest in fibres for e in range(matrix.ncols()))
        return Poly(dict(zip(keys, product.entries(), strict=True)))

    def in_chebyshev(self, box: Sequence[tuple[Fraction, Fraction]]) -> "Poly":
        """The same function with exponent k of variable i read as T_k, scaled to interval i."""
        result = self
        for i in self.variables():
            if i < len(box):
                _spend_on_scaling(degree := self.degree(i), *box[i])
                result = result.transform(i, _to_chebyshev(degree, *box[i]))
        return result


def _as_poly(value: "Poly | Number") -> Poly:
    return value if isinstance(value, Poly) else Poly.constant(value)


def _spend_on_scaling(degree: int, *ends: Fraction) -> None:
    bits = 4 + sum(part.bit_length() for end in ends for part in end.as_integer_ratio())
    spend((degree + 1) ** 2 * (1 + degree / 40) * arithmetic(degree * bits // 2))


def _rows(polynomials: Sequence[fmpq_poly]) -> fmpq_mat:
    return fmpq_mat([[p[k] for k in range(len(polynomials))] for p in polynomials])


@lru_cache(maxsize=256)
def from_chebyshev(degree: int) -> fmpq_mat:
    """Row k holds the monomial coefficients of T_k."""
    return _rows([fmpz_poly.chebyshev_t(k) for k in range(degree + 1)])


@lru_cache(maxsize=256)
def _to_chebyshev(degree: int, low: Fraction, high: Fraction) -> fmpq_mat:
    line = fmpq_poly([rational((low + high) / 2), rational((high - low) / 2)])
    return _rows([line**k for k in range(degree + 1)]) * from_chebyshev(degree).inv()


def from_bernstein(degree: int, low: Fraction, high: Fraction) -> fmpq_mat:
    """Row k holds the monomial coefficients of C(d, k) t^k (1 - t)^(d - k), t = (y - a)/(b - a)."""
    _spend_on_scaling(degree, low, high)
    t = fmpq_poly([rational(-low), 1]) / rational(high - low)
    return _rows([math.comb(degree, k) * t**k * (1 - t) ** (degree - k) for k in range(degree + 1)])
