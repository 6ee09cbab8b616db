"""Each false or damaged certificate is rejected, and each check in the checker is needed."""

import ast
import importlib
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from forging import best_proofs, edited, region, repacked, statement, times
from support import ALONE, ELLIPSE, ROOT, van_der_pol

import sosroa
from sosroa import errors
from sosroa.kernel.arithmetic.approximation import approximate
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.chebyshev import Model
from sosroa.kernel.theorems.statement import Polynomial
from sosroa.provers import sdp

DECREASE = ("proofs", "gamma2/decrease")
RESIDUAL, CELL = "residual is larger", "lower bound is not positive"

FORGERIES = {
    "gamma3 raised": (edited("sos", ("levels", "gamma3"), times("1.01")), "exceeds the margin"),
    "eta raised": (edited("sos", ("levels", "eta"), times("1.02")), RESIDUAL),
    "gamma1 raised": (edited("sos", ("levels", "gamma1"), times("1.5")), RESIDUAL),
    "gamma2 raised": (edited("sos", ("levels", "gamma2"), times("1.1")), RESIDUAL),
    "gamma3 raised, cells": (edited("subdivision", ("levels", "gamma3"), times("1.01")), CELL),
    "eta raised, cells": (edited("subdivision", ("levels", "eta"), times("1.02")), CELL),
    "gamma1 raised, cells": (edited("subdivision", ("levels", "gamma1"), times("1.5")), CELL),
    "gamma2 raised, cells": (edited("subdivision", ("levels", "gamma2"), times("1.1")), CELL),
    "parameter changed": (edited("sos", ("system", "parameters", "mu"), "0.9"), "exceeds"),
    "time reversed": (edited("subdivision", ("system", "parameters", "mu"), "-1"), "Jacobian"),
    "V1 changed": (edited("sos", ("v1", "function", "terms", 1, 1), times("0.8")), RESIDUAL),
    "Gram factor damaged": (
        edited("sos", (*DECREASE, "squares", -1, "factor", 0, 0), 2**53),
        RESIDUAL,
    ),
    "claim missing": (edited("sos", ("proofs",), lambda proofs: proofs[:-1]), "no proof of"),
    "claim added": (
        edited("sos", ("proofs",), lambda proofs: [*proofs, proofs[0] | {"claim": "more"}]),
        "not one of its claims",
    ),
    "absent option": (edited("sos", (*DECREASE, "options"), [1, 2, 7]), "option that is absent"),
    "absent wall": (edited("sos", (*DECREASE, "squares", 0, "index"), 9), "nothing to multiply"),
    "tree cut short": (
        edited("subdivision", (*DECREASE, "weights"), repacked("<f4", lambda w: w[:-3])),
        "ends before",
    ),
    "negative weights": (
        edited("subdivision", (*DECREASE, "weights"), repacked("<f4", np.negative)),
        "negative or not finite",
    ),
    "absent axis": (
        edited("subdivision", (*DECREASE, "steps"), repacked("<u2", lambda s: np.append(5, s[1:]))),
        "malformed",
    ),
    "core spills": (edited("subdivision", ("v2", "core", "level"), times(9)), "not an ellipsoid"),
    "low ceiling": (edited("energy", ("v2", "lasalle", "ceiling"), "0"), "ceiling"),
    "negative eta": (edited("sos", ("levels", "eta"), "-1"), "not positive"),
    "ball spills": (edited("sos", ("levels", "eta"), "50"), "leaves the box"),
    "box misses x*": (edited("sos", ("domain", "offsets", "x1"), ["1", "2"]), "not inside a box"),
    "not an equilibrium": (edited("sos", ("equilibrium", "centre", "x1"), "1/100"), "not zero"),
    "enclosure moved": (edited("energy", ("equilibrium", "centre", "d"), "1/2"), "no unique"),
    "enclosure vast": (
        edited("taylor", ("equilibrium", "radius", "x"), "1/1000"),
        "enclosure is too wide",
    ),
    "hidden pole": (edited("sos", ("system", "dynamics", "x1"), "-x2*x1/x1"), "not smooth"),
    "log across zero": (lambda: approximate.__wrapped__("log", 0.5, 1.0), "singularity"),
    "not a number": (lambda: Model(np.array([np.nan]), 0), "undefined or too large"),
}
for path in sorted((ROOT / "tests").glob("*_forgeries.py")):
    FORGERIES |= importlib.import_module(path.stem).FORGERIES


def rejects(name):
    forge, message = FORGERIES[name]
    with precision(), pytest.raises(sosroa.CertificateRejected, match=message):
        forge()


@pytest.mark.parametrize("name", FORGERIES)
def test_forgery_is_rejected(name):
    rejects(name)


def slips_through(name):
    """Whether no condition rejects it: it is accepted, or the checker trips over what is absent."""
    try:
        with precision(), np.errstate(all="ignore"):
            FORGERIES[name][0]()
    except sosroa.SosroaError:
        return False
    except (LookupError, TypeError, ValueError, RecursionError):
        pass
    return True


def test_each_check_is_needed(monkeypatch):
    """Disable each call of `require` in turn: some forgery that it rejected must slip through."""
    sites = {
        (str(path), node.lineno)
        for path in (ROOT / "sosroa").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require"
    }
    disabled, tripped, original = None, [], errors.require

    def require(condition, cause):
        caller = sys._getframe(1)
        site = caller.f_code.co_filename, caller.f_lineno
        if not condition and site != disabled:
            tripped.append(site)
            original(condition, cause)

    for path in (ROOT / "sosroa" / "kernel").rglob("[!_]*.py"):
        importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    for name, module in list(sys.modules.items()):
        if name.startswith("sosroa.") and vars(module).get("require") is original:
            monkeypatch.setattr(module, "require", require)
    witnesses = {site: [] for site in sites}
    for name in FORGERIES:
        rejects(name)
        witnesses[tripped[-1]].append(name)
    idle = []
    for disabled in sites:
        if not any(map(slips_through, witnesses[disabled])):
            idle.append(f"{Path(disabled[0]).name}:{disabled[1]}")
    assert not idle, " ".join(idle)


def test_a_solver_that_claims_success_proves_nothing(monkeypatch):
    def lie(objective, constraints, *_):
        for variable in constraints[0].variables():
            variable.value = np.eye(variable.shape[0]) if variable.ndim == 2 else np.zeros(1)
        return True

    monkeypatch.setattr(sdp, "minimise", lie)
    monkeypatch.setattr("sosroa.regions.levels.breaks", lambda *_: False)
    with pytest.raises(sosroa.NotProved, match="not proved at this degree"):
        sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ALONE, levels={"gamma3": 3}), prover="sos")


def test_a_prover_that_lies_is_stopped_by_the_final_check(monkeypatch):
    monkeypatch.setattr("sosroa.provers.sos.check_sos", lambda *_: None)
    monkeypatch.setattr("sosroa.provers.sos._square", lambda *_: None)
    with pytest.raises(sosroa.NotProved, match="checker did not accept"):
        sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ALONE), prover="sos")


def with_range(dynamics, low, high, s2, core):
    """A statement whose core is a round ball of that level."""
    system, ones = sosroa.System(dynamics, uncertain={"p": [low, high]}), [1] * len(dynamics)
    squares = {tuple(2 * (i == j) for j in dynamics): Fraction(1) for i in dynamics}
    ball = region(Polynomial(tuple(dynamics), squares), core, *ones)
    return statement(system, region(*s2, *ones), ball)


SPIRAL = {"x": "p - x + 5*y", "y": "5*(p - x) - y"}
SINGULAR = sosroa.System({"x": "-x + 0*z"}, algebraic={"z": "(1 - 2*x)*z - 1"})
ONE_CLAIM_SHORT = {
    "core/rim": with_range(SPIRAL, -0.15, 0.15, ("(x - p)^2 + y^2", 0.3), 0.04),
    "core/contraction": with_range({"x": "p*x/100 - x^3"}, 1, 2, ("x^2", 0.81), 0.25),
    "gamma3/decrease": with_range({"x": "-x + p*x^3"}, 1, 2, ("x^2", 0.81), 0.01),
    "gamma3/defined/1": statement(SINGULAR, region("x^2", 0.81, 1)),
}


@pytest.mark.parametrize("claim", ONE_CLAIM_SHORT)
def test_no_claim_on_ranges_or_algebraic_equations_follows_from_the_others(claim):
    assert best_proofs(ONE_CLAIM_SHORT[claim])[1] == [claim]
