"""The one place that writes the classical model's equations. For each machine i, with w in rad/s,

    M_i w_i' = Pm_i - Pe_i - D_i w_i,
    Pe_i = sum over j of E_i E_j (G_ij cos(d_i - d_j) + B_ij sin(d_i - d_j)),

where G + jB is the admittance matrix reduced to the machines' internal nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sosroa.grid.network import Phasors


@dataclass(frozen=True)
class Frame:
    """Which states there are, and what they are measured from."""

    names: Sequence[str]  # what follows d and w in each machine's states
    reference: int  # angles are measured from this machine's
    moving: Sequence[int]  # all but an infinite bus
    is_absolute: bool  # whether speeds are measured from the synchronous one, or the reference's


@dataclass(frozen=True)
class Spelling:
    """How numbers are written: rounded, or exactly as a user gave them. No text is a sum."""

    size: Callable[[float], str]  # of a number that is not negative
    net_power: Callable[[int, float], str]  # Pm_i - E_i^2 G_ii, from i and G_ii; this may be a sum
    rate: Callable[[int], str]  # D_i / M_i
    # What is not already in the matrix's entries: E_i E_j, and the division by M_i.
    factors: Callable[[int, int], str] = lambda i, j: ""
    per_inertia: Callable[[int, str], str] = lambda i, power: power


def swing_equations(frame: Frame, spelling: Spelling, matrix: Phasors) -> dict[str, str]:
    """Each state's rate, machine by machine, with the angle before the speed."""
    names, r = frame.names, frame.reference
    is_relative = r in frame.moving and not frame.is_absolute
    of_reference = f" - ({_acceleration(frame, spelling, matrix, r)})" if is_relative else ""
    rates = {}
    for i, name in enumerate(names):
        d, w = f"d{name}", f"w{name}"
        if i != r:
            speed = w if i in frame.moving else "0"
            rates[d] = f"{speed} - w{names[r]}" if frame.is_absolute else speed
        if i in frame.moving and (i != r or frame.is_absolute):
            damping = _term("-", spelling.rate(i), w)
            rates[w] = _acceleration(frame, spelling, matrix, i) + damping + of_reference
    return rates


def _acceleration(frame: Frame, spelling: Spelling, matrix: Phasors, i: int) -> str:
    terms = [spelling.net_power(i, matrix[i, i].real)]
    for j, y in enumerate(matrix[i]):
        if j == i:
            continue
        # Both machines of a pair write their angle alike, so its sine is computed once.
        pair = [k for k in sorted((i, j)) if k != frame.reference]
        angle = " - ".join(f"d{frame.names[k]}" for k in pair)
        for wave, part in (("cos", y.real), ("sin", y.imag if pair[0] == i else -y.imag)):
            factor = f"{spelling.factors(i, j)}{wave}({angle})"
            terms.append(_term("-" if part > 0 else "+", spelling.size(abs(part)), factor))
    return spelling.per_inertia(i, "".join(terms))


def _term(sign: str, size: str, factor: str) -> str:
    return "" if size == "0" else f" {sign} {size}*{factor}"
