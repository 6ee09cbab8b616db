"""What a certificate proves, in words. Every printed set is rounded inwards."""

from collections.abc import Callable, Iterator
from decimal import Context, Decimal
from fractions import Fraction
from math import ceil, floor

from sosroa.errors import plain
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.dynamics.system import Rows
from sosroa.kernel.format.contents import Contents
from sosroa.kernel.theorems.labels import Group
from sosroa.kernel.theorems.statement import Bernstein, Formula, Function, Starts, Statement

_MEANINGS = {
    "gamma3": "S2 = {V2 <= gamma3} is invariant and converges",
    "eta": "the ball below lies in S2",
    "gamma1": "{V1 <= gamma1} lies in the ball",
    "gamma2": "{V1 <= gamma2} flows into S2",
}
_COUNTED_WITH = {Group.CORE: Group.GAMMA3, Group.STAGE: Group.GAMMA2}


def theorem(contents: Contents) -> str:
    """Only what the checker derived, in full, so that no text in the file can pose as a result."""
    statement, system = contents.statement, contents.statement.system
    names = ["V2", *[f"stage {k}" for k in range(1, len(statement.stages) + 1)], "V1"]
    lines = ["Proved. For the system"]
    lines += [f"  {state}' = {whole(rate)}" for state, rate in system.dynamics.items()]
    lines += [f"  next {state} = {whole(image)}" for state, image in system.map.items()]
    lines += [f"  with {z} such that 0 = {whole(text)}" for z, text in system.algebraic.items()]
    named = {**system.definitions, **system.parameters}
    lines += [f"  where {name} = {whole(text)}" for name, text in named.items()]
    lines += [f"  where {name} = {_matrix(rows)}" for name, rows in system.matrices.items()]
    lines += [
        f"  where {name} is the stored network {network.summary}, in real arithmetic"
        for name, network in system.networks.items()
    ]
    lines += [f"  for {line}" for line in ranges(statement)]
    goal = "that value's own equilibrium, near" if system.uncertain else "the equilibrium"
    lines += [f"every solution that starts in one of these sets converges to {goal}"]
    lines += [f"  {equilibrium(statement)}"]
    if system.constraints:
        lines += [f"and keeps, at {'every step' if system.is_map else 'all times'},"]
        lines += [f"  {whole(text)}" for text in system.constraints.values()]
    lines += [""]
    for name, region in zip(names, statement.regions, strict=False):
        lines += [f"  {name} <= {level(region.level)} with {box(statement, region.box)}"]
        lines += [f"    where {name} is {_function(region.function)}"]
    lines += ["  The sets are printed rounded inwards. Solutions stay in the stored ones."]
    if statement.starts is not None:
        lines += [f"  Together they hold {starts(statement.starts)}."]
        if len(statement.starts.box) < len(system.states):
            lines += ["  In those, the other states are as at the equilibrium."]
        if system.uncertain:
            lines += ["  For the starts, the equilibrium is that of the ranges' middles."]
    return "\n".join([*lines, "", *levels(contents), "", *_fault(contents)])


def _fault(contents: Contents) -> Iterator[str]:
    if fault := contents.fault:
        yield f"For every clearing time in [0, {level(fault.clearing_time)}], the solution from"
        yield "  " + ", ".join(f"{x} = {whole(text)}" for x, text in fault.start.items())
        yield "that follows the fault's dynamics"
        yield from (f"  {x}' = {whole(rate)}" for x, rate in fault.system.dynamics.items())
        yield "until then, and the system above afterwards, converges to that equilibrium.\n"


def _matrix(rows: Rows) -> str:
    if len(rows) * len(rows[0]) > 100:
        return f"the stored matrix of {len(rows)} rows and {len(rows[0])} columns"
    return "[" + ", ".join(f"[{', '.join(row)}]" for row in rows) + "]"


def whole(text: str) -> str:
    return plain(" ".join(text.split()), len(text))


def ranges(statement: Statement) -> list[str]:
    pairs = statement.system.uncertain.items()
    return [f"every constant {p} in [{whole(low)}, {whole(high)}]" for p, (low, high) in pairs]


def starts(held: Starts) -> str:
    def side(low: Fraction, high: Fraction) -> str:
        unit = max(abs(low), abs(high)) or Fraction(1)
        if low == high or high - low < unit / 10**12:
            text = rounded(low, unit, 12, round)
            return f"= {text}" + " (rounded)" * (not low <= Fraction(text) <= high)
        return f"in [{rounded(low, unit, 14, ceil)}, {rounded(high, unit, 14, floor)}]"

    sides = ", ".join(f"{state} {side(*ends)}" for state, ends in held.box.items())
    if held.scale == 1:
        return f"all of the starts {sides}"
    if not held.scale:
        return f"no proved part of the starts {sides}"
    # A smaller scale is another box, and need not be proved; so this one is not rounded.
    scale = level(held.scale) if Fraction(level(held.scale)) == held.scale else held.scale
    return f"the starts {sides}, once shrunk by {scale} towards the equilibrium"


def rounded(value: Fraction, unit: Fraction, digits: int, way: Callable[[Fraction], int]) -> str:
    """`value` rounded one `way`, keeping `digits` digits on the scale of `unit`."""
    power = (Decimal(unit.numerator) / unit.denominator).adjusted() + 1 - digits
    decimal = Decimal(f"{way(value / Fraction(10) ** power)}e{power}").normalize(Context(5000))
    return f"{decimal:f}" if -6 <= decimal.adjusted() < 16 else f"{decimal:e}"


def level(value: Fraction) -> str:
    return rounded(value, value, 20, floor)


def levels(contents: Contents) -> Iterator[str]:
    s, used = contents.statement, {name: set[str]() for name in _MEANINGS}
    for label, kinds in contents.kinds.items():
        if label.group is not Group.STARTS:
            used[_COUNTED_WITH.get(label.group, label.group).value] |= kinds
    values = s.local.region.level, s.ball.eta, s.gamma1, s.outer.level if s.outer else None
    for (name, meaning), value in zip(_MEANINGS.items(), values, strict=True):
        if value is not None:
            provers = ", ".join(sorted(used[name])) or "ball arithmetic"
            yield f"  {name:6} = {level(value):12} {meaning:47} by {provers}"
    yield "  Each set {V <= level} is taken within its own box."
    axes = zip(s.system.states, s.ball.box, strict=True)
    reach = ", ".join(f"{rounded(r, r, 4, floor)} in {state}" for state, (_, r) in axes)
    yield f"  The ball is the ellipsoid about the equilibrium with half-axes {reach}."
    if s.gamma1 is not None and s.gamma1 < 0:
        yield "  gamma1 is negative because V1, a fit, need not be positive. {V1 <= gamma1} may be"
        yield "  empty; the region does not depend on it."


def equilibrium(statement: Statement) -> str:
    centre, radius = statement.equilibrium.centre, statement.equilibrium.radius
    point, is_exact = [], not any(radius)
    rows = zip(statement.system.states, centre, radius, statement.ball.box, strict=True)
    for state, x, r, (_, reach) in rows:
        # Nine digits on the scale of the ball, but none that the enclosure leaves open.
        text = rounded(x, max(min(reach, max(Fraction(1), abs(x))), 10**11 * r), 9, round)
        is_exact &= Fraction(text) == x
        point.append(f"{state} = {text}")
    return ", ".join(point) + (" (exact)" if is_exact else " (rounded)")


def box(statement: Statement, offsets: Box, inwards: bool = True) -> str:
    """Rounded inwards, it lies inside the stored box wherever x* is in its enclosure."""
    up, down = (ceil, floor) if inwards else (round, round)
    centres, radii = statement.equilibrium.centre, statement.equilibrium.radius
    sides = []
    for state, x, r, (a, b) in zip(statement.system.states, centres, radii, offsets, strict=True):
        low, high = rounded(x + r + a, a, 6, up), rounded(x - r + b, b, 6, down)
        sides.append(f"{state} in [{low}, {high}]")
    return ", ".join(sides)


def _function(function: Function) -> str:
    if isinstance(function, Formula):
        return whole(function.text)
    if isinstance(function, Bernstein):
        return f"the stored Bernstein polynomial of degree {max(function.degrees)} in each state"
    degree = max(map(sum, function.terms), default=0)
    return f"the stored polynomial of degree {degree}, with {len(function.terms)} terms"
