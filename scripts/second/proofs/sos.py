"""`sos`: sums of squares leave a residual that is positive."""

from collections import Counter
from fractions import Fraction
from itertools import product
from typing import Any

from second.chebyshev import in_chebyshev_basis
from second.claims import Claim, Variant
from second.elementary import PI, taylor_with_remainder
from second.errors import CannotJudge, require
from second.fields import exponents, field, index, number, rational, sized, typed
from second.intervals import enclose, is_positive, size
from second.polynomials import Monomial, Poly, poly, symbol, total
from second.positivity import show_positive
from second.symbolic import CALLS, axes_of, call, value, without_constants
from second.system import System


class SumOfSquares:
    """A proof by sums of squares, in the variables t and v that it defines."""

    def __init__(self, claim: Claim, proof: Any) -> None:
        self.claim, self.proof, self.n = claim, proof, len(claim.box)
        self.names = [f"{letter}{i}" for letter in "tv" for i in range(self.n)]
        self.exact = proof.get("angles") is not None
        self.angles: dict[int, Fraction] = {}
        for entry in field(proof, "angles", list) if self.exact else []:
            axis, c = index(sized(entry, 2)[0], self.n), rational(entry[1])
            require(c > 0 and axis not in self.angles, "an angle is repeated or not positive")
            self.angles[axis] = c
        self.lines: dict[str, Poly] = {}  # each y in terms of its t
        self.scaled: dict[str, Poly] = {}  # each variable in terms of its y
        self.walls: dict[int, Poly] = {}
        for i, (a, b) in enumerate(claim.box):
            t, v = symbol(f"t{i}"), symbol(f"v{i}")
            if i in self.angles:
                middle, half = (self.angles[i] * x / 2 for x in (a + b, b - a))
                if is_positive(PI - half):
                    s, c = (call(function, poly(middle)) for function in ("sin", "cos"))
                    self.walls[i] = c * (1 - 2 * v) + s * t - call("cos", poly(half))
                continue
            m = (a + b) / 2 if claim.variant is Variant.PLAIN else Fraction(0)
            r = max(m - a, b - m)
            y = self.lines[f"y{i}"] = t * r + m
            self.scaled[f"t{i}"] = (symbol(f"y{i}") - m) * (1 / r) if r else Poly()
            self.scaled[f"v{i}"] = Poly()  # It is free, so any value in [0, 1] will do.
            if a < b:
                self.walls[i] = (y - a) * (b - y) * r**-2

    def monomial(self, powers: Any) -> Monomial:
        powers = exponents(powers, 2 * self.n)
        return tuple(sorted(x for x, k in zip(self.names, powers, strict=True) for _ in range(k)))

    def square(self, data: Any) -> Poly:
        z = [self.monomial(powers) for powers in field(data, "monomials", list)]
        factor = sized(field(data, "factor", list), len(z))
        rows = [[typed(x, int) for x in typed(row, list)] for row in factor]
        require(abs(field(data, "exponent", int)) < 10**4, "a huge exponent", CannotJudge)
        # A shorter row is padded with zeros, so the product may stop at its end.
        gram = Poly(
            (tuple(sorted(m + n)), sum(x * y for x, y in zip(a, b, strict=False)))
            for (m, a), (n, b) in product(zip(z, rows, strict=True), repeat=2)
        )
        return gram * Fraction(4) ** data["exponent"]

    def multiple_angle(self, name: str) -> Poly:
        """An atom as an exact polynomial in the variables."""
        function, u = CALLS[name]
        box = self.claim.box
        if all(box[i][0] == box[i][1] for i in axes_of(u)):
            return poly(value(symbol(name), box))
        for i, c in self.angles.items():
            k = u.terms.get((f"y{i}",), 0) / c
            if function in ("sin", "cos") and len(u.terms) == 1 and k in range(1, 13):
                sine, cosine = symbol(f"t{i}"), 1 - 2 * symbol(f"v{i}")
                s, co = Poly(), poly(1)
                for _ in range(int(k)):
                    s, co = s * cosine + co * sine, co * cosine - s * sine
                return s if function == "sin" else co - 1
        raise CannotJudge(f"an option whose {function} does not reduce to the variables")

    def taylor(self, name: str) -> Poly:
        """An atom as its Taylor polynomial about 0, with the remainder in the last coefficient."""
        function, u = CALLS[name]
        order = index(field(self.proof, "order", int), 100)
        about, step = enclose(value(u.at_zero())), self.polynomial(u.varying())
        reach = enclose(value(u, self.claim.box))
        result = Poly()
        for c in reversed(taylor_with_remainder(function, about, reach, order, 64)[1:]):
            result = (result + c) * step
        return result

    def polynomial(self, p: Poly) -> Poly:
        atom = self.multiple_angle if self.exact else self.taylor
        p = p.substitute({name: atom(name) for name in p.names() if name[0] == "a"} | self.lines)
        require(all(x[0] != "y" for x in p.names()), "an angle outside its sine", CannotJudge)
        return without_constants(self.reduced(p))

    def reduced(self, p: Poly) -> Poly:
        """p with t^2 = 4 v (1 - v) for each angle."""
        for i in self.angles:
            t, v = symbol(f"t{i}"), symbol(f"v{i}")
            groups = p.by_powers(f"t{i}").items()
            p = total(q * (t ** (k % 2) * (4 * v * (1 - v)) ** (k // 2)) for k, q in groups)
        return p

    def verify(self) -> None:
        claim = self.claim
        used = [index(k, len(claim.options)) for k in field(self.proof, "options", list)]
        weights = {k: poly(int(k == 0)) for k in (0, *used)}
        rest = Poly()
        for data in field(self.proof, "squares", list):
            kind, k, s = (
                field(data, "multiplies", str),
                field(data, "index", int),
                self.square(data),
            )
            if kind == "option" and k in weights:
                weights[k] += s
            elif kind == "wall" and k in self.walls:
                rest += s * without_constants(self.walls[k])
            else:
                require(kind == "one" and k == 0, f"there is no {kind} {k} to multiply")
                rest += s
        if claim.variant is Variant.PLAIN and not self.exact:
            parts = (s.substitute(self.scaled) * claim.options[k] for k, s in weights.items())
            residual = total(parts) - rest.substitute(self.scaled)
            show_positive(without_constants(residual), claim.box, "the residual", order=16)
            return
        residual = total(s * self.polynomial(claim.options[k]) for k, s in weights.items()) - rest
        if claim.variant is Variant.PLAIN:
            self.show_constant_dominates(self.reduced(residual))
        else:
            self.show_anchors_dominate(residual)

    def show_constant_dominates(self, p: Poly) -> None:
        p = in_chebyshev_basis(p)
        others = sum(size(c) for m, c in p if m)
        require(is_positive(p.terms.get((), 0) - others), "the residual is not shown positive")

    def pins(self, anchor: Monomial, axis: int) -> bool:
        """Whether the anchor vanishes only where the axis's offset does."""
        if axis not in self.angles:
            return set(anchor) == {f"t{axis}"}
        turns = {f"t{axis}": 1, f"v{axis}": 2}.get(anchor[0], 0) if len(set(anchor)) == 1 else 0
        return is_positive(turns * PI - self.angles[axis] * max(map(abs, self.claim.box[axis])))

    def show_anchors_dominate(self, residual: Poly) -> None:
        """As no variable exceeds 1 in size, a multiple m of a b has |m| <= (a^2 + b^2)/2."""
        margin = number(self.proof, "margin")
        anchors = list({self.monomial(powers) for powers in field(self.proof, "anchors", list)})
        anchors.sort(key=lambda m: [m.count(name) for name in reversed(self.names)])
        if self.claim.variant is Variant.STRICT:
            pinned = all(any(self.pins(z, i) for z in anchors) for i in range(self.n))
            require(pinned, "the anchors may vanish away from the equilibrium")
        p = self.reduced(residual - Poly((tuple(sorted(z + z)), margin) for z in anchors))
        for i in self.angles:
            t, v = f"t{i}", f"v{i}"
            c = p.terms.pop((v,), 0)
            p += Poly([((v, v), c), ((t, t), c * Fraction(1, 4))])
        pairs = [(a, b) for j, a in enumerate(anchors) for b in anchors[j:]]
        equal = {tuple(sorted(a + b)): (a, b) for a, b in pairs}
        charges = dict.fromkeys(anchors, Fraction(0))
        for m, c in p:
            if not size(c):
                continue
            dividing = (pair for pair in pairs if Counter(pair[0] + pair[1]) <= Counter(m))
            pair = equal.get(m) or next(dividing, ())
            require(pair, f"no two anchors divide the residual's term {'*'.join(m) or 1}")
            for z in pair:
                charges[z] += size(c) / 2
        require(all(x < margin for x in charges.values()), "the residual exceeds the margin")


def verify_sos(system: System, claim: Claim, proof: Any) -> None:
    SumOfSquares(claim, proof).verify()
