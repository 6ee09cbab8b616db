"""A very small S2, proved at once in any number of states. Every certificate holds one."""

from fractions import Fraction

import numpy as np

from sosroa.errors import CertificateRejected, NotProved
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Bound, Linearisation, Proof
from sosroa.kernel.theorems.statement import Ball, Local, Region, Statement
from sosroa.model.box import short
from sosroa.model.numeric import Array
from sosroa.model.problem import Request
from sosroa.numerics.quadratic import Ellipsoid, quadratic
from sosroa.numerics.simulate.flow import Flow
from sosroa.regions.domain import as_offsets
from sosroa.regions.v2.gamma3 import Draft


def neighbourhood(
    request: Request, equilibrium: Equilibrium, flow: Flow, matrix: Array, radius: float
) -> Draft:
    """An ellipsoid |W y| <= r, with r at most `radius`, on which the linearisation rules."""
    form = matrix.T @ matrix
    function = quadratic(form, flow.system.states)
    given = as_offsets(flow, request.domain, request.relative, "domain")
    for shrinking in 8.0 ** np.array([*range(5), 6, 8, 11, 15, 20]):
        level = short((radius / shrinking) ** 2, digits=2)
        local = Local(Region(function, Ellipsoid(form, float(level)).box(1.01), level))
        # So small that V2 is below its level on the ball's whole box.
        weights = np.diag(form) ** -0.5 * radius / shrinking / flow.n
        ball = Ball(tuple(short(weight, digits=2) for weight in weights), Fraction(1, 2))
        proofs: dict[str, Proof] = {}
        try:
            for claim in *flow.theory.gamma3(local), *flow.theory.eta(ball, local.region):
                proofs[claim.name] = Linearisation() if claim.vanishing else Bound()
                check_claim(flow.recast, claim, proofs[claim.name])
        except CertificateRejected:
            continue
        domain = tuple(given.get(i, ends) for i, ends in enumerate(local.region.box))
        statement = Statement(request.name, request.system, equilibrium, domain, local, ball)
        note = (
            "The tubes need no region, so S2 is only a speck; `sosroa certify` finds a large one."
        )
        return Draft(statement, proofs, (note,))
    raise NotProved("no neighbourhood of the equilibrium was proved to converge")
