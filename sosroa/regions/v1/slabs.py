"""When V1 is proved on slabs, and what its fit learns from the slabs that fail."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sosroa import tuning
from sosroa.numerics.evaluation import Sublevel
from sosroa.provers.dispatch import MANY_STATES
from sosroa.provers.slabs.attempt import Weakness
from sosroa.provers.slabs.budget import Budget
from sosroa.provers.slabs.search import is_affordable
from sosroa.regions.setup import Setup
from sosroa.regions.v1.sampler import Margins, Sampler


def with_slabs(setup: Setup) -> Setup:
    """The setup for V1. A solver that the user names gets the lifted programs, which suit it."""
    settings, choice, n = setup.settings, setup.request.v1, setup.flow.n
    if settings.solver or not setup.prover.prefers_sos:
        return setup
    axes = setup.flow.recast.n
    if n < tuning.SLAB_STATES or not is_affordable(axes, 4):
        return setup
    work = settings.by_effort(*tuning.SLAB_WORK)
    work *= tuning.FEW_STATES_WORK if axes < MANY_STATES else 1
    is_fitted = choice.method == "optimized" and not choice.expression
    return replace(setup, slabs=Budget(work), slabs_first=is_fitted)


def may_lift(setup: Setup) -> bool:
    """Whether slabs go first although lifted programs are affordable too."""
    return setup.slabs_first and setup.flow.recast.n < MANY_STATES


def suited_to(setup: Setup, degree: int, share: float) -> Setup:
    """A set that is a speck in the box would take many slabs; a quadratic's can do without."""
    if setup.slabs_first and degree <= 2 and share < tuning.VISIBLE_SHARE:
        return replace(setup, slabs=None, slabs_first=False)
    return setup


def is_dead_end(setup: Setup, share: float) -> bool:
    """Whether a fit holds too little for the next degree to be worth its dear programs."""
    is_dear = setup.slabs_first and setup.flow.recast.n >= tuning.DEAR_AXES
    is_asked = setup.settings.effort == "high" or setup.request.v1.degree is not None
    return is_dear and not is_asked and share < tuning.PROMISING_SHARE


def on_trial(setup: Setup, is_trial: bool) -> Setup:
    return replace(setup, slabs=setup.slabs and replace(setup.slabs, is_trial=is_trial))


def widened(sampler: Sampler, weaknesses: Sequence[Weakness]) -> Sampler:
    """Ask for more decrease on each slab that failed: half of what it lacked; cuts do the rest."""
    n, lessons = sampler.flow.n, []
    for weakness in weaknesses:
        point = weakness.point[:n, None]
        asked = sampler.demand(point, sampler.flow(point))[0]
        factor = np.clip(1 + weakness.shortfall / asked / 2, *tuning.WIDENING)
        lessons.append((weakness.box[:n], float(factor)))
    return replace(sampler, widened=(*sampler.widened, *lessons))


def affords_another(setup: Setup, share: float, kept: float) -> bool:
    """Whether the last proof was cheap, and `kept` enough of its fit's share, to try a bolder one.

    From seven states on no higher degree is affordable, and this takes its place.
    """
    if not (setup.slabs and setup.slabs_first) or setup.settings.effort == "low":
        return False
    went_well = setup.slabs.used < tuning.CHEAP_PROOF and kept > tuning.WELL_KEPT
    return setup.flow.recast.n >= MANY_STATES and went_well and share < tuning.ROOM_LEFT


def bolder(sampler: Sampler, proved: Sublevel) -> Sampler:
    """Thinner margins, and no decrease asked for well inside the set that is proved."""
    return replace(sampler, hole=proved, spares_hole=True, margins=Margins(*tuning.MARGINS[-2]))
