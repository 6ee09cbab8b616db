"""A fault, and the plan of its proof, as JSON."""

from sosroa.certificate.writer.entries import Json, compact, packed
from sosroa.certificate.writer.moving import course_json
from sosroa.kernel.proofs.moving.course import Course
from sosroa.kernel.proofs.tube.plan import Piece, Plans
from sosroa.kernel.proofs.tube.steps import Step
from sosroa.kernel.theorems.fault import Fault


def add_fault(text: str, fault: Fault, plans: Plans | None, course: Course | None) -> str:
    """For text from `to_json`. Any padding goes, as the work must be measured anew."""
    body: Json = {
        "clearing_time": str(fault.clearing_time),
        "start": dict(fault.start),
        "dynamics": dict(fault.system.dynamics),
    }
    if plans is not None:
        body |= {"norm": packed(plans.norm, "<f8"), "cuts": plans.cuts}
        body["plans"] = [
            [_step(step) | {"pieces": list(map(_piece, pieces))} for step, pieces in plan]
            for plan in plans.plans
        ]
    if course is not None:
        body["moving"] = course_json(course)
    head = text.removesuffix("\n}\n").partition(',\n "padding": ')[0]
    return f'{head},\n "fault": {compact(body)}\n}}\n'


def _step(step: Step) -> Json:
    goals = {"defect_goal": step.defect_goal, "growth_goal": step.growth_goal}
    return {"length": str(step.length)} | goals


def _piece(piece: Piece) -> Json:
    body: Json = {"span": list(map(str, piece.span)), "steps": list(map(_step, piece.steps))}
    body["pieces"] = list(map(_piece, piece.parts))
    return body if piece.region is None else body | {"region": piece.region}
