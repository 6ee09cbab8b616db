"""A fault, and the plan of its proof, as JSON."""

from sosroa.certificate.writer.entries import Json, compact, packed
from sosroa.kernel.proofs.tube.plan import Fault, Piece
from sosroa.kernel.proofs.tube.steps import Step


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
        "norm": packed(fault.norm, "<f8"),
        "cuts": fault.cuts,
        "plans": [
            [step(s) | {"pieces": list(map(piece, pieces))} for s, pieces in plan]
            for plan in fault.plans
        ],
    }
    head = text.removesuffix("\n}\n").partition(',\n "padding": ')[0]
    return f'{head},\n "fault": {compact(body)}\n}}\n'
