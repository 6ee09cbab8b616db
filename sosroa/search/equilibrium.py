"""From the user's guess to an equilibrium that the checker can enclose."""

from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from sosroa.errors import CertificateRejected, InputError, NotProved
from sosroa.kernel.balls import Number, enclose, rational
from sosroa.kernel.equilibrium import Equilibrium, enclosure, jacobian
from sosroa.model.system import System, field_of, symbols_of
from sosroa.simulate.flow import Flow

_DIGITS = 70


def find_equilibrium(system: System, guess: tuple[Fraction, ...]) -> Equilibrium:
    """Exact if it is a short rational, and otherwise enclosed to some sixty digits."""
    zeros = (Fraction(),) * len(guess)
    if _is_proved(system, exact := Equilibrium(guess, zeros)):
        return exact
    root = _newton(system, guess)
    if root is not None:
        for denominator in (10**6, 10**20):
            exact = Equilibrium(tuple(x.limit_denominator(denominator) for x in root), zeros)
            near = all(abs(a - b) < 1e-9 for a, b in zip(exact.centre, root, strict=True))
            if near and _is_proved(system, exact):
                return exact
        radius = Fraction(10) ** (len(str(int(max(map(abs, root))))) + 10 - _DIGITS)
        if _is_proved(system, enclosed := Equilibrium(root, (radius,) * len(root))):
            return enclosed
    start = describe(dict(zip(system.states, map(float, guess), strict=True)))
    raise InputError(
        f"[equilibrium]: no isolated equilibrium, with smooth dynamics, was found from {start}; "
        "give a closer guess, and measure angles from a reference if only their differences matter"
    )


def require_stability(flow: Flow) -> None:
    growth = -flow.decay
    if growth > 1e-11 * flow.speed:
        kind = "a saddle, so unstable" if flow.eigenvalues.real.min() < 0 else "unstable"
        raise NotProved(
            f"[equilibrium]: the equilibrium at {describe(flow.named(np.zeros(flow.n)))} is {kind} "
            f"(an eigenvalue has real part {growth:.3g}), and has no region of attraction; "
            "check the signs, or give a guess near a stable equilibrium"
        )


def describe(point: dict[str, float], digits: int = 8) -> str:
    return ", ".join(f"{name} = {value + 0:.{digits}g}" for name, value in point.items())


def _is_proved(system: System, equilibrium: Equilibrium) -> bool:
    try:
        enclosure(system, equilibrium)
    except CertificateRejected:
        return False
    return True


def _newton(system: System, guess: tuple[Fraction, ...]) -> tuple[Fraction, ...] | None:
    """Damped Newton steps in high precision. Progress is judged in steps, not in f's units."""
    symbols, slopes = symbols_of(system), jacobian(system)

    def correction(slope: arb_mat, x: arb_mat) -> arb_mat:
        point = dict(zip(symbols, x.entries(), strict=True))
        residual = arb_mat([[enclose(f.value, point)] for f in field_of(system)])
        return slope.solve(residual.mid(), nonstop=True, algorithm="approx").mid()

    def length(vector: arb_mat) -> Number:
        return sum(abs(entry) for entry in vector.entries())

    x = arb_mat([[rational(value)] for value in guess]).mid()
    nudge = arb_mat([[arb(0.01) * (i + 1)] for i in range(len(guess))])
    for iteration in range(300):
        point = dict(zip(symbols, x.entries(), strict=True))
        slope = arb_mat([[enclose(entry, point) for entry in row] for row in slopes]).mid()
        step = correction(slope, x)
        if not length(step) < 1e30:  # a singular Jacobian, or a point where f is undefined
            if iteration:
                break
            x = (x + nudge).mid()
            continue
        if length(step) < 10.0**-_DIGITS * (1 + length(x)) / 1e5:
            break
        for _ in range(30):
            if length(correction(slope, (x - step).mid())) < length(step):
                break
            step /= 2
        else:
            break
        x = (x - step).mid()
    if not length(x) < 1e100:
        return None
    scaled = ((entry * 10**_DIGITS + 0.5).mid().floor().unique_fmpz() for entry in x.entries())
    return tuple(Fraction(int(whole or 0), 10**_DIGITS) for whole in scaled)
