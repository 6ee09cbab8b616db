"""A V2 for an equilibrium whose linearisation decides nothing, as with a zero eigenvalue.

Let the drift on the centre manifold be u' = -u^(2k - 1), and let z measure the distance from it.
Then V = u^2 + z^(2k) has V' of the one order 2k in every direction: the slow states weigh k times
as much as the fast ones. Such a V needs no change of coordinates, and V' < 0 is a sum of squares
with a plain margin |y|^(2k). A linear program picks it from the exact space of the polynomials
whose rates have no lower terms.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.linalg
from flint import arb, fmpq, fmpq_mat

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.theorems.statement import Polynomial
from sosroa.model.box import box_of, ends_of, even, half_widths, short, volume_of
from sosroa.model.numeric import Array
from sosroa.model.problem import Intervals
from sosroa.numerics.quadratic import Ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.sampling import near_edges, on_faces
from sosroa.numerics.taylor import Space, flat_space, monomials_at
from sosroa.provers.falsifier import best_of, climb, outflow
from sosroa.runtime.clock import Clock

_ORDERS = (4, 6, 8)
_MOST_TERMS = 350
_MANY_TERMS = 150  # from here on a box takes seconds, so fewer are tried
_SHARES = (1, 0.75, 0.55, 0.4, 0.28, 0.2, 0.12, 0.06, 0.02, 0.005)  # of the box, in each state
_LEAST_MARGIN = 2e-4  # the least of -V' / |y|^order, as a share of its mean
_KEPT_MARGIN = 0.4  # of the widest; the rest is spent on a larger set
_LIFT = 0.1  # V on the walls, as a share of the margin
_NEAR = 0.03  # of the box; within it rounding would decide V', so its leading form stands in
_ROUNDS = 25


@dataclass(frozen=True)
class Candidate:
    """A function that seems to decrease on all of a box."""

    function: Polynomial
    box: Box
    volume: float  # an estimate, of its highest set that the flow does not leave through a face
    inside: Array  # points of that set


def orders_for(flow: Flow) -> list[int]:
    """The degrees that the search can afford; none for a system that it does not cover."""
    kinks = [abs(arb(enclose(kink.value, flow.recast.point))) for kink in flow.system.kinks]
    if (
        flow.is_map
        or flow.system.uncertain
        or flow.system.networks
        or not all(size > 0 for size in kinks)
    ):
        return []
    return [order for order in _ORDERS if math.comb(flow.n + order, order) <= _MOST_TERMS]


def candidates(
    flow: Flow, box: Box, rng: np.random.Generator, clock: Clock, walled: bool = True
) -> Iterator[Candidate]:
    """Of the least degree that serves: the best first, and then some on smaller boxes.

    Unless they are `walled`, the functions need not be high where the flow leaves their box.
    """
    for order in orders_for(flow):
        clock.say(f"looking for a V2 of degree {order}, as the linearisation does not decay")
        space = flat_space(flow.recast, order)
        if space.free and _Program(flow, space, box, rng, clock, near=np.inf).widest_margin(False):
            break
    else:
        return
    found: list[Candidate] = []
    most = np.inf
    for share in _SHARES[:: 2 if len(space.powers) > _MANY_TERMS else 1]:
        part = box if share == 1 else box_of(*(share * end for end in ends_of(box)))
        if found and (not walled or len(found) > 2 or volume_of(part) < found[0].volume):
            yield found[0]
            # Its proof has failed, most likely on a Taylor remainder, which needs a smaller box.
            found, most = [], volume_of(found[0].box) / 2**flow.n
        if volume_of(part) > most:
            continue
        if (new := _Program(flow, space, part, rng, clock).best(walled)) is not None:
            found = sorted([*found, new], key=lambda candidate: -candidate.volume)
    yield from found[:1]


def converging_ellipsoid(
    flow: Flow, given: Intervals, rng: np.random.Generator, clock: Clock
) -> Ellipsoid | None:
    """One that seems to converge, from which to choose a box where the user has given none."""
    if flow.is_hurwitz:
        return None
    reach = np.maximum(1, np.abs(flow.centre))
    box = tuple(given.get(i, ends) for i, ends in enumerate(box_of(-reach, reach)))
    for candidate in candidates(flow, box, rng, clock):
        if candidate.inside.shape[1] > 3 * flow.n:
            spread = candidate.inside @ candidate.inside.T / candidate.inside.shape[1]
            return Ellipsoid(np.linalg.inv(spread), flow.n)
    return None


def centre_directions(flow: Flow) -> Array:
    """Columns that span the modes which do not decay."""
    _, vectors, count = scipy.linalg.schur(
        flow.jacobian, sort=lambda real, _: real > -1e-6 * flow.speed
    )
    return np.asarray(vectors[:, :count])


def rests_along_axes(flow: Flow) -> bool:
    """Whether the Jacobian's null space is spanned by states, as a quadratic V2's proof needs."""
    resting = scipy.linalg.null_space(flow.jacobian, 1e-12).shape[1]
    return bool(resting == (~flow.jacobian.any(axis=0)).sum())


class _Program:
    """Linear programs in V, at samples of a box. The loss of V is -V' / |y|^order."""

    def __init__(
        self,
        flow: Flow,
        space: Space,
        box: Box,
        rng: np.random.Generator,
        clock: Clock,
        near: float = _NEAR,
    ) -> None:
        self.flow, self.space, self.box, self.rng, self.clock = flow, space, box, rng, clock
        self.widths, self.near = half_widths(box)[:, None], near
        # The unknowns are orthonormal coordinates, for coefficients on the scale of the box.
        self.sizes = monomials_at(space.powers, self.widths)[0]
        self.frame = np.linalg.qr(space.floats * self.sizes[:, None])[0] / self.sizes[:, None]
        self.inner, faces = even(box, 1000 * flow.n, rng), on_faces(box, 500 * flow.n, rng)
        self.pool = self._pool(np.hstack([self.inner, faces, near_edges(box, 200 * flow.n, rng)]))
        self.rows = self.losses(self.pool)
        self.unit = np.linalg.norm(self.rows, axis=1).mean() or 1.0
        self.rows /= self.unit
        self.mean = self.rows.mean(axis=0)

        leaving = faces[:, outflow(box, faces, flow(faces)) > -0.01 * flow.pace]
        if flow.constraints:
            leaving = np.hstack([leaving, self.inner[:, flow.shortfall(self.inner) >= 0]])
        # The first row gives V a scale, even if the flow leaves nowhere.
        self.walls = np.vstack([self.values(faces).mean(axis=0), self.values(leaving)])
        self.active = rng.permutation(len(self.walls) + len(self.rows))[: 6 * self.mean.size + 50]

    def values(self, points: Array) -> Array:
        return monomials_at(self.space.powers, points) @ self.frame

    def losses(self, points: Array) -> Array:
        """A row for each point, and a column for each unknown."""
        powers, velocities = self.space.powers, self.flow(points)
        rates = np.zeros((points.shape[1], len(powers)))
        for i, unit in enumerate(np.eye(self.flow.n, dtype=int)):
            slopes = powers[:, i] * monomials_at(np.maximum(powers - unit, 0), points)
            rates += slopes * velocities[i][:, None]
        radii = np.linalg.norm(points / self.widths, axis=0)
        rates[radii < self.near] = self.space.leading_at(points[:, radii < self.near])
        return np.nan_to_num(-rates @ self.frame / radii[:, None] ** self.space.order)

    def widest_margin(self, walled: bool) -> float:
        """The largest t with loss >= t everywhere, for a mean loss of 1; 0 if that is tiny."""
        cost = np.append(0 * self.mean, -1)
        lift = np.full(len(self.walls), -_LIFT if walled else 0)

        def conditions(losses: Array) -> Array:
            walls = np.column_stack([self.walls * walled, lift])
            return np.vstack([walls, np.column_stack([losses, -np.ones(len(losses))])])

        def slack(x: Array) -> float:
            return float(x[-1]) / 2 if x[-1] > _LEAST_MARGIN else np.nan

        x = self._solved(cost, conditions, 0, np.append(self.mean, 0), slack)
        return 0.0 if x is None else float(x[-1])

    def best(self, walled: bool) -> Candidate | None:
        """With a part of that margin, the least mean of a V that is 1 or more on the walls."""
        if not (margin := _KEPT_MARGIN * self.widest_margin(walled)):
            return None
        inner, walls = self.values(self.inner), self.walls if walled else 0 * self.walls + self.mean

        def conditions(losses: Array) -> Array:
            return np.vstack([walls, losses - margin * self.mean])

        cost = inner.mean(axis=0) if walled else self.mean
        x = self._solved(cost, conditions, 1, None, lambda x: margin * float(self.mean @ x) / 3)
        if x is None:
            return None
        below = inner @ x < (self.walls[1:] @ x).min(initial=np.inf)
        volume = below.mean() * volume_of(self.box)
        return Candidate(self._function(x), self.box, volume, self.inner[:, below])

    def _solved(
        self,
        cost: Array,
        conditions: Callable[[Array], Array],
        height: float,
        unit_row: Array | None,
        slack: Callable[[Array], float],
    ) -> Array | None:
        """Minimise, taking in the samples that fail by more than the `slack`; a nan gives up.

        The conditions are at least `height` on the walls and 0 elsewhere, and `unit_row` is 1.
        """
        from scipy.optimize import linprog  # slow to import, and most runs never come here

        size, count = self.mean.size, len(self.walls)
        equations = {} if unit_row is None else {"A_eq": [unit_row], "b_eq": [1]}
        for _ in range(_ROUNDS):
            self.clock.tick(f"looking for a V2 of degree {self.space.order}")
            rows, active = conditions(self.rows), np.union1d(self.active, [0])
            least = height * (np.arange(len(rows)) < count)
            result = linprog(cost, -rows[active], -least[active], bounds=(-1e5, 1e5), **equations)
            if result.status or not (allowed := slack(result.x)) > 0:
                return None
            x, v = result.x, result.x[:size]
            tolerances = np.where(least, 0.05 * height, allowed)
            shortfalls = (least - rows @ x) / tolerances
            failing = self.rng.permutation(np.flatnonzero(shortfalls > 0.5))[:size]
            new = np.append(failing, best_of(shortfalls, size // 2 + 5))
            if shortfalls.max() < 2:
                more = self._weakest(v)
                worst = -(conditions(more)[count:] @ x).min() / allowed
                if max(worst, shortfalls.max()) < 1:
                    return np.asarray(x)
                new = np.append(new, len(rows) + np.arange(len(more)))
                self.rows = np.vstack([self.rows, more])
            # Rows with much room are dropped, as a solve takes time by their number.
            self.active = np.append(active[best_of(shortfalls[active], 5 * size + 50)], new)
        return None

    def _weakest(self, x: Array) -> Array:
        """The rows of the local minima of the loss."""
        lowest = best_of(-self.rows[: self.pool.shape[1]] @ x, 200 * self.flow.n)
        starts, bounds = self.pool[:, lowest[::10]], ends_of(self.box)
        ends = climb(lambda y: -self.losses(y) @ x, starts, bounds, self.rng, 8 * self.flow.n)[0]
        return self.losses(ends) / self.unit

    def _pool(self, points: Array) -> Array:
        """The points, more of them near the centre manifold's tangent, and both at every scale."""
        low, high = ends_of(self.box)
        centre = np.linalg.qr(centre_directions(self.flow) / self.widths)[0]
        some = points[:, ::2] / self.widths
        along = centre @ (centre.T @ some)
        close = (along + (some - along) * self.rng.random(some.shape[1]) ** 3) * self.widths
        points = np.hstack([points, np.clip(close, low, high)])
        return np.hstack([points, points[:, ::2] * self.rng.random(points[0, ::2].shape) ** 2])

    def _function(self, x: Array) -> Polynomial:
        """Only the free coefficients are rounded, so the low terms of V' still cancel exactly."""
        space, coefficients = self.space, self.frame @ x
        largest = np.abs(coefficients * self.sizes).max()
        free = [[rational(short(coefficients[j], largest / self.sizes[j], 11))] for j in space.free]
        exact = (space.basis * fmpq_mat(free)).entries()
        if self.flow.recast.atoms_in(self.flow.recast.field):
            factor = self._to_binary(exact)
            exact = [c * factor for c in exact]
        pairs = zip(space.powers.tolist(), exact, strict=True)
        terms = {tuple(e): Fraction(int(c.p), int(c.q)) for e, c in pairs if c}
        return Polynomial(self.flow.system.states, terms)

    def _to_binary(self, coefficients: list[fmpq]) -> fmpq:
        """A factor near 1 that leaves V' only powers of 2 for denominators.

        The checker multiplies them by the Taylor coefficients of f's functions in ball arithmetic,
        which is exact for such numbers alone.
        """
        field = [c for f in self.flow.recast.field for c in f.terms.values() if isinstance(c, fmpq)]
        whole = math.prod(math.lcm(*[int(c.q) for c in each]) for each in (coefficients, field))
        return fmpq(whole, 2 ** whole.bit_length())
