"""Quadratic functions from the linearisation."""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.theorems.statement import Polynomial
from sosroa.model.box import box_of, ends_of, half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Angle, Axis
from sosroa.numerics.simulate.flow import Flow


@dataclass(frozen=True)
class Ellipsoid:
    """{y^T form y <= level}."""

    form: Array
    level: float

    @property
    def reach(self) -> Array:
        """Its extent along each axis."""
        units = np.diag(self.form) ** -0.5
        return units * np.sqrt(
            self.level * np.diag(np.linalg.inv(self.form * np.outer(units, units)))
        )

    @property
    def log_volume(self) -> float:
        with np.errstate(divide="ignore"):
            return float(len(self.form) * np.log(self.level) - np.linalg.slogdet(self.form)[1]) / 2

    @property
    def volume(self) -> float:
        half = len(self.form) / 2
        return math.exp(
            min(self.log_volume + half * math.log(math.pi) - math.lgamma(half + 1), 700)
        )

    def box(self, room: float) -> Box:
        return box_of(-room * self.reach, room * self.reach)

    def contains(self, offsets: Array) -> Array:
        return (offsets * (self.form @ offsets)).sum(axis=0) <= self.level


def best_ellipsoid(flow: Flow, box: Box | None, rng: np.random.Generator) -> Ellipsoid | None:
    """Of several Lyapunov equations' solutions, the one that decreases on the largest set."""
    found = []
    for form in _forms(flow, box, rng):
        with contextlib.suppress(np.linalg.LinAlgError):
            found.append(_sampled(flow, form, box, rng))
    best = max(found, key=lambda ellipsoid: ellipsoid.log_volume, default=None)
    if best is None or best.level == 0:
        return None
    # The first form that is nearly the best: the earlier ones have the better margins.
    return next(e for e in found if e.log_volume > best.log_volume - 0.1)


def _forms(flow: Flow, box: Box | None, rng: np.random.Generator) -> Iterator[Array]:
    if box is None and flow.is_hurwitz and flow.speed > 30 * np.abs(flow.eigenvalues).min():
        # The largest set of a stiff system is a sliver along the fast modes, and a box about it is
        # of no use. In the slowest mode's units, a cost of |A|, not 1, weighs the modes alike.
        roots, modes = np.linalg.eig(flow.jacobian)
        slow = np.abs(modes[:, np.abs(roots).argmin()]) / flow.units
        units = flow.units * np.where(slow > 1e-6 * slow.max(), slow, slow.max())
        _, sizes, axes = np.linalg.svd(flow.jacobian * units / units[:, None])
        yield flow.cost_form(units, axes.T * sizes @ axes)
        return
    scalings = [np.ones(flow.n), flow.units, *([half_widths(box)] if box else [])]
    if not flow.is_hurwitz:  # terms of low order must cancel exactly, which diagonal forms allow
        yield from (np.diag(weights**-2.0) for weights in scalings)
    yield from map(flow.cost_form, scalings)
    if flow.is_hurwitz:
        yield flow.rescaled_form()
    else:
        yield from map(np.diag, rng.choice([1, 2, 3, 4, 6, 8, 12], (60, flow.n)).astype(float))


def _sampled(flow: Flow, form: Array, box: Box | None, rng: np.random.Generator) -> Ellipsoid:
    """Walk out along rays until the function stops decreasing, or the box ends."""
    directions = rng.standard_normal((flow.n, 150 * flow.n))
    directions /= np.linalg.norm(directions, axis=0)
    directions = np.linalg.solve(
        np.linalg.cholesky(form).T, np.hstack([directions, np.eye(flow.n)])
    )
    unit = Ellipsoid(form, 1).reach
    if box:
        low, high = ends_of(box)
        most = float((np.minimum(-low, high)[:, 0] / unit).min())
    else:  # where nothing else ends the search, the size of the equilibrium sets the scale
        most = float((10 * np.maximum(1, np.abs(flow.centre[:, 0])) / unit).max())

    def last_good(radii: Array) -> float:
        points = (directions[:, None] * radii[:, None]).reshape(flow.n, -1)
        rates = flow.linear.half_change(form, points, flow(points))
        good = np.maximum(rates, flow.shortfall(points)).reshape(len(radii), -1).max(axis=1) < 0
        # Rounding spoils the smallest radii, so the first good one starts the count.
        start = int(good.argmax()) if flow.is_hurwitz else 0
        stop = start + int(np.append(good[start:], False).argmin())
        return float(radii[stop - 1]) if stop > start else 0.0

    radius = last_good(most * 2.0 ** np.arange(-50 if flow.is_hurwitz else -14, 1))
    radius = last_good(np.minimum(radius * np.linspace(1, 2, 40), most)) if radius else 0
    return Ellipsoid(form, radius**2)


def quadratic(form: Array, states: tuple[str, ...], axes: list[Axis] | None = None) -> Polynomial:
    """y^T form y with short coefficients; with `axes`, an angle y is replaced by sin(b y) / b."""
    generators = list(states)
    for i, axis in enumerate(axes or []):
        if isinstance(axis, Angle):
            generators[i] = f"sin({axis.base}*{states[i]})/({axis.base})"
    unit, terms = np.eye(len(form), dtype=int), {}
    for i, j in itertools.combinations_with_replacement(range(len(form)), 2):
        if abs(form[i, j]) > 1e-12 * np.sqrt(form[i, i] * form[j, j]):
            coefficient = Fraction(f"{form[i, j] * (1 + (i != j)):.11e}")
            terms[tuple((unit[i] + unit[j]).tolist())] = coefficient
    return Polynomial(tuple(generators), terms)
