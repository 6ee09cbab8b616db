"""The ball between the two functions: eta, its largest radius in S2, and gamma1."""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosroa.errors import NotProved
from sosroa.kernel.proofs.kinds import Ellipsoids
from sosroa.kernel.theorems.statement import Ball, Region
from sosroa.model.box import ends_of, room_in, short
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Evaluator, Sublevel
from sosroa.provers.falsifier import lowest_obstacle
from sosroa.regions.levels import Level, Proofs, highest, stated, suspects_at
from sosroa.regions.setup import Setup


def prove_ball(setup: Setup, region: Region) -> tuple[Ball, Proofs]:
    """The norm is Euclidean if the user states a level that depends on it, else shaped like S2."""
    flow, levels, room = setup.flow, setup.request.levels, room_in(region.box)
    form = setup.theory.of(region.function).form
    if form is not None and not levels.keys() & {"eta", "gamma1"}:
        return _in_ellipsoid(np.array(form.tolist(), float) / float(region.level), room)
    inside = Sublevel(flow, region)
    weights = (Fraction(1),) * flow.n
    if not levels.keys() & {"eta", "gamma1"}:
        weights = tuple(short(_reach(inside, axis, room[axis]), digits=3) for axis in range(flow.n))
    scale = np.array(weights, float)[:, None]

    def trouble(offsets: Array) -> tuple[Array, Array]:
        return np.linalg.norm(offsets / scale, axis=0), inside.height(offsets) - 1

    with setup.clock.stage("falsifier"):
        obstacle = replace(lowest_obstacle(trouble, region.box, setup.rng), floor=0)
    most = float((room / scale[:, 0]).min())
    level = Level(
        "eta",
        lambda eta: setup.theory.eta(Ball(weights, eta), region),
        None,
        replace(obstacle, level=min(obstacle.level, most)),
    )
    if "eta" not in levels:
        eta, proofs = highest(setup.prover, level, (1e-3, 0.01, 0.1, 0.5)[flow.n >= 4 :])
        return Ball(weights, eta), proofs
    eta = levels["eta"]
    suspects = suspects_at(trouble, region.box, obstacle, float(eta), setup.rng)
    if any(eta > min(-a, b) for a, b in region.box):
        # Past its box there is no claim to pose, but a point may still refute the level.
        level = replace(level, claims=lambda eta: [setup.theory.inside(Ball(weights, eta), region)])
        stated(setup.prover, flow, level, eta, suspects)
        raise NotProved(f"eta = {float(eta):.8g} reaches outside the box of S2; lower it")
    return Ball(weights, eta), stated(setup.prover, flow, level, eta, suspects)


def _in_ellipsoid(form: Array, room: Array) -> tuple[Ball, Proofs]:
    weights = tuple(short(w, digits=3) for w in np.minimum(np.diag(form) ** -0.5, room))
    scale = np.array(weights, float)
    most = min(np.linalg.eigvalsh(form * np.outer(scale, scale))[-1] ** -0.5, (room / scale).min())
    return Ball(weights, short(0.9999 * most)), {"eta/inside": Ellipsoids()}


def _reach(inside: Sublevel, axis: int, most: float) -> float:
    """How far S2 extends along an axis, on its shorter side."""
    steps = most * np.geomspace(1e-9, 1, 600)
    points = np.outer(np.eye(inside.flow.n)[axis], steps)
    good = inside.contains(points) & inside.contains(-points)
    return float(steps[max(int(np.append(good, False).argmin()) - 1, 0)])


def prove_gamma1(
    setup: Setup, outer: Region, evaluate: Evaluator, ball: Ball
) -> tuple[Fraction, Proofs]:
    scale = np.array(ball.weights, float)[:, None] * float(ball.eta)

    def trouble(offsets: Array) -> tuple[Array, Array]:
        return evaluate(offsets)[0], np.linalg.norm(offsets / scale, axis=0) - 1

    sphere = setup.rng.standard_normal((setup.flow.n, 500))
    sphere = np.clip(1.001 * scale * sphere / np.linalg.norm(sphere, axis=0), *ends_of(outer.box))
    with setup.clock.stage("falsifier"):
        obstacle = lowest_obstacle(trouble, outer.box, setup.rng, seeds=sphere)
    level = Level(
        "gamma1",
        lambda value: setup.theory.gamma1(replace(outer, level=value), ball),
        None,
        obstacle,
    )
    if (given := setup.request.levels.get("gamma1")) is not None:
        suspects = suspects_at(trouble, outer.box, obstacle, float(given), setup.rng)
        return given, stated(setup.prover, setup.flow, level, given, suspects)

    # Below V1's least value the set is empty and the claim easy, so the later gaps reach past it.
    top = min(obstacle.level, float(outer.level))
    whole = max(abs(float(outer.level) - obstacle.floor), level.span, 1e-6 * abs(top)) or 1
    inner = max(top - obstacle.floor, 1e-4 * whole) / whole
    gaps = sorted([0.02 * inner, 0.2 * inner, 0.7 * inner, inner + 0.01, inner + 0.1, inner + 1])
    level = replace(level, obstacle=replace(obstacle, level=top, floor=top - whole))
    return highest(setup.prover, level, gaps[setup.flow.n >= 4 :])
