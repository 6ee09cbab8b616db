"""Each way to a V2, ending in a proved S2."""

import contextlib
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosroa.candidates.energy import energy
from sosroa.candidates.expanding import Expansion
from sosroa.candidates.quadratic import Ellipsoid, best_ellipsoid, quadratic
from sosroa.certificate.claims import intersection
from sosroa.certificate.statement import Formula, Function, Local, Region
from sosroa.clock import OutOfTime
from sosroa.errors import NotProved, Refuted
from sosroa.exact.chebyshev import Box
from sosroa.model.box import box_of
from sosroa.model.numeric import Array
from sosroa.numeric.basis import Angle, recast_axes
from sosroa.numeric.evaluation import Sublevel, evaluator
from sosroa.search.core import prove_core
from sosroa.search.islands import cut_islands
from sosroa.search.local import Draft, prove_local, with_ball
from sosroa.search.scene import Scene, no_quadratic


def draft_with_v2(scene: Scene) -> Draft:
    """The time limit cuts the search for V2 short, but not its proof: nothing comes before it."""
    flow, choice, box = scene.flow, scene.request.v2, scene.local_box
    function: Function
    if choice.method in ("expression", "energy"):
        function = Formula(choice.expression) if choice.expression else energy(flow)
        return prove_local(scene, function, cut_islands(evaluator(flow, function), box, scene.rng))
    ellipsoid = best_ellipsoid(flow, box, scene.rng)
    if ellipsoid is None:
        raise no_quadratic(flow)
    if choice.method == "sos":
        try:
            return prove_local(scene, _expanded(scene, ellipsoid.form), box)
        except NotProved as error:
            if isinstance(error, Refuted) or scene.request.levels:
                raise
            note = f"The V2 found by sums of squares was not proved ({error}); V2 is quadratic."
            scene = replace(scene, notes=(*scene.notes, note))
    # A stated level needs a form that the user can predict: that of A^T P + P A = -I.
    is_stated = "gamma3" in scene.request.levels and flow.is_hurwitz
    form = flow.cost_form(np.ones(flow.n)) if is_stated else ellipsoid.form
    function = quadratic(form, flow.system.states)
    # The falsifier could overlook a set that is a mere speck in the user's box.
    tight = box if is_stated else intersection(box, ellipsoid.box(4))
    attempts: list[tuple[Function, Box]] = [(function, tight)]
    if scene.prover.prefers_sos and flow.periods and not is_stated:
        attempts.insert(0, _in_sines(scene, ellipsoid))
    for attempt in attempts:
        try:
            return prove_local(scene, *attempt)
        except NotProved as error:
            if scene.request.levels.keys() & {"gamma3", "eta"} or not flow.is_hurwitz:
                raise
            cause = str(error)
    with scene.clock.unlimited():
        core, proofs = prove_core(
            scene, Sublevel(flow, Region(function, tight, Fraction(ellipsoid.level)))
        )
        proofs = {name.replace("core", "gamma3"): proof for name, proof in proofs.items()}
        note = f"gamma3 is limited to where the linearisation rules, as {cause}."
        return with_ball(scene, Local(core), proofs, note)


def _in_sines(scene: Scene, ellipsoid: Ellipsoid) -> tuple[Function, Box]:
    """The quadratic with each angle replaced by a sine, so that V2' is a polynomial in those."""
    flow, box = scene.flow, scene.local_box
    axes = recast_axes(flow, box)
    if flow.n > 4:  # whole angles halve the degree, but serve only within a quarter of a turn
        axes = [Angle(2 * axis.base) if isinstance(axis, Angle) else axis for axis in axes]
        quarter = [1.5 / float(a.base) if isinstance(a, Angle) else np.inf for a in axes]
        reach = np.minimum(1.5 * ellipsoid.reach, quarter)
        box = intersection(box, box_of(-reach, reach))
    return quadratic(ellipsoid.form, flow.system.states, axes), box


def _expanded(scene: Scene, form: Array) -> Function:
    settings, clock = scene.settings, scene.clock
    degree = scene.request.v2.degree or (4 if scene.flow.n <= 2 else 2)
    expansion = Expansion(scene.flow, scene.local_box, degree, settings.solver, scene.rng, clock)
    found: list[tuple[Function, float]] = []
    with clock.stage("sos"), contextlib.suppress(OutOfTime):
        for function, share in expansion.functions(form, int(settings.by_effort(8, 20, 50))):
            found.append((function, share))
            clock.say(f"expanding V2: its set fills about {share:.2%} of its box")
            if len(found) > 4 and 0 < share < 1.004 * found[-4][1]:
                break
    if not found:
        raise NotProved("the iteration did not start")
    return max(reversed(found), key=lambda pair: pair[1])[0]
