"""The proof of one claim as JSON."""

import numpy as np

from sosroa.certificate.writer.entries import Json, packed
from sosroa.kernel.proofs.kinds import (
    Bound,
    Branch,
    Cells,
    Cut,
    Ellipsoids,
    Linearisation,
    Multiply,
    Proof,
    Sector,
    Slab,
    Split,
    Subdivision,
)


def write_proof(proof: Proof) -> Json:
    if isinstance(proof, Linearisation):
        return {"kind": "linearisation"}
    if isinstance(proof, Ellipsoids):
        return {"kind": "ellipsoids"}
    if isinstance(proof, Sector):
        return {
            "kind": "sector",
            "quantities": proof.quantities,
            "terms": [{"kind": term.kind, "of": term.of} for term in proof.terms],
            "ceiling": str(proof.ceiling),
            "cells": [
                {"cut": cell.quantity, "at": str(cell.at)}
                if isinstance(cell, Cut)
                else {"multipliers": list(map(str, cell))}
                for cell in proof.cells
            ],
        }
    if isinstance(proof, Split):
        return {"kind": "split", "axis": proof.axis, "halves": list(map(write_proof, proof.parts))}
    if isinstance(proof, Branch):
        return {"kind": "branch", "kink": proof.kink, "halves": list(map(write_proof, proof.parts))}
    if isinstance(proof, Bound):
        return {"kind": "bound", "option": proof.option}
    if isinstance(proof, Multiply):
        denominators = [
            {"text": d.text, "power": d.power, "names": "offsets" if d.offsets else "values"}
            for d in proof.denominators
        ]
        body = {"option": proof.option, "denominators": denominators}
        return {"kind": "multiply"} | body | {"proof": write_proof(proof.parts[0])}
    if isinstance(proof, Cells):
        return {
            "kind": "cells",
            "order": proof.order,
            "cover": "surface" if proof.is_radial else "box",
            "axes": packed(proof.axes, "u1"),
            "weights": packed(proof.weights, "<f4"),
        }
    if isinstance(proof, Slab):
        return _slab(proof)
    if isinstance(proof, Subdivision):
        return {
            "kind": "subdivision",
            "order": proof.order,
            "steps": packed(proof.steps, "<u2"),
            "weights": packed(proof.weights, "<f4"),
            "without": proof.without,
        } | ({} if proof.degrees is None else {"degrees": packed(proof.degrees, "<u2")})
    squares = [
        {
            "multiplies": s.multiplies[0],
            "index": s.multiplies[1],
            "monomials": s.monomials,
            "exponent": s.exponent,
            "factor": s.factor,
        }
        for s in proof.squares
    ]
    return {
        "kind": "sos",
        "options": proof.options,
        "angles": None if proof.angles is None else [[i, str(c)] for i, c in proof.angles.items()],
        "cutoff": str(proof.cutoff),
        "order": proof.order,
        "margin": str(proof.margin),
        "anchors": proof.anchors,
        "squares": squares,
    }


def _slab(proof: Slab) -> Json:
    minorants = [
        {"option": m.option, "degree": m.degree, "offset": str(m.offset)} for m in proof.minorants
    ]
    multipliers = [
        {
            "multiplies": m.multiplies[0],
            "index": m.multiplies[1],
            "basis": m.basis.tolist(),
            "factor": packed(m.factor[np.tril_indices(len(m.basis))], "<f8"),
        }
        for m in proof.multipliers
    ]
    return {"kind": "slab", "minorants": minorants, "multipliers": multipliers}
