"""The starts: which of them converge in simulation, and how much of their box a region holds."""

import contextlib
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosroa.errors import Caution, CertificateRejected, InputError, NotProved, plain
from sosroa.kernel.proofs.checker import is_bounded
from sosroa.kernel.proofs.kinds import Bound, Proof
from sosroa.kernel.theorems.claims import Claim
from sosroa.kernel.theorems.statement import Starts, Statement
from sosroa.model.box import ends_of, half_widths, short
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import Fates, follow
from sosroa.numerics.starts import StartBox
from sosroa.provers.falsifier import best_of, climb
from sosroa.regions.setup import Setup
from sosroa.regions.v1.slabs import with_slabs
from sosroa.regions.v2.gamma3 import Draft

_SAMPLES = 200  # of the box, beside as many of its corners
_GAPS = (0.002, 0.01, 0.03, 0.1, 0.3, 0.7)  # below the sampled scale, as shares of it
_SCALES = np.concatenate([np.linspace(1, 0.1, 19), np.geomspace(0.1, 1e-9, 60)[1:]])
_ROOM = 0.985  # of the scale at which starts begin to fail; no fit holds points nearer than that
_FAR = 100  # boxes away; a start that gets there counts as diverging


def with_starts(setup: Setup, draft: Draft) -> Draft:
    """The draft, with the largest scale of any starts that is proved to lie in its region."""
    if not (box := setup.request.starts):
        return draft
    statement = draft.statement
    with setup.clock.unlimited():  # it is quick, and the region must not be lost for it
        estimate = _sampled_scale(setup, statement, StartBox(setup.flow, box))
        gaps = _GAPS[statement.outer is not None and setup.flow.n > 4 :]  # thin ones are dear there
        scales = [short(estimate * (1 - gap), digits=3) for gap in gaps if estimate]
        for scale in [Fraction(1)] * (estimate == 1) + scales:
            starts = Starts(box, scale)
            with contextlib.suppress(NotProved, CertificateRejected, InputError):
                claim = setup.theory.starts(starts, statement.regions)
                proofs = draft.proofs | {claim.name: _proof(setup, claim)}
                return replace(draft, statement=replace(statement, starts=starts), proofs=proofs)
    return replace(draft, statement=replace(statement, starts=Starts(box, Fraction())))


def _proof(setup: Setup, claim: Claim) -> Proof:
    for option in range(len(claim.options)):
        if is_bounded(setup.flow.recast, claim, option):
            return Bound(option)
    return replace(with_slabs(setup), slabs_first=False).prover.prove(claim)


def _sampled_scale(setup: Setup, statement: Statement, box: StartBox) -> float:
    """The largest, since a box that misses the equilibrium may cross a gap on its way there."""
    sets, rng = [Sublevel(setup.flow, region) for region in statement.regions], setup.rng
    points = np.hstack([box.corners, box.points(_SAMPLES, rng)])

    def height(offsets: Array) -> Array:
        return np.min([each.height(offsets) for each in sets], axis=0)

    def holds(scale: float) -> bool:
        heights = height(scale * points)
        if not (heights < 1).all():
            return False
        starts, bounds = points[:, best_of(heights, 16)], (box.low, box.high)
        return bool((climb(lambda y: height(scale * y), starts, bounds, rng, 15)[1] < 1).all())

    k = next((k for k, scale in enumerate(_SCALES) if holds(scale)), None)
    if not k:
        return 0.0 if k is None else 1.0
    low, high = _SCALES[k], _SCALES[k - 1]
    for _ in range(10):
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return float(low)


def try_starts(setup: Setup, home: Sublevel) -> tuple[Array | None, Caution | None]:
    """Points of the box, shrunk until all reach `home` in simulation; and a start that does not."""
    points = StartBox(setup.flow, setup.request.starts).points(_SAMPLES, setup.rng)

    def fates(flow: Flow, offsets: Array, room: float = 0) -> Fates:
        low, high = ends_of(setup.domain)
        bounds, scale = (low * (1 + room), high * (1 + room)), half_widths(setup.domain)
        with setup.clock.stage("simulation"):
            return follow(flow, offsets, home.contains, bounds, scale, clock=setup.clock)

    def lost(offsets: Array) -> Array:
        return np.array([fates(flow, offsets).lost for flow in setup.flow.variants])

    if not (failed := lost(points)).any():
        return points, None
    flow = setup.flow.variants[int(failed.sum(axis=1).argmax())]
    suspects = points[:, failed[failed.sum(axis=1).argmax()]]
    failure = _failure(flow, suspects, fates(flow, suspects, _FAR))
    low, high = 0.0, 1.0
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (low, middle) if lost(middle * points).any() else (middle, high)
    limit = f" So no region in this [domain] is likely to hold a scale above {high:.2f}."
    return _ROOM * low * points if low else None, Caution(failure + limit)


def _failure(flow: Flow, suspects: Array, freely: Fates) -> str:
    """The gravest thing that befell a suspect, when the box did not confine it."""
    k = int(freely.lost.argmax())
    place = describe(flow.named(flow.on_all_axes(suspects)[:, k]), 6)
    if not freely.lost[k]:
        return f"In simulation the start {place} leaves the box; a wider [domain] may hold it."
    cause, end = "does not converge", freely.ends[:, k : k + 1]
    if flow.constraints and flow.constraints(end)[0] >= 0:
        cause = f"breaks the constraint {plain(flow.constraints.nearest(end))}"
    return f"In simulation the start {place} {cause}."
