"""The core: an ellipsoid about the equilibrium so small that the linearisation rules in it."""

import numpy as np

from sosroa.errors import CertificateRejected, NotProved
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Linearisation
from sosroa.kernel.theorems.statement import Region
from sosroa.model.box import half_widths, short
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.quadratic import Ellipsoid, quadratic
from sosroa.regions.levels import Proofs
from sosroa.regions.setup import Setup


def prove_core(setup: Setup, around: Sublevel) -> tuple[Region, Proofs]:
    """A core well inside `around`. The other claims then leave the equilibrium out."""
    flow, prover = setup.flow, setup.prover
    form = flow.rescaled_form()
    function = quadratic(form, flow.system.states)
    directions = setup.rng.standard_normal((flow.n, 200 * flow.n))
    directions *= Ellipsoid(form, 1).reach[:, None]
    directions /= np.sqrt((directions * (form @ directions)).sum(axis=0))
    radius = float((half_widths(around.region.box) / Ellipsoid(form, 1).reach).min())
    # On a kink the Jacobian jumps however small the core is, so each side gets its own proof.
    sos_tries = 12 if len(flow.sides) > 1 else 4 if prover.mode == "sos" else 0
    for _ in range(20 if prover.by_cells else 60):
        radius /= 4 if prover.by_cells else 1.5
        if not (around.height(radius * directions) < 0.3).all():
            continue
        level = short(radius**2, digits=2)
        core = Region(function, Ellipsoid(form, float(level)).box(1.01), level)
        try:
            *guards, decrease = setup.theory.core(core)
            if sos_tries or prover.by_cells:
                sos_tries -= 1
                proofs = {decrease.name: prover.prove(decrease)}
            else:
                check_claim(flow.recast, decrease, Linearisation())
                proofs = {decrease.name: Linearisation()}
            return core, proofs | {claim.name: prover.prove(claim) for claim in guards}
        except (CertificateRejected, NotProved):
            continue
    raise NotProved("no neighbourhood of the equilibrium was proved to converge")
