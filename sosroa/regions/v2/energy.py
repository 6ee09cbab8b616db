"""Energy functions of swing and mechanical systems, and their strictly decreasing variants."""

import contextlib
from fractions import Fraction

import numpy as np

from sosroa.errors import InputError, plain
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.expr.enclosure import enclose
from sosroa.kernel.expr.graph import (
    ONE,
    ZERO,
    Node,
    expanded,
    factors_of,
    number,
    product,
    substitute,
    terms_of,
    total,
)
from sosroa.kernel.theorems.statement import Formula
from sosroa.model.box import short
from sosroa.model.printing import as_text, text_of
from sosroa.numerics.evaluation import Sublevel, evaluator
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.sampling import everywhere
from sosroa.provers.falsifier import nearness


def energy(flow: Flow) -> Formula:
    """Kinetic plus potential energy, for q' = k v and v' = F(q) - damping with F a gradient.

    It is zero at the equilibrium, to 15 digits. The first mass is the factor that the user's
    equation divides by, as in (Pm - Pe)/(2*H); the others are those that make F a gradient.
    """
    system, pairs = flow.system, _pairs(flow.system)
    rates = dict(zip(system.symbols, system.field, strict=True))
    rest = {v: -substitute([rates[q]], {v: ZERO})[0] / rates[q].diff(v) for q, v in pairs}
    forces = [expanded(substitute([rates[v]], rest)[0] / rates[q].diff(v)) for q, v in pairs]
    positions = [q for q, _ in pairs]
    masses = _masses(positions, forces)

    potential = ZERO
    for q, mass, force in zip(positions, masses, forces, strict=True):
        remaining = expanded(-mass * force - potential.diff(q))
        if remaining.symbols & {*positions[: positions.index(q)]}:
            raise _lossy(q)
        potential += total((_integral(system, term, q), c) for term, c in terms_of(remaining))
    kinetic = total(
        (m * (v - rest[v]) ** 2 / 2, 1) for (_, v), m in zip(pairs, masses, strict=True)
    )
    whole = expanded(_written_mass(system, pairs[0][1].value) * (kinetic + potential))
    at_rest = number(short(float(enclose(whole, flow.recast.point)), digits=15))
    return Formula(text_of(whole - at_rest, system.names))


def _pairs(system: Equations) -> list[tuple[Node, Node]]:
    pairs: list[tuple[Node, Node]] = []
    for q, rate in zip(system.symbols, system.field, strict=True):
        taken = [x for pair in pairs for x in pair]
        if len(rate.symbols) == 1 and q not in taken:
            (v,) = rate.symbols
            if v is not q and v not in taken and not rate.diff(v).symbols:
                pairs.append((q, v))
    if 2 * len(pairs) != len(system.symbols):
        raise InputError(
            '[v2] method: "energy" needs the states in pairs, a position whose rate is a multiple '
            'of its speed; give the function as an expression, or use "quadratic" or "sos"'
        )
    return pairs


def _written_mass(system: Equations, state: str) -> Node:
    """M, if the state's rate is written as one bracket times constants whose product is 1/M."""
    text, depth, start = system.dynamics[state], 0, 0
    for i, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "(" and depth == 1:
            start = i
        elif character == ")" and depth == 0:
            with contextlib.suppress(InputError):  # raised while states remain outside the bracket
                zero, one, two = (
                    system.constant(f"{text[:start]} {k} {text[i + 1 :]}", "") for k in range(3)
                )
                if zero is ZERO and two is one * 2 is not ZERO:
                    return ONE / one if enclose(one, {}) > 0 else -ONE / one
    return ONE


def _masses(positions: list[Node], forces: list[Node]) -> list[Node]:
    """m_i dF_i/dq_j = m_j dF_j/dq_i, followed along the couplings."""
    masses: dict[int, Node] = {}
    for root in range(len(positions)):
        pending = [] if root in masses else [root]
        masses.setdefault(root, ONE)
        while pending:
            i = pending.pop()
            for j, q in enumerate(positions):
                if j not in masses and q in forces[i].symbols:
                    ours = _by_shape(forces[i].diff(q))
                    theirs = _by_shape(forces[j].diff(positions[i]))
                    shape, size = next(iter(ours.items()), (ONE, ZERO))
                    other = theirs.get(shape, ZERO)
                    if other is ZERO or not enclose(size / other, {}) > 0:
                        raise _lossy(q)
                    masses[j] = masses[i] * size / other
                    pending.append(j)
    return [masses[i] for i in range(len(positions))]


def _by_shape(node: Node) -> dict[Node, Node]:
    """The constant that multiplies each function of the states, once multiplied out."""
    constants: dict[Node, Node] = {}
    for term, c in terms_of(expanded(node)):
        shape = product(factor for factor in factors_of(term) if factor[0].symbols)
        constants[shape] = constants.get(shape, ZERO) + term / shape * c
    return constants


def _integral(system: Equations, term: Node, q: Node) -> Node:
    """By sympy, whose answer nothing relies on: a wrong integral would fail its proof."""
    import sympy

    from sosroa.model.symbolic import to_sympy

    shape = product(factor for factor in factors_of(term) if q in factor[0].symbols)
    result = sympy.integrate(to_sympy(shape), to_sympy(q), manual=True)
    if result.has(sympy.Integral, sympy.Piecewise):
        raise InputError(
            f'[v2] method: "energy" found no potential for the force {plain(text_of(term))}; '
            'give the function as an expression, or use "quadratic" or "sos"'
        )
    return term / shape * system.function(as_text(result, names=system.names), "[v2] method").value


def _lossy(q: Node) -> InputError:
    return InputError(
        "[v2] method: this system has no energy function, because the forces coupled through "
        f"{q.value} are not the gradient of a potential, as happens with transfer conductances "
        '(lossy lines); use "sos" or "quadratic"'
    )


def damped_states(flow: Flow, function: Formula) -> list[int]:
    """If V' is zero away from the equilibrium, so that LaSalle is needed: the states in V'."""
    loss = flow.theory.of(function).dissipation
    # A state counts if the loss is non-zero when it alone moves.
    alone = np.diag(1e-3 * flow.units / flow.units.max())
    rates = np.abs(evaluator(flow, function)(alone)[1]) / flow.units**2
    present = flow.recast.states_in([loss])
    damped = [i for i in range(flow.n) if i in present and rates[i] > 1e-9 * rates.max()]
    return damped if len(damped) < flow.n else []


def strict_variant(
    function: Formula, damped: list[int], inside: Sublevel, rng: np.random.Generator
) -> Formula:
    """W = V - eps sum of w_i v_i v_i' over the damped speeds, which decreases where they are zero.

    There W' = -eps sum of w_i v_i'^2, which vanishes only at an equilibrium.
    """
    flow, box = inside.flow, inside.region.box
    curvature = evaluator(flow, function)(1e-3 * np.eye(flow.n))[0] - inside.floor
    terms = []
    for i in damped:
        state, rest = flow.system.states[i], Fraction(flow.centre[i, 0]).limit_denominator(10**12)
        weight = short(abs(curvature[i]) * 1e6 / flow.speed, digits=3)
        rate = flow.system.dynamics[state]
        if flow.system.kinks:  # W must be smooth, and only the rate at the rest speed matters
            at_rest = substitute([flow.system.field[i]], {flow.system.symbols[i]: number(rest)})
            rate = text_of(at_rest[0], flow.system.names)
        terms.append(f"{weight}*({state} - ({rest}))*({rate})")
    points = everywhere(box, 20_000 * flow.n, rng)
    points = points[:, inside.contains(points)]
    loss = evaluator(flow, function)(points)[1]
    gain = evaluator(flow, Formula(" + ".join(terms)))(points)[1]
    size = nearness(box, points)
    sizes = [Fraction(1, 2**k) for k in range(24)]
    eps = min(sizes, key=lambda e: ((loss - float(e) * gain) / size).max(initial=-np.inf))
    return Formula(f"({function.text}) - {eps / 2}*({' + '.join(terms)})")
