"""The kinds of proof of one claim, as data."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from sosroa.kernel.arithmetic.chebyshev import Array
from sosroa.kernel.arithmetic.operators import OPERATORS

Monomials = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Square:
    """The sum of squares z^T L L^T z, with L = factor * 2^exponent, and what it multiplies."""

    multiplies: tuple[str, int]  # ("one", 0), ("option", k) or ("wall", state)
    monomials: Monomials
    factor: tuple[tuple[int, ...], ...]  # rows may be short; the rest is zero
    exponent: int


@dataclass(frozen=True)
class SumOfSquares:
    """A Putinar identity."""

    options: tuple[int, ...]  # the options it uses, besides the first
    squares: tuple[Square, ...]
    cutoff: Fraction = Fraction()  # Chebyshev coefficients below this share join the error
    order: int = 0  # of the Taylor enclosures in a vanishing claim
    margin: Fraction = Fraction()  # eps in eps z^T z, for a vanishing claim
    anchors: Monomials = ()  # that z
    # By axis, the c for which sin and cos of c y become variables. If None, functions are enclosed.
    angles: Mapping[int, Fraction] | None = None


@dataclass(frozen=True)
class Minorant:
    """Stands for an option: its Chebyshev terms up to `degree`, less a bound on the rest."""

    option: int
    degree: int
    offset: Fraction  # in place of the option's own, so that a lower level needs no new proof


@dataclass(frozen=True, eq=False)
class Multiplier:
    """The sum of squares z^T L L^T z, and what it multiplies."""

    multiplies: tuple[str, int]  # ("one", 0), ("option", k) or ("wall", axis)
    basis: Array  # int64; a row of Chebyshev degrees for each entry of z, a column for each axis
    factor: Array  # float64; L, with a row for each entry of z


@dataclass(frozen=True)
class Slab:
    """A Putinar identity in the Chebyshev basis of the claim's box."""

    minorants: tuple[Minorant, ...]
    multipliers: tuple[Multiplier, ...]


@dataclass(frozen=True, eq=False)
class Subdivision:
    """A tree of cells, in the order in which the checker visits them."""

    order: int  # Bernstein coefficients bound the terms up to this degree per axis
    steps: Array  # uint16; per halving: the axis, whether to part the batch, each option's shape
    weights: Array  # float32; per cell, one multiplier per option, all zero if it is halved
    without: tuple[int, ...] = ()  # options left out, whose models would be dear
    degrees: Array | None = None  # uint16; per halving, each option's total degree


@dataclass(frozen=True, eq=False)
class Cells:
    """A tree of cells, on each leaf of which the options are enclosed anew."""

    order: int  # of the Taylor models
    is_radial: bool  # whether the cells cover the box's surface, for the mean-value form
    axes: Array  # uint8; per cell, generation by generation: the axis that is halved, or 255
    weights: Array  # float32; per leaf, one for each option


@dataclass(frozen=True)
class Linearisation:
    """The Jacobian stays near a stable matrix on the whole box. It needs no data."""


@dataclass(frozen=True)
class Bound:
    """One option is positive on the whole box, as ball arithmetic shows at once."""

    option: int = 0


@dataclass(frozen=True)
class Ellipsoids:
    """One ellipsoid holds another, as their matrices show. It needs no data."""


@dataclass(frozen=True)
class Term:
    kind: str  # one of TERMS
    of: tuple[int, ...]  # its arguments, as numbers of quantities; the states come first


TERMS = (
    "product",
    "sincos",
    *(name for name, phi in OPERATORS.items() if phi.bends_one_way or phi.third_derivative),
)


@dataclass(frozen=True)
class Cut:
    """Parts a cell into where a quantity's offset is at most `at`, and where it is at least."""

    quantity: int
    at: Fraction


@dataclass(frozen=True)
class Sector:
    """Sector conditions on the nonlinear terms of f, cell by cell."""

    quantities: tuple[str, ...]
    terms: tuple[Term, ...]
    ceiling: Fraction  # ranges are taken where V is at most this
    cells: tuple[Cut | tuple[Fraction, ...], ...]  # in preorder: a cut, or a cell's multipliers


@dataclass(frozen=True)
class Split:
    """One proof for each half of the box."""

    axis: int
    parts: tuple["Proof", "Proof"]


@dataclass(frozen=True)
class Branch:
    """For the kink |u| of that number: a proof where u <= 0, and a proof where u >= 0."""

    kink: int
    parts: tuple["Proof", "Proof"]


@dataclass(frozen=True)
class Denominator:
    text: str
    power: int
    offsets: bool  # whether the names in the text stand for offsets


@dataclass(frozen=True)
class Multiply:
    """A proof of the claim in which one option is multiplied by its own denominators."""

    option: int
    denominators: tuple[Denominator, ...]
    parts: tuple["Proof"]


Leaf = SumOfSquares | Slab | Subdivision | Cells | Sector | Linearisation | Bound | Ellipsoids
Proof = Leaf | Split | Branch | Multiply


def leaves(proof: Proof) -> Iterator[Proof]:
    if isinstance(proof, Split | Branch | Multiply):
        for part in proof.parts:
            yield from leaves(part)
    else:
        yield proof


def kinds_in(proof: Proof) -> Iterator[str]:
    for leaf in leaves(proof):
        if not isinstance(leaf, Bound | Ellipsoids):  # plain arithmetic, the work of no prover
            yield "sos" if isinstance(leaf, SumOfSquares | Slab) else type(leaf).__name__.lower()
