"""Fields of PSS/E's text files, which a Fortran program reads."""

import math
import re

QUOTED = r"""'[^']*'|"[^"]*\""""
# Fortran writes 1.0D-2, and drops the letter where the exponent needs its room: 1.0-100.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[EeDd]([+-]?\d+)|([+-]\d+))?", re.ASCII)


def fortran_number(text: str) -> float | None:
    """None if the text is no finite number."""
    match = _NUMBER.fullmatch(text)
    if not match:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def unquoted(field: str) -> str:
    is_quoted = len(field) > 1 and field[0] == field[-1] and field[0] in "'\""
    return (field[1:-1] if is_quoted else field).strip()
