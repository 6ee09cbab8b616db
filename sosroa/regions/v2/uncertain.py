"""S2 for every value of the uncertain parameters.

V2 = (y - c)^T P (y - c), where the centre c follows the equilibrium and P its Jacobian, each as a
polynomial in the parameters. The core is a low level of it on which the flow contracts, which gives
each value its own equilibrium. Where the quadratic's set is too small to be shared, V2 gains terms
of higher degree. Points here have a row for every axis, the parameters last.
"""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy.linalg

from sosroa import tuning
from sosroa.errors import CertificateRejected, NotProved
from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.expr.graph import gradients, product, total
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Linearisation, Proof, Split
from sosroa.kernel.proofs.reductions import halves_of
from sosroa.kernel.theorems.claims import Claim, intersection
from sosroa.kernel.theorems.statement import Formula, Function, Local, Polynomial, Region
from sosroa.model.box import box_of, ends_of, even, half_widths, short
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array, VectorFunction, vectorise
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.quadratic import best_ellipsoid
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.ranges import corners, follow_equilibrium
from sosroa.provers.falsifier import lowest_obstacle, outflow
from sosroa.regions.levels import Level, Proofs, highest, limit_note, stated, suspects_at
from sosroa.regions.setup import Setup
from sosroa.regions.v2.corrections import corrected
from sosroa.regions.v2.gamma3 import Draft, with_ball

_GAPS = (3e-3, 0.02, 0.1, 0.3, 0.6)
_CORRECTED_AXES = 5
_WIDTHS = (6, 4, 2.5, 1.5)


@dataclass(frozen=True)
class _Family:
    """The function, and its centres (n, K) and forms (K, n, n) at K samples of the parameters."""

    function: Polynomial
    shifts: Array
    centres: Array
    forms: Array

    def reach(self, level: float) -> Array:
        return np.sqrt(level * np.einsum("kii->ik", np.linalg.inv(self.forms)))

    def region(self, level: float) -> Region:
        reach = 1.2 * self.reach(level)
        low = np.minimum(self.centres - reach, -reach).min(axis=1)
        high = np.maximum(self.centres + reach, reach).max(axis=1)
        return Region(self.function, box_of(low, high), short(level, digits=2))

    def rim(self, level: float, rng: np.random.Generator) -> Array:
        """Points on the ellipsoids of the samples."""
        k = np.arange(40 * len(self.forms)) % len(self.forms)
        rays = rng.standard_normal((len(self.centres), len(k))) * self.reach(1)[:, k]
        rays *= np.sqrt(level / np.einsum("ik,kij,jk->k", rays, self.forms[k], rays))
        return np.vstack([self.centres[:, k] + rays, self.shifts[:, k]])


class _TooWide(NotProved):
    """The middle equilibrium is not in the S2 of every value."""


def draft_for_ranges(setup: Setup) -> Draft:
    flow, expression = setup.flow, setup.request.v2.expression
    setup.clock.say("proving gamma3 and eta for every value of the uncertain parameters")
    family = _family(setup, tuning.CENTRE_ERROR)
    try:
        function = Formula(expression) if expression else family.function
        return _draft(setup, family, function, setup.local_box)
    except _TooWide:
        is_ours = not (expression or "gamma3" in setup.request.levels)
        if is_ours and not flow.is_map and flow.recast.n <= _CORRECTED_AXES:
            with contextlib.suppress(NotProved):
                return _of_higher_degree(setup)
        raise


def _of_higher_degree(setup: Setup) -> Draft:
    """Corrected on ellipsoids a few times as wide as the equilibrium moves; the widest first."""
    flow, rng = setup.flow, setup.rng
    # The lighter the damping, the smaller the core, and the better its centre must be known.
    family = _family(setup, tuning.CENTRE_ERROR * flow.decay / flow.speed)
    quadratic, count = _joint(flow, family.function), len(family.forms)
    least = float(quadratic(np.vstack([0 * family.centres, family.shifts]))[0].max())
    jacobians = follow_equilibrium(flow.recast, family.shifts)[1]
    losses, degree = flow.linear.loss(family.forms, jacobians), 6 if flow.n <= 2 else 4
    for factor in _WIDTHS:
        setup.clock.say(f"trying a V2 of degree {degree}, as a quadratic's set is too small")
        points = family.rim(least * factor**2, rng)
        k = np.arange(points.shape[1]) % count
        z = (points[: flow.n] - family.centres[:, k]) * rng.uniform(0.1, 1, len(k)) ** 0.5
        points[: flow.n] = family.centres[:, k] + z
        _, rate, *velocities = quadratic(points)
        excess = rate + np.einsum("ik,kij,jk->k", z, losses[k], z)
        if not np.isfinite(excess).all():
            continue
        samples, names = np.vstack([z, points[flow.n :]]), tuple(flow.system.uncertain)
        function = corrected(family.function, names, degree, samples, np.array(velocities), excess)
        box = intersection(family.region(least * factor**2).box, setup.local_box)
        with contextlib.suppress(_TooWide):
            draft = _draft(setup, family, function, box)
            note = f"V2 is of degree {degree}, as a quadratic's set is too small for these ranges."
            return replace(draft, notes=(*setup.notes, note))
    raise NotProved("no V2 of a higher degree was found")


def _draft(setup: Setup, family: _Family, function: Function, box: Box) -> Draft:
    flow, request = setup.flow, setup.request
    evaluate, quadratic = _joint(flow, function), _joint(flow, family.function)
    core_level = _contracting_level(setup, family)
    whole, n = (*box, *setup.theory.ranges), flow.n

    def trouble(points: Array) -> tuple[Array, Array]:
        value, rate, *velocities = evaluate(points)
        size = quadratic(points)[0]
        # The core will be smaller than this, and in it V2 is as good as the form.
        rising = np.where(size > core_level / 100, rate / (flow.pace * scale * size), -np.inf)
        leaving = outflow(box, points[:n], np.array(velocities), flow.is_map) / flow.pace
        return value, np.max([rising, leaving, flow.shortfall(points[:n])], axis=0)

    floor = float(evaluate(np.vstack([family.centres, family.shifts]))[0].max())
    scale = abs(float(evaluate(family.rim(core_level, setup.rng))[0].mean()) - floor) / core_level
    obstacle = replace(lowest_obstacle(trouble, whole, setup.rng), floor=floor)
    given = request.levels.get("gamma3")
    top = obstacle.level if given is None else float(given)
    if not Sublevel(flow, Region(function, box, Fraction(floor + 0.9 * (top - floor)))).contains(
        np.zeros((n, 1))
    ):
        raise _too_wide(evaluate, family, floor + tuning.NARROWED_LEVEL * (top - floor))
    for _ in range(20):
        if evaluate(family.rim(core_level, setup.rng))[0].max() < floor + 0.3 * (top - floor):
            break
        core_level /= 2
    core, proofs = _prove_core(setup, family, core_level)

    level = Level(
        "gamma3",
        lambda value: setup.theory.gamma3(Local(Region(function, box, value), core)),
        setup.theory.of(function).value,
        obstacle,
    )
    if given is None:
        value, more = highest(setup.prover, level, _GAPS)
    else:
        suspects = suspects_at(trouble, whole, obstacle, top, setup.rng)
        value, more = given, stated(setup.prover, flow, level, given, suspects, lambda *_: False)
    point = None if obstacle.point is None else obstacle.point[:n]
    note = limit_note(flow, "gamma3", replace(obstacle, point=point), box, box, given is not None)
    if request.v2.method in ("energy", "sos"):
        note += f' V2 is quadratic, since "{request.v2.method}" does not take uncertain parameters.'
    return with_ball(setup, Local(Region(function, box, value), core), proofs | more, note)


def _too_wide(evaluate: VectorFunction, family: _Family, level: float) -> NotProved:
    """The remedy leaves the middle equilibrium well inside every value's S2, not merely inside."""
    middle, parts = np.zeros_like(family.centres), 2
    while parts < 100 and evaluate(np.vstack([middle, family.shifts / parts]))[0].max() > level:
        parts += 1
    return _TooWide(
        "[uncertain]: over these ranges the equilibrium moves too far for one certificate, which "
        f"needs a set that all values share; narrow the ranges to about 1/{parts} of their width "
        "and certify each part alone, or measure the states from the moving equilibrium"
    )


def _joint(flow: Flow, function: Function) -> VectorFunction:
    """V, V' and f at offsets of all the axes."""
    system, lyapunov = flow.system, flow.theory.of(function)
    origin = np.array([[float(flow.recast.point[x])] for x in system.axes])
    nodes = [generator.value for generator in lyapunov.generators]
    value, about = nodes[0], origin
    if isinstance(function, Polynomial):
        terms = function.terms.items()
        value = total((product(zip(nodes, e, strict=True)), rational(c)) for e, c in terms)
        about = 0 * origin
    (slopes,) = gradients([value], system.symbols)
    own = vectorise([value, *(slopes.get(x, value * 0) for x in system.symbols)], system.axes)
    field = vectorise(system.field, system.axes)

    def evaluate(points: Array) -> Array:
        values, velocities = own(points + about), field(points + origin)
        change = (values[1:] * velocities).sum(axis=0)
        if flow.is_map:
            later = np.vstack([points[: flow.n] + velocities, points[flow.n :]])
            change = own(later + about)[0] - values[0]
        return np.vstack([values[0], change, velocities])

    return evaluate


def _family(setup: Setup, centre_error: float) -> _Family:
    """The simplest polynomials c and P that leave every sample's linearisation a good margin."""
    flow, ranges, n = setup.flow, setup.theory.ranges, setup.flow.n
    shifts = np.hstack([np.array(corners(ranges), float).T, even(ranges, 80 * len(ranges))])
    rests, jacobians = follow_equilibrium(flow.recast, shifts)
    growth = flow.linear.rates(np.linalg.eigvals(jacobians)).real.max(axis=1)
    if growth.max() > -1e-11 * flow.speed:
        raise NotProved(
            f"[uncertain]: at {_values(flow, shifts[:, growth.argmax()])} the linearisation does "
            "not decay, so no one region can be proved; narrow the ranges"
        )
    ellipsoid = best_ellipsoid(flow, setup.local_box, setup.rng)
    first = flow.rescaled_form() if ellipsoid is None else ellipsoid.form / ellipsoid.level
    # Half of the cost that made the nominal form large, and half of an even one, for a margin.
    cost = flow.linear.loss(first, flow.jacobian) / 2 + flow.pace * first
    exact = np.array([flow.linear.form_with_loss(j, cost) for j in jacobians])

    scale = half_widths(setup.local_box)[:, None]
    for centre_powers, basis in _bases(shifts):  # noqa: B007
        centre = np.linalg.lstsq(basis.T, rests.T)[0].T
        if np.abs((centre @ basis - rests) / scale).max() < centre_error:
            break
    centre[np.abs(centre) * np.abs(basis).max(axis=1) < 1e-3 * centre_error * scale] = 0
    candidates = []
    for powers, table in _bases(shifts):
        entries = np.linalg.lstsq(table.T, exact.reshape(len(exact), -1))[0]
        forms = (table.T @ entries).reshape(-1, n, n)
        losses = flow.linear.loss(forms, jacobians)
        margin = min(scipy.linalg.eigvalsh(loss, cost)[0] for loss in losses)
        candidates.append((margin, powers, entries.reshape(-1, n, n), forms))
        if margin > tuning.FORM_MARGIN:
            break
    margin, powers, entries, forms = max(candidates, key=lambda candidate: candidate[0])
    if margin <= 0:
        raise NotProved(
            "[uncertain]: the linearisation changes too much over the ranges; "
            "narrow them, and certify each part alone"
        )
    function = _function(flow, centre_powers, centre, powers, entries)
    return _Family(function, shifts, centre @ basis, forms)


def _bases(shifts: Array) -> Iterator[tuple[list[tuple[int, ...]], Array]]:
    """Monomials in the parameters and their values at the samples, by rising degree."""
    for degree in range(5 if len(shifts) == 1 else 4 if len(shifts) == 2 else 3):
        powers = [
            e for e in itertools.product(range(degree + 1), repeat=len(shifts)) if sum(e) <= degree
        ]
        yield powers, np.prod(shifts ** np.array(powers)[:, :, None], axis=1)


def _function(
    flow: Flow,
    centre_powers: list[tuple[int, ...]],
    centre: Array,
    powers: list[tuple[int, ...]],
    entries: Array,
) -> Polynomial:
    names, n = list(flow.system.uncertain), flow.n
    generators = []
    for state, row in zip(flow.system.states, centre, strict=True):
        shares = [
            f"{c:.8g}" + "".join(f"*{p}^{k}" for p, k in zip(names, e, strict=True) if k)
            for c, e in zip(row, centre_powers, strict=True)
            if c
        ]
        generators.append(f"{state} - ({' + '.join(shares)})" if shares else state)
    varying = len(powers) > 1
    terms = {}
    for e, form in zip(powers, entries, strict=True):
        for i, j in itertools.combinations_with_replacement(range(n), 2):
            key = (*(int(k == i) + int(k == j) for k in range(n)), *e * varying)
            terms[key] = Fraction(f"{form[i, j] * (1 + (i != j)):.8g}")
    return Polynomial((*generators, *names * varying), terms)


def _contracting_level(setup: Setup, family: _Family) -> float:
    """A level at which the flow contracts at each corner of the ranges."""
    room = np.minimum(*map(np.abs, ends_of(setup.local_box)))
    level = float(((room / family.reach(1)).min() / 2) ** 2)
    for _ in range(60):
        *_, claim = setup.theory.core(family.region(level))
        boxes = [
            (*claim.box[: setup.flow.n], *[(x, x) for x in corner])
            for corner in corners(setup.theory.ranges)
        ]
        if all(_holds(setup.flow, replace(claim, box=box)) for box in boxes):
            return level
        level /= 2
    raise NotProved("[uncertain]: no neighbourhood of the equilibrium was proved to converge")


def _prove_core(setup: Setup, family: _Family, level: float) -> tuple[Region, Proofs]:
    """A lower level leaves the contraction more room, and so needs fewer pieces of the ranges."""
    for shrink in (2, 8, 64):
        core = family.region(level / shrink)
        *others, contraction = setup.theory.core(core)
        try:
            proofs = {contraction.name: _in_pieces(setup.flow, contraction, [tuning.MOST_PIECES])}
            return core, proofs | {claim.name: setup.prover.prove(claim) for claim in others}
        except NotProved as error:
            failure = error
    raise failure


def _in_pieces(flow: Flow, claim: Claim, spare: list[int], depth: int = 0) -> Proof:
    if _holds(flow, claim):
        return Linearisation()
    spare[0] -= 1
    count = len(claim.box) - flow.n
    if spare[0] < 0 or depth >= min(24 * count, 90):
        middle = np.array([float(low + high) / 2 for low, high in claim.box[flow.n :]])
        raise NotProved(
            f"[uncertain]: the equilibrium is not proved stable near {_values(flow, middle)}; "
            "check it there, or narrow the ranges"
        )
    axis = flow.n + depth % count
    low, high = (_in_pieces(flow, half, spare, depth + 1) for half in halves_of(claim, axis))
    return Split(axis, (low, high))


def _holds(flow: Flow, claim: Claim) -> bool:
    try:
        check_claim(flow.recast, claim, Linearisation())
    except CertificateRejected:
        return False
    return True


def _values(flow: Flow, shift: Array) -> str:
    named = flow.named(np.append(np.zeros(flow.n), shift))
    return describe({name: named[name] for name in flow.system.uncertain})
