"""Inequalities between expressions, such as x^2 + y^2 >= 1 and -1 <= u <= 1."""

import itertools
import re
from collections.abc import Mapping

from sosroa.kernel.errors import InputError
from sosroa.kernel.expr.parser import Expression, Meaning, parse

_SIGN = re.compile("(<=|>=|[<>≤≥⩽⩾])")
_LESS = ("<=", "<", "≤", "⩽")


def sides_of(text: str, place: str) -> tuple[list[str], bool]:
    """The two or three sides as written, and whether each is to be below the next."""
    parts = _SIGN.split(text, maxsplit=3)
    texts, signs = parts[::2], parts[1::2]
    is_chain = len(signs) <= 2 and len({sign in _LESS for sign in signs}) == 1
    if not is_chain or not all(side.strip() and "=" not in side for side in texts):
        raise InputError(
            f'{place}: not an inequality; write one such as "x^2 + y^2 >= 1" or "-1 <= x <= 1"'
        )
    return texts, signs[0] in _LESS


def parse_inequality(text: str, names: Mapping[str, Meaning], place: str) -> list[Expression]:
    """For each sign, the greater side less the smaller. Where all are positive, the text holds."""
    texts, is_rising = sides_of(text, place)
    sides = [parse(side, names, place) for side in texts]
    rising = sides if is_rising else sides[::-1]
    return [
        Expression(high.value - low.value, low.guards + high.guards, low.kinks + high.kinks)
        for low, high in itertools.pairwise(rising)
    ]
