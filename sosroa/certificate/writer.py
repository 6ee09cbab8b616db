"""From a statement and its proofs to JSON text. Not trusted: what it writes is read and checked."""

import base64
import json
import zlib
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from sosroa.kernel.arithmetic.chebyshev import Array, Box
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.format.reader import FORMAT, VERSION
from sosroa.kernel.proofs.kinds import (
    Bound,
    Branch,
    Cut,
    Ellipsoids,
    Linearisation,
    Multiply,
    Proof,
    Sector,
    Split,
    Subdivision,
)
from sosroa.kernel.proofs.tube.plan import Fault, Piece
from sosroa.kernel.proofs.tube.steps import Step
from sosroa.kernel.theorems.statement import Bernstein, Formula, Function, Region, Statement

Json = dict[str, Any]


def to_json(statement: Statement, proofs: Mapping[str, Proof], notes: Sequence[str]) -> str:
    system, local, outer = statement.system, statement.local, statement.outer

    def vector(values: Sequence[Fraction]) -> Json:
        return dict(zip(system.states, map(str, values), strict=True))

    def box(intervals: Box) -> Json:
        ends = [[str(low), str(high)] for low, high in intervals]
        return {"offsets": dict(zip(system.states, ends, strict=True))}

    def function(f: Function) -> Json:
        body: Json
        if isinstance(f, Formula):
            body = {"kind": "expression", "text": f.text}
        elif isinstance(f, Bernstein):
            body = {
                "kind": "bernstein",
                "box": box(f.box),
                "degrees": f.degrees,
                "values": list(map(str, f.values)),
            }
        else:
            body = {
                "kind": "polynomial",
                "generators": f.generators,
                "terms": [[powers, str(c)] for powers, c in f.terms.items()],
            }
        return {"function": body}

    def region(r: Region) -> Json:
        return function(r.function) | {"box": box(r.box), "level": str(r.level)}

    levels = {"gamma3": local.region.level, "eta": statement.ball.eta}
    if outer and statement.gamma1 is not None:
        levels |= {"gamma1": statement.gamma1, "gamma2": outer.level}
    v2 = function(local.region.function) | {"box": box(local.region.box)}
    if local.core:
        v2["core"] = region(local.core)
    if local.lasalle:
        v2["lasalle"] = function(local.lasalle.function) | {"ceiling": str(local.lasalle.ceiling)}
    head = {
        "format": FORMAT,
        "version": VERSION,
        "system": {"name": statement.name} | _system(system),
        "levels": {name: str(level) for name, level in levels.items()},
        "equilibrium": {
            "centre": vector(statement.equilibrium.centre),
            "radius": vector(statement.equilibrium.radius),
        },
        "domain": box(statement.domain),
        "ball_weights": vector(statement.ball.weights),
        "notes": list(notes),
        "v2": v2,
        "stages": list(map(region, statement.stages)),
        "v1": outer and function(outer.function),
    }
    # One line per part and per proof, so that the head of the file can be read by eye.
    lines = [f" {_compact(key)}: {_compact(value)}," for key, value in head.items()]
    entries = [f"  {_compact({'claim': name} | _proof(proof))}" for name, proof in proofs.items()]
    return "\n".join(["{", *lines, ' "proofs": [', ",\n".join(entries), " ]", "}", ""])


def replace_notes(text: str, notes: Sequence[str]) -> str:
    """For text from `to_json`, in which the notes have a line to themselves."""
    head, _, rest = text.partition('\n "notes": ')
    return f'{head}\n "notes": {_compact(notes)},\n' + rest.partition("\n")[2]


def add_fault(text: str, fault: Fault) -> str:
    """For text from `to_json`. Any padding goes, as the work must be measured anew."""

    def step(s: Step) -> Json:
        return {"length": str(s.length), "defect_goal": s.defect_goal, "growth_goal": s.growth_goal}

    def piece(p: Piece) -> Json:
        body: Json = {"span": list(map(str, p.span)), "steps": list(map(step, p.steps))}
        body["pieces"] = list(map(piece, p.parts))
        return body if p.region is None else body | {"region": p.region}

    body = {
        "clearing_time": str(fault.clearing_time),
        "start": dict(fault.start),
        "dynamics": dict(fault.system.dynamics),
        "norm": _packed(fault.norm, "<f8"),
        "cuts": fault.cuts,
        "plans": [
            [step(s) | {"pieces": list(map(piece, pieces))} for s, pieces in plan]
            for plan in fault.plans
        ],
    }
    head = text.removesuffix("\n}\n").partition(',\n "padding": ')[0]
    return f'{head},\n "fault": {_compact(body)}\n}}\n'


def _system(system: Equations) -> Json:
    body: Json = {"states": system.states, "dynamics": dict(system.dynamics)}
    body |= {"parameter_order": list(system.parameters), "parameters": dict(system.parameters)}
    for key in ("uncertain", "definitions", "algebraic"):
        if table := getattr(system, key):
            body |= {f"{key.removesuffix('s')}_order": list(table), key: dict(table)}
    return body


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _packed(numbers: Array, dtype: str) -> str:
    return base64.b64encode(zlib.compress(numbers.astype(dtype).tobytes())).decode()


def _proof(proof: Proof) -> Json:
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
        return {"kind": "split", "axis": proof.axis, "halves": list(map(_proof, proof.parts))}
    if isinstance(proof, Branch):
        return {"kind": "branch", "kink": proof.kink, "halves": list(map(_proof, proof.parts))}
    if isinstance(proof, Bound):
        return {"kind": "bound", "option": proof.option}
    if isinstance(proof, Multiply):
        denominators = [
            {"text": d.text, "power": d.power, "names": "offsets" if d.offsets else "values"}
            for d in proof.denominators
        ]
        body = {"option": proof.option, "denominators": denominators}
        return {"kind": "multiply"} | body | {"proof": _proof(proof.parts[0])}
    if isinstance(proof, Subdivision):
        return {
            "kind": "subdivision",
            "order": proof.order,
            "steps": _packed(proof.steps, "<u2"),
            "weights": _packed(proof.weights, "<f4"),
            "without": proof.without,
        } | ({} if proof.degrees is None else {"degrees": _packed(proof.degrees, "<u2")})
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
