"""Code tells claims apart by their labels, whatever the states are called."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from forging import region, statement
from support import document, stored

import sosroa
from sosroa.certificate.proved import contents
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.format.entries import Entry
from sosroa.kernel.format.proofs import read_proofs
from sosroa.kernel.theorems.claims import Theory
from sosroa.kernel.theorems.labels import Role
from sosroa.regions.v1.gamma2 import as_stage
from sosroa.regions.v2.gamma3 import Draft


@pytest.mark.parametrize("state", ["defined", "decrease"])
def test_a_state_may_be_named_as_a_role(state):
    stated = statement(sosroa.System({state: f"-{state}"}), region(f"{state}^4", 1, 2))
    with precision():
        claims = Theory(stated.system, stated.equilibrium).all_claims(stated)
    found = {claim.name: (claim.role, claim.rate_option) for claim in claims}
    assert found == {
        "gamma3/decrease": (Role.DECREASE, 0),
        f"gamma3/face/{state}/low": (Role.FACE, 1),
        f"gamma3/face/{state}/high": (Role.FACE, 1),
        "eta/inside": (Role.INSIDE, None),
    }


def test_the_proofs_of_v1_become_those_of_a_stage():
    accepted = contents(stored("subdivision"))
    proofs = read_proofs(Entry(document("subdivision"), ""), accepted.statement.system)
    base = Draft(replace(accepted.statement, outer=None, gamma1=None), {}, ())
    with precision():
        setup = SimpleNamespace(theory=accepted.theory)
        staged = as_stage(setup, base, Draft(accepted.statement, proofs, ()))
        assert staged.proofs.keys() == {
            claim.name for claim in accepted.theory.all_claims(staged.statement)
        }
    assert staged.proofs["stage1/decrease"] is proofs["gamma2/decrease"]
