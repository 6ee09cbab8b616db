"""From the user's guess to an equilibrium that the checker can enclose."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from flint import arb, arb_mat

from sosroa.errors import CertificateRejected, InputError
from sosroa.kernel.arithmetic.balls import Number, interval, rational
from sosroa.kernel.dynamics.equilibrium import (
    Equilibrium,
    Point,
    enclosure,
    middles,
    sign_at,
    slopes,
)
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose_all
from sosroa.kernel.expr.graph import walk
from sosroa.model.box import short
from sosroa.model.quotients import is_at_rest_in_the_limit, removable_quotient

_DIGITS = 70


class NoEquilibrium(InputError):
    """None was found from the guess; another guess may do."""


def find_equilibrium(system: Equations, guess: tuple[Fraction, ...]) -> Equilibrium:
    """Exact if it is a short rational, and otherwise enclosed to some sixty digits."""
    cause, quotient, remedy = "", None, None
    for candidate in _candidates(system, guess):
        try:
            enclosure(system, candidate)
            return candidate
        except CertificateRejected:
            point = _balls(system, candidate)
            cause = _roughness(system, point)
            if cause and (advice := removable_quotient(system, point)):
                quotient = advice
            elif cause and is_at_rest_in_the_limit(system, point):
                remedy = "a proof needs finite slopes there, so smooth that term"
    if quotient:
        raise InputError(f"[{system.section}]: {quotient}")
    start = describe(dict(zip(system.states, map(float, guess), strict=True)))
    raise NoEquilibrium(
        f"[equilibrium]: no isolated equilibrium, with smooth dynamics, was found from {start}"
        + (f" ({cause})" if cause else "")
        + f"; {remedy or _remedy(system, guess)}"
    )


def _balls(system: Equations, candidate: Equilibrium) -> Point:
    rows = zip(system.symbols, candidate.centre, map(rational, candidate.radius), strict=True)
    return {x: rational(c) + (interval(-r, r) if r else 0) for x, c, r in rows} | middles(system)


def _roughness(system: Equations, point: Point) -> str:
    """Why the rates are not smooth there, if they are not."""
    try:
        for guard in system.guards:
            sign_at(guard, point)
    except CertificateRejected as error:
        return str(error)
    return ""


def _remedy(system: Equations, guess: tuple[Fraction, ...]) -> str:
    rates = enclose_all(system.field, _point(system, list(map(rational, guess))))
    for state, rate in zip(system.states, rates, strict=True):
        if not arb(rate).is_finite():
            return f"the rate of {state} is undefined there, so give a guess near the equilibrium"
    remedies = ["give a closer guess"]
    if system.kinks:
        remedies.append("check that the limits allow the steady input that the equilibrium needs")
    if any(node.kind in ("sin", "cos") for node in walk(system.field)):
        remedies.append("measure angles from a reference if only their differences matter")
    return ", and ".join(remedies)


def describe(point: dict[str, float], digits: int = 8) -> str:
    return ", ".join(f"{name} = {value + 0:.{digits}g}" for name, value in point.items())


def _candidates(system: Equations, guess: tuple[Fraction, ...]) -> Iterator[Equilibrium]:
    zeros = (Fraction(),) * len(guess)
    yield Equilibrium(guess, zeros)
    root = _newton(system, guess)
    if root is None:
        return
    for denominator in (10**6, 10**20):
        centre = tuple(x.limit_denominator(denominator) for x in root)
        if all(abs(a - b) < 1e-9 for a, b in zip(centre, root, strict=True)):
            yield Equilibrium(centre, zeros)
    radius = Fraction(10) ** (len(str(int(max(map(abs, root))))) + 10 - _DIGITS)
    yield Equilibrium(root, (radius,) * len(root))
    if system.kinks:
        yield from _on_a_kink(system, root, radius)


def _on_a_kink(
    system: Equations, root: tuple[Fraction, ...], radius: Fraction
) -> Iterator[Equilibrium]:
    """There the Jacobian's enclosure stays wide. Krawczyk's test needs radii r with M r < r, for
    M = |I - Y J|, and r = (I - M)^-1 1 is such if any are."""
    spread = interval(rational(-radius), rational(radius))
    slope = slopes(system, _point(system, [rational(x) + spread for x in root]))
    change = _inverse(slope) * slope
    n = len(root)
    sizes = [[float(abs(change[i, j] - int(i == j)).upper()) for j in range(n)] for i in range(n)]
    if np.isfinite(sizes).all():
        shares = np.linalg.lstsq(np.eye(n) - 1.01 * np.array(sizes), np.ones(n), rcond=1e-300)[0]
        yield Equilibrium(root, tuple(radius * short(abs(share)) for share in shares))


def _point(system: Equations, values: list[Number]) -> Point:
    return dict(zip(system.symbols, values, strict=True)) | middles(system)


def _inverse(slope: arb_mat) -> arb_mat:
    n = slope.nrows()
    identity = arb_mat([[int(i == j) for j in range(n)] for i in range(n)])
    return slope.mid().solve(identity, nonstop=True, algorithm="approx").mid()


def _newton(system: Equations, guess: tuple[Fraction, ...]) -> tuple[Fraction, ...] | None:
    """Damped Newton steps in high precision. Progress is judged in steps, not in f's units."""

    def correction(x: arb_mat) -> arb_mat:
        residual = enclose_all(system.field, _point(system, x.entries()))
        return (inverse * arb_mat([[value] for value in residual]).mid()).mid()

    def length(vector: arb_mat) -> Number:
        return sum(abs(entry) for entry in vector.entries())

    x = arb_mat([[rational(value)] for value in guess]).mid()
    nudge = arb_mat([[arb(0.01) * (i + 1)] for i in range(len(guess))])
    is_fresh = False
    for iteration in range(300):
        if not is_fresh:
            inverse = _inverse(slopes(system, _point(system, x.entries())))
            step = correction(x)
        if not length(step) < 1e30:  # a singular Jacobian, or a point where f is undefined
            if iteration:
                break
            x = (x + nudge).mid()
            continue
        if length(step) < 10.0**-_DIGITS * (1 + length(x)) / 1e5:
            break
        for trial in range(30):
            if length(following := correction((x - step).mid())) < length(step):
                break
            # A whole step may land just on a root at which f is 0/0.
            step *= 0.5 if trial or arb(length(following)).is_finite() else 0.999
        else:
            break
        # While each step gains nine digits, a new Jacobian is not worth its cost.
        is_fresh = bool(length(following) < 1e-9 * length(step))
        x, step = (x - step).mid(), following
    if not length(x) < 1e100:
        return None
    scaled = ((entry * 10**_DIGITS + 0.5).mid().floor().unique_fmpz() for entry in x.entries())
    return tuple(Fraction(int(whole or 0), 10**_DIGITS) for whole in scaled)
