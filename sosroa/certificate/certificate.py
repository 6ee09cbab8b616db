"""A certificate that the checker has accepted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sosroa.errors import CertificateRejected, InputError, plain
from sosroa.files import FilePath, label, read_text, write_atomically
from sosroa.kernel import limits
from sosroa.kernel.balls import precision
from sosroa.kernel.checker import check
from sosroa.kernel.claims import Theory
from sosroa.kernel.membership import Membership
from sosroa.kernel.proofs import kinds_in
from sosroa.kernel.reader import Reader, parse_json
from sosroa.kernel.statement import Statement
from sosroa.model.box import even
from sosroa.model.system import System
from sosroa.storage.writer import replace_notes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Levels:
    """The four levels, as the floats nearest the exact ones. Without a V1 the last two are None."""

    gamma3: float
    eta: float
    gamma1: float | None
    gamma2: float | None


class Certificate:
    """A proved region of attraction. The only way to make one is to pass the checker."""

    def __init__(self, text: str) -> None:
        """Check a certificate's JSON text."""
        root = parse_json(text)
        with precision():
            reader = Reader(root)
            self._statement, proofs = reader.statement(), reader.proofs()
        notes = root.optional("notes", lambda node: [item.text() for item in node.items(1000)])
        self._notes = tuple(plain(note, 500) for note in notes or [])
        self._theory = check(self._statement, proofs)
        self._kinds = {name: set(kinds_in(proof)) for name, proof in proofs.items()}
        self._text = text

    @property
    def name(self) -> str:
        return self._statement.name

    @property
    def system(self) -> System:
        return self._statement.system

    @property
    def levels(self) -> Levels:
        s = self._statement
        outer = (None, None) if s.outer is None else (float(s.gamma1 or 0), float(s.outer.level))
        return Levels(float(s.local.region.level), float(s.ball.eta), *outer)

    @property
    def equilibrium(self) -> dict[str, float]:
        """By state, to the nearest float."""
        return dict(
            zip(self.system.states, map(float, self._statement.equilibrium.centre), strict=True)
        )

    @property
    def domain(self) -> dict[str, tuple[float, float]]:
        """The box D by state, in the user's coordinates."""
        rows = zip(
            self.system.states,
            self._statement.equilibrium.centre,
            self._statement.domain,
            strict=True,
        )
        return {state: (float(x + low), float(x + high)) for state, x, (low, high) in rows}

    @property
    def provers(self) -> list[str]:
        """The kinds of proof that it holds."""
        return sorted(set().union(*self._kinds.values()))

    def contains(self, points: ArrayLike) -> Any:
        """Whether points are proved to converge: N booleans for shape (N, n), one for shape (n,).

        A point too near the boundary to decide gets False, never a True by rounding error.
        """
        n = len(self.system.states)
        try:
            if np.iscomplexobj(points):
                raise TypeError
            array = np.asarray(points, float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                "points: not an array of real numbers; give one row per point"
            ) from None
        if array.shape == (n,):
            return bool(self.contains(array[None])[0])
        if array.shape != (0,) and (array.ndim != 2 or array.shape[1] != n):
            raise InputError(
                f"points: the shape is {array.shape}; give one row per point, with a column for "
                f"each of {plain(', '.join(self.system.states), 200)}"
            )
        columns, inside = array.reshape(-1, n).T, np.zeros(len(array), bool)
        for member in reversed(self._members):
            inside[~inside] = member.contains(columns[:, ~inside])
        return inside

    def volume(self) -> float:
        """An estimate of the region's volume, from evenly spread points."""
        return sum(self._volumes)

    def save(self, path: FilePath) -> None:
        """Write the JSON file, whole or not at all."""
        write_atomically(path, self._text.encode())

    def summary(self) -> str:
        """What is proved, in words."""
        from sosroa.present.report import summary

        return summary(self)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        states: Sequence[str] | None = None,
        through: Mapping[str, float] | None = None,
        project: bool = False,
    ) -> "Axes":
        """Draw the plane of two `states`: a slice `through` a point, or the region's shadow."""
        from sosroa.present.plot import draw

        return draw(self, ax, states, through, project)

    def __repr__(self) -> str:
        return f"<Certificate for {self.name or self.system!r}: {self.levels}>"

    def __reduce__(self) -> tuple[type["Certificate"], tuple[str]]:
        return Certificate, (self._text,)

    @cached_property
    def _members(self) -> list[Membership]:
        return [Membership(self._theory, region) for region in self._statement.regions]

    @cached_property
    def _volumes(self) -> list[float]:
        """What each region adds to those before it, each sampled in a box that fits it."""
        centre = np.array(self._statement.equilibrium.centre, float)[:, None]
        volumes = []
        for k, member in enumerate(self._members):
            box, function = member.region.box, self._theory.of(member.region.function)
            if k == 0 and function.is_ellipsoid_inside(member.region.level, box):
                # Exact, since in many states hardly any point of its box would fall in it.
                volumes.append(_ellipsoid_volume(function.form, float(member.region.level)))
                continue
            points = even(box, 2**17) + centre
            points = points[:, member.contains(points)]
            for earlier in self._members[:k]:
                points = points[:, ~earlier.contains(points)]
            volumes.append(points.shape[1] / 2**17 * math.prod(float(b - a) for a, b in box))
        return volumes


def _ellipsoid_volume(form: Any, level: float) -> float:
    half, determinant = form.nrows() / 2, form.det()
    squeeze = (math.log(int(determinant.p)) - math.log(int(determinant.q))) / 2
    return math.exp(min(half * math.log(math.pi * level) - math.lgamma(half + 1) - squeeze, 700))


def load_certificate(path: FilePath) -> Certificate:
    """Read a certificate and check its proof; raises CertificateRejected if that fails."""
    text = read_text(path, limits.CERTIFICATE_BYTES)
    try:
        return Certificate(text)
    except (InputError, CertificateRejected) as error:
        raise type(error)(f"{label(path)}: {error}") from None


@dataclass(frozen=True)
class Contents:
    """A certificate's insides, for the rest of the package."""

    statement: Statement
    theory: Theory
    kinds: dict[str, set[str]]  # by claim
    notes: tuple[str, ...]
    text: str


def contents(certificate: Certificate) -> Contents:
    c = certificate
    return Contents(c._statement, c._theory, c._kinds, c._notes, c._text)


def with_notes(certificate: Certificate, more: Sequence[str]) -> Certificate:
    """A copy with more notes. They are no part of the statement, so nothing needs checking anew."""
    copy = object.__new__(Certificate)
    copy.__dict__ |= certificate.__dict__
    copy._notes = (*certificate._notes, *(plain(note, 500) for note in more))
    copy._text = replace_notes(certificate._text, copy._notes)
    return copy


def local_volume(certificate: Certificate) -> float:
    """An estimate of the volume of S2 alone."""
    return certificate._volumes[0]
