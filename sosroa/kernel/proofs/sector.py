"""Proofs by sector conditions: V = y^T P y decreases on a set, in any number of states.

Each nonlinear term of f is an affine function of its arguments plus a remainder w, so f is linear
in z = (1, y, w). In a cell, each w obeys quadratic inequalities g(z) >= 0. If -V' less a weighted
sum of the g is a positive definite form in z, then V' < 0 there. See docs/soundness/sector.md.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import arb, arb_mat

from sosroa.kernel.arithmetic.balls import (
    Number,
    interval,
    is_positive_definite,
    rational,
    shortened,
)
from sosroa.kernel.arithmetic.budget import spend
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.operators import OPERATORS, apply
from sosroa.kernel.dynamics.recast import Recast
from sosroa.kernel.errors import require
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import ONE, Node, call, factors_of, lowered, product
from sosroa.kernel.proofs.kinds import Cut, Sector, Term
from sosroa.kernel.theorems.claims import Claim

Form = dict[int, Number]  # coefficients by place: 0 for 1, then the states, then the terms
Value = tuple[Form, Number]  # a form in z, and a ball that holds its values on the cell
Quadratic = list[tuple[Number, Form, Form]]  # the sum of these products
Cuts = Mapping[int, Sequence[tuple[int, Fraction]]]  # (side, at) for side * (offset - at) >= 0

_PAD = 2.0**-100  # widens each range, so that no chord has length zero


def combined(parts: Iterable[tuple[Number, Form]]) -> Form:
    """The weighted sum of forms."""
    form: Form = {}
    for weight, part in parts:
        spend(1000 + 1000 * len(part))
        if weight == 0:  # a ball equals 0 only if it is exact
            continue
        for place, c in part.items():
            form[place] = form.get(place, 0) + weight * c
    return form


class Lifting:
    """f, and each quantity less its value at x*, as forms in the offsets of states and terms."""

    def __init__(self, recast: Recast, quantities: Sequence[str], terms: Sequence[Term]) -> None:
        system, self.terms, self.n = recast.system, terms, recast.n
        require(not system.ranges, "sector conditions do not cover uncertain parameters")
        require(not system.is_map, "sector conditions do not cover maps")
        nodes = [*system.symbols, *(system.expression(q, "a quantity").value for q in quantities)]
        rates = system.field
        if system.has_products:
            nodes, rates = lowered(nodes), tuple(lowered(rates))
        self.bases = [arb(enclose(node, recast.point)) for node in nodes]
        self._known: dict[Node, Form] = {x: {i + 1: 1} for i, x in enumerate(system.symbols)}
        self.forms = {i: self._known[x] for i, x in enumerate(system.symbols)}  # by quantity
        self.size = self.n + 1
        for term in terms:
            self.forms |= {i: self._linear(nodes[i]) for i in term.of}
            for made in _made_by(term, nodes):
                self._known.setdefault(made, {self.size: 1})
                self.size += 1
        self.field = [self._linear(rate) for rate in rates]  # as f(x*) = 0

    def _linear(self, node: Node) -> Form:
        if not node.symbols:
            return {}
        if node not in self._known:
            form = combined((shortened(c), self._linear(part)) for c, part in _multiples(node))
            self._known[node] = {place: shortened(c) for place, c in form.items()}
        return self._known[node]


def _made_by(term: Term, quantities: Sequence[Node]) -> list[Node]:
    a = quantities[term.of[0]]
    if term.kind == "product":
        return [a * quantities[term.of[1]]]
    if term.kind == "inverse":
        return [ONE / a]
    if term.kind == "sincos":
        return [call("sin", a), call("cos", a)]
    return [call(term.kind, a)]


def _multiples(node: Node) -> list[tuple[Number, Node]]:
    """The node, less a constant, as a sum of constants times simpler nodes."""
    if node.kind == "sum":
        return list(zip(node.weights, node.parts, strict=True))
    rest = product((part, k) for part, k in factors_of(node) if part.symbols)
    require(rest is not node, "a nonlinear part is not among the terms before it")
    return [(enclose(node / rest, {}), rest)]


class Cell:
    """What holds at the points of the box that obey the cuts and have y^T P y <= 1.

    `inverse` is that of P. A central cell measures from x*, so that none of its forms involves
    the constant 1; any other measures from the middle of each range.
    """

    def __init__(self, lifting: Lifting, box: Box, inverse: arb_mat, cuts: Cuts) -> None:
        self.lifting, self._inverse, self._cuts = lifting, inverse, cuts
        self.is_central = all(side * at <= 0 for each in cuts.values() for side, at in each)
        self.is_empty = False  # whether the ends of some range have crossed
        self.facts: list[Quadratic] = []  # each is at least 0
        self.anchors: dict[int, Number] = {}  # by quantity, the offset that it is measured from
        self.moves: dict[int, Value] = {}  # and its offset less that anchor
        # By place: the range of z's entry, and the offset of the state or term.
        self.balls = [arb(1), *(interval(*map(rational, ends)) for ends in box)]
        self._offsets: list[Value] = [({i: 1}, ball) for i, ball in enumerate(self.balls)]
        for i in range(lifting.n):
            move = self._move(i)
            self._offsets[i + 1] = {i + 1: 1}, move[1] + self.anchors[i]
        for term in lifting.terms:
            if term.kind == "product":
                self._product(term)
            else:
                self._function(term)
        self.field = [self._sum(form)[0] for form in lifting.field]

    def _sum(self, form: Form) -> Value:
        return _mixed([(c, self._offsets[place]) for place, c in form.items()])

    def _move(self, i: int) -> Value:
        """Quantity i less its anchor, with the narrowest range that is known."""
        if i in self.moves:
            return self.moves[i]
        offset, ball = self._sum(self.lifting.forms[i])
        ball = self._narrowed(i, ball, self._on_ellipsoid(offset))
        anchor = self.anchors[i] = arb() if self.is_central else ball.mid()
        move = combined([(1, offset), (-anchor, {0: 1})])
        self.moves[i] = move, ball - anchor
        if not self.is_central:
            self.facts.append([(ball.rad() * ball.rad(), {0: 1}, {0: 1}), (-1, move, move)])
        return self.moves[i]

    def _on_ellipsoid(self, form: Form) -> Number:
        """The form's range: l^T y is within sqrt(l^T P^-1 l) of 0, and the rest in its balls."""
        places = range(1, self.lifting.n + 1)
        states = [(p - 1, c) for p, c in form.items() if p in places]
        spend(40_000 + 1500 * len(states) ** 2)
        square = sum((c * d * self._inverse[p, q] for p, c in states for q, d in states), arb())
        reach = arb(0, square.abs_upper().sqrt().upper())
        rest = (c * self.balls[p] for p, c in form.items() if p not in places)
        return sum(rest, reach)

    def _narrowed(self, i: int, first: Number, second: Number) -> Number:
        """What two enclosures of quantity i, and its cuts, have in common."""
        cuts = self._cuts.get(i, ())
        spend(3000 * len(cuts))
        low = first.lower().max(second.lower())
        high = first.upper().min(second.upper())
        for side, at in cuts:
            if side > 0:
                low = low.max(arb(rational(at)))
            else:
                high = high.min(arb(rational(at)))
        self.is_empty |= low > high
        return interval(low, high) + arb(0, _PAD)

    def _product(self, term: Term) -> None:
        """(a + d) (b + e) = a b + b d + a e + w, where w = d e."""
        i, j = term.of
        d, e = self._move(i), self._move(j)
        a, b = (self.lifting.bases[k] + self.anchors[k] for k in term.of)
        (d_form, d_range), (e_form, e_range) = d, e
        w_range = d_range * e_range
        w = self._remainder(interval(0, w_range.upper()) if i == j else w_range)
        self._sector(w[0], d_form, e_range.mid(), e_range.rad())
        if i != j:
            self._sector(w[0], e_form, d_range.mid(), d_range.rad())
        if not self.is_central:  # w = d e itself, as two inequalities
            self.facts += [[(sign, w[0], {0: 1}), (-sign, d_form, e_form)] for sign in (1, -1)]
        rise = a * b - self.lifting.bases[i] * self.lifting.bases[j]
        self._add_term(rise, [(b, d), (a, e), (1, w)])

    def _function(self, term: Term) -> None:
        (i,) = term.of
        d, base = self._move(i), self.lifting.bases[i]
        a = base + self.anchors[i]
        if term.kind == "sincos":  # by the addition theorem, in sin d and cos d - 1
            sine, cosine = (self._change(kind, arb(), d) for kind in ("sin", "cos"))
            self._add_term(a.sin() - base.sin(), [(a.cos(), sine), (a.sin(), cosine)])
            self._add_term(a.cos() - base.cos(), [(-a.sin(), sine), (a.cos(), cosine)])
        else:
            rise = apply(term.kind, a) - apply(term.kind, base)
            self._add_term(rise, [(1, self._change(term.kind, a, d))])

    def _change(self, kind: str, a: Number, d: Value) -> Value:
        """phi(a + d) - phi(a) = m d + w, where w is at most the spread of the slopes times d."""
        d_form, d_range = d
        slopes = chords(kind, a, d_range)
        w = self._remainder(arb(0, slopes.rad()) * d_range)
        self._sector(w[0], d_form, arb(), slopes.rad())
        return _mixed([(slopes.mid(), d), (1, w)])

    def _remainder(self, ball: Number) -> Value:
        self.balls.append(ball)
        return {len(self.balls) - 1: 1}, ball

    def _sector(self, w: Form, d: Form, middle: Number, spread: Number) -> None:
        """|w - middle d| <= spread |d|."""
        excess = combined([(1, w), (-middle, d)])
        self.facts.append([(spread * spread, d, d), (-1, excess, excess)])

    def _add_term(self, rise: Number, parts: list[tuple[Number, Value]]) -> None:
        """`rise` is the term's offset at the anchors, and so exactly 0 in a central cell."""
        constant = 0 if self.is_central else rise
        self._offsets.append(_mixed([*parts, (constant, self._offsets[0])]))


def _mixed(parts: Sequence[tuple[Number, Value]]) -> Value:
    ball = sum((c * value[1] for c, value in parts), arb())
    return combined((c, value[0]) for c, value in parts), ball


def chords(kind: str, a: Number, moves: Number) -> Number:
    """A ball that holds (phi(a + d) - phi(a)) / d for every d in `moves`."""
    whole = a + moves.union(arb())
    require(apply(kind, whole).is_finite(), f"{kind} is not defined on the range of its argument")
    low, width = moves.lower(), moves.upper() - moves.lower()
    if OPERATORS[kind].bends_one_way:  # the slope is then monotone in d
        pieces, slack = 1, arb()
    else:
        # The slope's second derivative is at most a third of phi's third, so between points h
        # apart the slope is within h^2 / 8 times that of a straight line.
        pieces = 2 * int(min(250, 4 * float(width))) + 5
        slack = OPERATORS[kind].third_derivative * width * width / (24 * pieces**2)
    spend(25_000 * (pieces + 3))
    start = apply(kind, a)
    ends = (low + width * k / pieces for k in range(pieces + 1))
    slopes = reduce(arb.union, ((apply(kind, a + d) - start) / d for d in ends))
    return slopes + arb(0, slack.upper())


def check_cell(cell: Cell, form: arb_mat, level: Number, multipliers: Sequence[Fraction]) -> None:
    """-V' - s (level - V) - sum of multipliers times facts > 0. A central cell has no s."""
    n, count = cell.lifting.n, len(cell.facts) + (not cell.is_central)
    require(len(multipliers) == count, f"a cell needs {count} multipliers")
    require(min(multipliers, default=0) >= 0, "a multiplier is negative")
    weights = [arb(rational(m)) for m in multipliers]
    s = arb() if cell.is_central else weights.pop()
    rows: dict[int, Form] = defaultdict(dict, {0: {0: -s * level}})
    for weight, fact in zip(weights, cell.facts, strict=True):
        for c, left, right in fact:
            _add_product(rows, -weight * c, left, right)

    # A remainder that meets only itself in the facts is eliminated, as in a Schur complement.
    remainders = range(n + 1, len(cell.balls))
    lone = {p for p in remainders if rows[p].keys() == {p} and rows[p][p] > 0}
    first = 1 if cell.is_central else 0  # a central cell's forms have no constant
    kept = [p for p in range(first, len(cell.balls)) if p not in lone]
    gains = _gains(cell.field, {p: rows[p][p] for p in lone})

    spend(4000 * len(kept) ** 2 + 500 * n * len(kept) ** 2)
    states = _matrix([{i + 1: 1} for i in range(n)], kept)
    slope = form * states  # V' = 2 (slope z) . f
    pull = _matrix(cell.field, kept) - states * (s / 2)
    pull += _matrix(gains, range(n)) * slope / 2
    half = slope.transpose() * pull
    matrix = _matrix([rows[p] for p in kept], kept) - half - half.transpose()
    require(is_positive_definite(matrix.tolist()), "a cell's matrix is not positive definite")


def _gains(field: Sequence[Form], pivots: Mapping[int, Number]) -> list[Form]:
    """The rows of the sum of b b^T / pivot, where b is an eliminated remainder's column in f."""
    columns: dict[int, Form] = defaultdict(dict)
    for i, rate in enumerate(field):
        for p in pivots.keys() & rate.keys():
            columns[p][i] = rate[p]
    gains: dict[int, Form] = defaultdict(dict)
    for p, column in columns.items():
        _add_product(gains, 1 / pivots[p], column, column)
    return [gains[i] for i in range(len(field))]


def _add_product(rows: dict[int, Form], weight: Number, left: Form, right: Form) -> None:
    """Add the symmetric matrix of weight * left * right."""
    spend(2000 + 2000 * len(left) * len(right))
    for p, c in left.items():
        share, row = weight * c / 2, rows[p]
        for q, d in right.items():
            entry = share * d
            row[q] = row.get(q, 0) + entry
            rows[q][p] = rows[q].get(p, 0) + entry


def _matrix(forms: Sequence[Form], places: Sequence[int]) -> arb_mat:
    return arb_mat([[form.get(p, 0) for p in places] for form in forms])


def check_sector(recast: Recast, claim: Claim, proof: Sector) -> None:
    function: Any = claim.function
    require(
        claim.vanishing == "strict" and claim.level is not None and function.form is not None,
        "sector conditions prove only the decrease of a quadratic form on its own sublevel set",
    )
    level = claim.level or 0
    require(0 < level <= proof.ceiling, "the level is not between 0 and the proof's ceiling")
    lifting = Lifting(recast, proof.quantities, proof.terms)
    form, inverse = arb_mat(function.form), function.inverse * rational(proof.ceiling)
    pending: list[Cuts] = [{}]
    for entry in proof.cells:
        require(pending, "it lists more cells than its cuts make")
        cuts = pending.pop()
        spend(10_000 + 1000 * sum(map(len, cuts.values())))
        if isinstance(entry, Cut):
            earlier = cuts.get(entry.quantity, ())
            for side in (1, -1):  # the lower side is popped first
                pending.append({**cuts, entry.quantity: (*earlier, (side, entry.at))})
        else:
            cell = Cell(lifting, claim.box, inverse, cuts)
            if not cell.is_empty:
                check_cell(cell, form, rational(level), entry)
    require(not pending, "a cell has no multipliers")
