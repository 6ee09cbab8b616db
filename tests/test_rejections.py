"""Each false or damaged certificate is rejected, and each check in the checker is needed."""

import ast
import base64
import sys
import zlib
from fractions import Fraction

import numpy as np
import pytest
from support import ALONE, ELLIPSE, ROOT, checked, document, van_der_pol

import sosroa
from sosroa import errors
from sosroa.kernel.approximation import approximate
from sosroa.kernel.balls import precision
from sosroa.kernel.chebyshev import Model
from sosroa.kernel.checker import check_claim
from sosroa.kernel.claims import Claim, Option, Theory
from sosroa.kernel.equilibrium import Equilibrium
from sosroa.kernel.polynomial import Poly
from sosroa.kernel.proofs import Linearisation, Square, SumOfSquares
from sosroa.provers import sdp


def edited(kind, path, change):
    """A forgery: the stored certificate with the value at `path` changed."""

    def forge():
        data = node = document(kind)
        *parents, last = path
        for key in parents:
            is_claim = isinstance(node, list) and isinstance(key, str)
            node = next(p for p in node if p["claim"] == key) if is_claim else node[key]
        node[last] = change(node[last]) if callable(change) else change
        checked(data)

    return forge


def times(factor):
    return lambda text: str(Fraction(text) * Fraction(factor))


def repacked(dtype, change):
    def edit(text):
        numbers = change(np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype))
        return base64.b64encode(zlib.compress(numbers.astype(dtype).tobytes())).decode()

    return edit


def vanishing(poly, squares, anchors):
    """A hand-made proof that `poly` is positive on [-1, 1]^2, except at the origin."""

    def forge():
        zeros, unit = (Fraction(0),) * 2, ((Fraction(-1), Fraction(1)),) * 2
        recast = Theory(sosroa.System({"x": "-x", "y": "-y"}), Equilibrium(zeros, zeros)).recast
        proof = SumOfSquares((), squares, margin=Fraction(1), anchors=anchors)
        check_claim(recast, Claim("test", unit, (Option(poly),), "strict"), proof)

    return forge


def linearised():
    zero, unit = (Fraction(0),), ((Fraction(-1), Fraction(1)),)
    recast = Theory(sosroa.System({"x": "-x"}), Equilibrium(zero, zero)).recast
    check_claim(recast, Claim("test", unit, (Option(X),)), Linearisation())


X, Y = Poly.variable(0), Poly.variable(1)
BOTH = ((1, 0, 0, 0), (0, 1, 0, 0))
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
    "linear residual": (vanishing(X * X + Y * Y + X * 0.001, (), BOTH), "lower order"),
    "flat direction": (vanishing(X * X, (), BOTH[:1]), "vanishes at points other"),
    "square too large": (
        vanishing(X * X + Y * Y, (Square(("one", 0), BOTH[:1], ((2,),), 0),), BOTH),
        "exceeds the margin",
    ),
    "linearised, not quadratic": (linearised, "only the decrease"),
    "log across zero": (lambda: approximate.__wrapped__("log", 0.5, 1.0), "singularity"),
    "not a number": (lambda: Model(np.array([np.nan]), 0), "undefined or too large"),
}


def rejects(name):
    forge, message = FORGERIES[name]
    with precision(), pytest.raises(sosroa.CertificateRejected, match=message):
        forge()


@pytest.mark.parametrize("name", FORGERIES)
def test_forgery_is_rejected(name):
    rejects(name)


def test_each_check_is_needed(monkeypatch):
    """Disable each call of `require` in turn: the test of some forgery must then fail."""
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

    for name, module in list(sys.modules.items()):
        if name.startswith("sosroa.") and vars(module).get("require") is original:
            monkeypatch.setattr(module, "require", require)
    witnesses = {}
    for name in FORGERIES:
        rejects(name)
        witnesses[tripped[-1]] = name
    assert sites == witnesses.keys()
    for disabled, name in witnesses.items():  # noqa: B007
        with pytest.raises((Exception, pytest.fail.Exception)):
            rejects(name)


def test_a_solver_that_claims_success_proves_nothing(monkeypatch):
    def lie(objective, constraints, *_):
        for variable in constraints[0].variables():
            variable.value = np.eye(variable.shape[0]) if variable.ndim == 2 else np.zeros(1)
        return True

    monkeypatch.setattr(sdp, "minimise", lie)
    monkeypatch.setattr("sosroa.search.levels.breaks", lambda *_: False)
    with pytest.raises(sosroa.NotProved, match="not proved at this degree"):
        sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ALONE, levels={"gamma3": 3}), prover="sos")


def test_a_prover_that_lies_is_stopped_by_the_final_check(monkeypatch):
    monkeypatch.setattr("sosroa.provers.sos.check_sos", lambda *_: None)
    monkeypatch.setattr("sosroa.provers.sos._square", lambda *_: None)
    with pytest.raises(sosroa.NotProved, match="checker did not accept"):
        sosroa.certify(van_der_pol(v2=ELLIPSE, v1=ALONE), prover="sos")
