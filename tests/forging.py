"""Tools for making false certificates, and false proofs of single claims."""

import base64
import zlib
from fractions import Fraction

import numpy as np
from support import checked, document

import sosroa
from sosroa.certificate.writer import to_json
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Linearisation
from sosroa.kernel.theorems.claims import Claim, Option, Theory
from sosroa.kernel.theorems.statement import Ball, Formula, Local, Region, Statement
from sosroa.provers.dispatch import Prover
from sosroa.runtime.clock import Clock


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


def box(*reaches):
    """Each interval is a pair of ends, or r for [-r, r]."""
    pairs = [r if isinstance(r, tuple) else (-Fraction(str(r)), r) for r in reaches]
    return tuple((Fraction(str(low)), Fraction(str(high))) for low, high in pairs)


def region(function, level, *reaches):
    function = Formula(function) if isinstance(function, str) else function
    return Region(function, box(*reaches), Fraction(str(level)))


def origin(system):
    return Equilibrium(*[(Fraction(0),) * len(system.states)] * 2)


def statement(system, s2, core=None, eta="0.001", equilibrium=None):
    ball = Ball((Fraction(1),) * len(system.states), Fraction(eta))
    equilibrium = equilibrium or origin(system)
    return Statement("forged", system, equilibrium, s2.box, Local(s2, core), ball)


def best_proofs(forged, given=()):
    """A proof of each claim that the provers can prove, and the names of the others."""
    proofs, failed = dict(given), []
    with precision(), np.errstate(all="ignore"):
        theory = Theory(forged.system, forged.equilibrium)
        prover = Prover(theory.recast, Clock(None, False), work=1e8)
        for claim in theory.all_claims(forged):
            try:
                if claim.name not in proofs and claim.contracts:
                    check_claim(
                        theory.recast, claim, proofs.setdefault(claim.name, Linearisation())
                    )
                proofs[claim.name] = proofs.get(claim.name) or prover.prove(claim)
            except (sosroa.NotProved, sosroa.CertificateRejected):
                failed.append(claim.name)
    return proofs, failed


def whole(forged, given=()):
    """A forgery: the statement, with the `given` proofs and honest ones of its other claims."""
    return lambda: sosroa.Certificate(to_json(forged, best_proofs(forged, given)[0], ()))


def of_claim(dynamics, options, intervals, proof, vanishing=None):
    """A forgery: `proof` of the claim that one of the expressions `options` is positive."""

    def forge():
        system = sosroa.System(dynamics)
        recast = Theory(system, origin(system)).recast
        polys = [
            recast.convert(system.expression(text, "").value, recast.point) for text in options
        ]
        check_claim(recast, Claim("", box(*intervals), tuple(map(Option, polys)), vanishing), proof)

    return forge
