"""Three ways to reduce a claim to simpler ones that together imply it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

from sosroa.kernel.arithmetic.chebyshev import halves
from sosroa.kernel.arithmetic.polynomial import Poly
from sosroa.kernel.dynamics.recast import Recast, product_of
from sosroa.kernel.errors import require
from sosroa.kernel.expr.graph import call
from sosroa.kernel.proofs.kinds import Denominator
from sosroa.kernel.theorems.claims import Claim, Option
from sosroa.kernel.theorems.labels import Role


def halves_of(claim: Claim, axis: int) -> list[Claim]:
    """Claims on the two halves of the box. Neither excepts the equilibrium."""
    boxes = halves(claim.box, axis)
    return [replace(claim, box=box, vanishing=None, function=None) for box in boxes]


def kink_in(recast: Recast, claim: Claim, kink: int) -> tuple[Poly, Poly]:
    """The u and the |u| of one kink, on the branches that the claim has taken so far."""
    node = recast.system.all_kinks[kink].value
    u, size = (recast.convert(x, recast.point) for x in (node, call("abs", node)))
    for branch in claim.branches:
        u, size = branch(u), branch(size)
    return u, size


def branches_of(recast: Recast, claim: Claim, kink: int) -> list[Claim]:
    """The claims with -u and with u for |u|. Each gains the option that u has the other sign."""
    require(kink < len(recast.system.all_kinks), "it branches on a kink that is absent")
    u, size = kink_in(recast, claim, kink)
    index = max(size.variables(), default=0)
    require(
        index >= recast.n and size.without_constant().is_variable(index),
        "it branches on a kink that is already decided",
    )
    claims = []
    for sign in (-1, 1):
        # The atom is |u| less a constant, and stays exactly zero at x* on a branch that meets x*.
        central = claim.central and bool(sign * u.at_zero() >= 0)
        atom = (u * sign).without_constant() if central else u * sign - size.at_zero()
        branch = cache(partial(_on_branch, recast, index, atom, central))
        branch = recast.memo.setdefault((claim.branches, kink, sign), branch)
        options = [Option(branch(option.poly), option.offset) for option in claim.options]
        claims.append(
            Claim(
                claim.name,
                claim.box,
                (*options, Option(u * -sign)),
                claim.vanishing if central or claim.vanishing == "weak" else None,
                branches=(*claim.branches, branch),
                central=central,
                label=claim.label,
                rate_option=claim.rate_option,
            )
        )
    return claims


def _on_branch(recast: Recast, index: int, atom: Poly, central: bool, poly: Poly) -> Poly:
    """`poly` with `atom` for the variable `index`, also inside the arguments of other atoms."""
    values = {index: atom}
    for i in recast.atoms_in([poly]):
        old = recast.atoms[i]
        if i != index and values.keys() & old.argument.variables():
            new = replace(old, argument=old.argument.compose(values), central=central)
            values[i] = recast.atom((i, index, atom), new)
    return poly.compose(values)


def multiplied(recast: Recast, claim: Claim, k: int, denominators: Sequence[Denominator]) -> Claim:
    """The claim with option k times powers of a/a0, for denominators a of that very option.

    Such an a is not zero where the option is defined, so it has the sign of its value a0 at x*.
    With the atom v = 1/a - 1/a0, v a/a0 = (a0 - a)/a0^2 has no denominator left.
    """
    require(k < len(claim.options) and not claim.branches, "it multiplies an absent option")
    # Its guards hold only on a set, on whose pieces a factor of one may have different signs.
    require(claim.role is not Role.CONSTRAINT, "it multiplies a constraint")
    poly = claim.options[k].poly
    poly = poly + claim.options[k].offset if claim.options[k].offset else poly
    for denominator in denominators:
        node = recast.system.expression(denominator.text, "a denominator", denominator.offsets)
        index = recast.indices.get(("inverse", node.value, denominator.offsets), 0)
        require(index and poly.degree(index) == denominator.power, "it names a false denominator")
        poly = cleared(recast, index, poly)
    options = (*claim.options[:k], Option(poly), *claim.options[k + 1 :])
    return Claim(
        claim.name,
        claim.box,
        options,
        claim.vanishing,
        label=claim.label,
        rate_option=claim.rate_option,
    )


def cleared(recast: Recast, index: int, poly: Poly) -> Poly:
    """`poly` times the least power of a/a0 that removes the atom of 1/a."""
    if (index, poly) not in recast.memo:
        atom, parts = recast.atoms[index], poly.by_power(index)
        factor = atom.argument * atom.base
        numerator = atom.argument.without_constant() * -(atom.base * atom.base)
        recast.memo[index, poly] = Poly.sum(
            part * product_of([numerator] * j + [factor] * (len(parts) - 1 - j))
            for j, part in enumerate(parts)
        )
    return recast.memo[index, poly]
