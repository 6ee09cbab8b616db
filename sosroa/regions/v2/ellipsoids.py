"""Ever larger ellipsoids as S2, each proved by sector conditions where they suffice."""

import contextlib
import math
from collections.abc import Generator, Iterator
from fractions import Fraction

import numpy as np

from sosroa import tuning
from sosroa.errors import NotProved
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.proofs.kinds import Sector
from sosroa.kernel.proofs.sector import Lifting
from sosroa.kernel.theorems.claims import intersection
from sosroa.kernel.theorems.statement import Function, Local, Region
from sosroa.model.box import even, room_in, short, volume_of
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import evaluator
from sosroa.numerics.quadratic import Ellipsoid, best_ellipsoid, quadratic
from sosroa.numerics.starts import StartBox
from sosroa.provers.falsifier import escape, lowest_obstacle
from sosroa.regions.levels import limit_note
from sosroa.regions.setup import Setup
from sosroa.regions.v2.balance import balanced
from sosroa.regions.v2.cells import Entry, Tree
from sosroa.regions.v2.design import designed, is_affordable
from sosroa.regions.v2.gamma3 import Draft, prove_local, with_ball
from sosroa.regions.v2.goal import Goal
from sosroa.regions.v2.multipliers import rounded
from sosroa.regions.v2.shape import Shaper
from sosroa.regions.v2.terms import terms_of
from sosroa.runtime.clock import OutOfTime

# The levels up to which bolder designs hold in one cell. Each takes a few times the cells.
_REACHES = (0.4, 0.3, 0.22, 0.16, 0.1)
_CONSTRAINED = "gamma3 is limited by a constraint, which its set nearly meets."


class EllipsoidSearch:
    """The search, for a system whose linearisation decays. Forms are scaled to the level 1."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.flow, self.box = setup, setup.flow, setup.local_box
        self.quantities, self.terms = terms_of(self.flow.system)
        self.lifting = Lifting(self.flow.recast, self.quantities, self.terms)
        self._is_polynomial = all(term.kind == "product" for term in self.terms)
        starts = setup.request.starts
        self.goal = Goal(self.flow, self.box, StartBox(self.flow, starts) if starts else None)
        self.best = Ellipsoid(np.eye(self.flow.n), 0)  # the largest that has been proved

    def first(self) -> Draft:
        """A small S2, at the cost of a few Lyapunov equations."""
        form, multipliers = balanced(self.flow, self.lifting, self.box)
        note = "gamma3 is limited by a first, rough bound on the nonlinear terms."
        level = Fraction(1)
        if (fill := self.goal.constraint_fill(form)) > 1:
            level, note = short(1 / fill), _CONSTRAINED
        return self._draft(form, level, (rounded(multipliers),), note)

    def better(self) -> Iterator[Draft]:
        """Drafts that each improve on the one before, `first` included."""
        setup, n = self.setup, self.flow.n
        is_sampled = n <= tuning.SAMPLED_STATES
        plain = best_ellipsoid(self.flow, self.box, setup.rng) if is_sampled else None
        if plain is not None:
            with contextlib.suppress(NotProved):
                yield from self._past_faces(plain, tuning.MOST_OF_BOX)
            if self.best.volume > tuning.FULL_BOX * volume_of(self.box):
                return
        if setup.prover.prefers_sos and is_affordable(self.lifting, setup.settings):
            with contextlib.suppress(NotProved):
                yield from self._designed()
                # A sampled shape would ask for more cells still.
                is_sampled &= not (yield from self._towards_starts())
        if is_sampled:
            start = plain if plain and self._gains(plain.form / plain.level, 1) else self.best
            with contextlib.suppress(NotProved):
                yield from self._shaped(start)
        if plain is not None and setup.prover.prefers_sos and self._is_polynomial:
            with contextlib.suppress(NotProved):  # in fewer states, V1 does this better
                yield from self._past_faces(plain, 0)

    def _designed(self) -> Iterator[Draft]:
        clock, form = self.setup.clock, self.best.form / self.best.level
        clock.say("designing V2 for sector conditions")
        until = clock.share(0.6)
        with clock.stage("sector"):
            form = designed(self.lifting, self.box, self.goal, self._inside(form), clock, until)
        # The design holds only to first order, so its level may have to be lowered.
        for excess in (0, 0.005, 0.02, 0.05, 0.15, 0.5, 1.5, 4):
            smaller = self._inside(form * (1 + excess))
            if not self._gains(smaller):
                return
            tree = self._tree(smaller, self._box_of(smaller), 1)
            if tree.level > 0:
                note = "gamma3 is limited by the sector conditions, for which V2 was designed."
                yield self._draft(smaller, Fraction(1), tuple(tree.entries()), note)
                return

    def _towards_starts(self) -> Generator[Draft, None, bool]:
        """Bolder designs, which cells must make good. Returns whether the cells gave out."""
        clock = self.setup.clock
        for reach in _REACHES:
            form = self.best.form / self.best.level
            if self.goal.starts is None or self.goal.starts.level(form) < 1:
                return False
            clock.say("designing V2 to hold more of the starts")
            with clock.stage("sector"):
                until = clock.share(0.2)
                form = designed(self.lifting, self.box, self.goal, form, clock, until, reach)
            if not self._gains(form := self._inside(form), 1.5):
                return False
            tree = self._grown(form, self._box_of(form), must_gain=True)
            if tree.level > 0 and self._gains(form / tree.level):
                note = "gamma3 is limited by the work allowed for its sector conditions."
                yield self._draft(form, short(tree.level), tuple(tree.entries()), note)
            if tree.level < tree.goal:
                return True
        return False

    def _shaped(self, start: Ellipsoid) -> Iterator[Draft]:
        setup, clock, flow = self.setup, self.setup.clock, self.flow
        clock.say("shaping V2")
        shaper = Shaper(flow, self.goal, setup.rng)
        with clock.stage("shape"):
            rounds = int(setup.settings.by_effort(*tuning.SHAPE_ROUNDS))
            shape = shaper.enlarged(start, rounds, clock, clock.share(0.4))
            shape = shaper.measured(shape.form / shape.level, margin=0)
        form = self._inside(shape.form / shape.level)
        if not self._gains(form):
            return
        note = "gamma3 is limited by V2, which soon stops decreasing."
        if self.goal.constraint_fill(form) > 0.98:
            note = _CONSTRAINED
        elif self._touches(form):
            note = "gamma3 is limited by the box: its set nearly meets a face."
        # Cells are many when the terms are, and the other provers may then be the quicker.
        has_others = (not setup.prover.prefers_sos or self._is_polynomial) and not flow.is_stiff
        if len(self.terms) <= tuning.FEW_TERMS or not has_others:
            tree = self._grown(form, self._box_of(form))
            if tree.level > 0 and self._gains(form / tree.level):
                if tree.level < tree.goal:
                    note = "gamma3 is limited by the work allowed for its sector conditions."
                yield self._draft(form, short(tree.level), tuple(tree.entries()), note)
        if has_others and self._gains(form, tuning.WORTH_ANOTHER_PROVER):
            function = quadratic(form, flow.system.states)
            box = intersection(self.box, Ellipsoid(form, 1).box(1.5))
            try:
                with clock.until(clock.share(0.5)):  # the rest is for V1
                    draft = prove_local(setup, function, box)
            except OutOfTime:
                return
            if self._gains(form / float(level := draft.statement.local.region.level)):
                self.best = Ellipsoid(form, float(level))
                yield draft

    def _past_faces(self, plain: Ellipsoid, least: float) -> Iterator[Draft]:
        """Where the flow enters the box, its faces may cut S2, if that gives this share of it."""
        flow, points, whole = self.flow, even(self.box, 2**14), volume_of(self.box)
        corner = np.abs(np.array(self.box, float)).max(axis=1)
        if not self._touches(plain.form / plain.level):
            return
        for form in (np.diag(room_in(self.box) ** -2.0), plain.form):
            evaluate = evaluator(flow, quadratic(form, flow.system.states))
            trouble, values = escape(flow, evaluate, self.box, None), evaluate(points)[0]
            needed = max(least, min(1.2 * self.best.volume / whole, tuning.FULL_BOX), 1e-3)
            if (values < values[trouble(points)[1] >= 0].min(initial=np.inf)).mean() < needed:
                continue
            obstacle = lowest_obstacle(trouble, self.box, self.setup.rng)
            level = 1.1 * corner @ abs(form) @ corner if obstacle.point is None else obstacle.level
            if (share := (values < 0.96 * level).mean()) < needed:
                continue
            tree = self._grown(form / level, self.box)
            if tree.level == tree.goal:
                note = limit_note(flow, "gamma3", obstacle, self.box, self.box, False)
                cells = tuple(tree.entries())
                yield self._draft(form / level, Fraction(24, 25), cells, note, self.box)
                # Later drafts are compared with an ellipsoid of the same volume.
                scale = (share * whole / plain.volume) ** (2 / flow.n)
                self.best = Ellipsoid(plain.form, plain.level * scale)
                if share > tuning.FULL_BOX:
                    return

    def _grown(self, form: Array, box: Box, must_gain: bool = False) -> Tree:
        """Cells up to the effort's limit, for as long as twice as many give much more volume.

        With `must_gain`, a tree still far from the best set at a quarter of that limit ends there.
        """
        clock, n = self.setup.clock, self.flow.n
        clock.say("proving gamma3 by sector conditions")
        work = self.setup.settings.by_effort(*tuning.CELL_WORK) * (n - 1) ** 2
        most, until = work / (self.lifting.size + 10) ** 2, clock.share(0.5)
        with clock.stage("sector"):
            tree, cells, before = self._tree(form, box, tuning.CELL_GOAL), 128, 0.0
            while True:
                tree.grow(min(cells, most), clock, until)
                if len(tree) < cells or 0 < tree.level < before * 1.1 ** (2 / n):
                    return tree
                is_far = tree.level <= 0 or not self._gains(form / (1.3 * tree.level))
                if must_gain and 4 * cells >= most and is_far:
                    return tree
                cells, before = 2 * cells, tree.level

    def _tree(self, form: Array, box: Box, goal: float) -> Tree:
        function = self.setup.theory.of(quadratic(form, self.flow.system.states))
        if function.form is None:
            raise NotProved("V2 is too ill-conditioned")
        exact = np.array(function.form.tolist(), float)
        return Tree(self.lifting, box, exact, function.inverse, goal)

    def _draft(
        self, form: Array, level: Fraction, cells: tuple[Entry, ...], note: str, box: Box = ()
    ) -> Draft:
        function: Function = quadratic(form, self.flow.system.states)
        local = Local(Region(function, box or self._box_of(form), level))
        sector, prover = Sector(self.quantities, self.terms, Fraction(1), cells), self.setup.prover
        proofs = {
            claim.name: sector if claim.vanishing else prover.prove(claim)
            for claim in self.setup.theory.gamma3(local)
        }
        self.best = Ellipsoid(form, float(level))
        return with_ball(self.setup, local, proofs, note)

    def _box_of(self, form: Array) -> Box:
        return intersection(self.box, Ellipsoid(form, 1).box(1.02))

    def _inside(self, form: Array) -> Array:
        return form * max(1, 1.001 * self.goal.fill(form))

    def _touches(self, form: Array) -> bool:
        return self.goal.fill(form) > 0.98

    def _gains(self, form: Array, factor: float = 1.02) -> bool:
        return self.goal.worth(Ellipsoid(form, 1)) > self.goal.worth(self.best) + math.log(factor)
