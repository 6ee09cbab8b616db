"""The course of a fault's moving tubes, as JSON."""

from fractions import Fraction

import numpy as np

from sosroa.certificate.writer.entries import Json, packed
from sosroa.kernel.proofs.moving.branches import Signs
from sosroa.kernel.proofs.moving.course import Course, Piece
from sosroa.kernel.proofs.moving.steps import Step


def course_json(course: Course) -> Json:
    body: Json = {"units": np.log2(course.units).astype(int).tolist()}
    if rest := course.rest:
        body["target"] = {
            "signs": _signs(rest.signs),
            "shape": packed(rest.shape, "<f8"),
            "growth": _exact(rest.growth),
            "noise": _exact(rest.noise),
            "radius": _exact(rest.radius),
        }
    legs = [_step(step) | {"pieces": list(map(_piece, pieces))} for step, pieces in course.legs]
    return body | {"legs": legs}


def _piece(piece: Piece) -> Json:
    body = {
        "portion": [str(piece.portion.low), str(piece.portion.high)],
        "flat": piece.portion.flat,
        "region": piece.region,
        "steps": list(map(_step, piece.steps)),
        "pieces": list(map(_piece, piece.parts)),
    }
    return {key: value for key, value in body.items() if value is not None}


def _step(step: Step) -> Json:
    return {
        "signs": _signs(step.signs),
        "duration": list(map(_exact, step.duration)),
        "growth": _exact(step.growth),
        "noise": _exact(step.noise),
        "sizes": step.sizes,
        "goal": step.goal,
    }


def _signs(signs: Signs) -> str:
    return "".join("+" if sign > 0 else "-" for sign in signs)


def _exact(value: float) -> str:
    return str(Fraction(value))
