"""Energy functions of swing and mechanical systems, and their strictly decreasing variants."""

import contextlib
from fractions import Fraction

import numpy as np
import sympy

from sosroa.errors import InputError, plain
from sosroa.kernel.balls import enclose
from sosroa.kernel.elementary import Elementary
from sosroa.kernel.recast import multiplied_out
from sosroa.kernel.statement import Formula
from sosroa.model.box import short
from sosroa.model.printing import as_text
from sosroa.model.system import System, field_of, parse_constant, parse_in
from sosroa.numeric.evaluation import Sublevel, evaluator
from sosroa.provers.falsifier import nearness
from sosroa.simulate.flow import Flow
from sosroa.simulate.sampling import everywhere


def energy(flow: Flow) -> Formula:
    """Kinetic plus potential energy, for q' = k v and v' = F(q) - damping with F a gradient.

    It is zero at the equilibrium, to 15 digits. The first mass is the factor that the user's
    equation divides by, as in (Pm - Pe)/(2*H); the others are those that make F a gradient.
    """
    pairs = _pairs(flow)
    rates = dict(zip(flow.recast.symbols, (f.value for f in field_of(flow.system)), strict=True))
    rest = {v: _rest_speed(rates[q], v) for q, v in pairs}
    forces = [multiplied_out(rates[v].xreplace(rest) / rates[q].diff(v)) for q, v in pairs]
    positions = [q for q, _ in pairs]
    masses = _masses(flow, positions, forces)
    scale = _written_mass(flow.system, pairs[0][1].name)

    potential = sympy.S.Zero
    for q, mass, force in zip(positions, masses, forces, strict=True):
        remaining = multiplied_out(-mass * force - potential.diff(q))
        if remaining.has(*positions[: positions.index(q)]):
            raise _lossy(q)
        potential += sympy.Add(
            *[_integral(flow.system, term, q) for term in sympy.Add.make_args(remaining)]
        )
    kinetic = sum(m * (v - rest[v]) ** 2 / 2 for (_, v), m in zip(pairs, masses, strict=True))
    total = multiplied_out(scale * (kinetic + potential))
    at_rest = sympy.Rational(short(float(enclose(total, flow.recast.point)), digits=15))
    return Formula(as_text(total - at_rest, names=[*flow.system.states, *flow.system.parameters]))


def _pairs(flow: Flow) -> list[tuple[sympy.Symbol, sympy.Symbol]]:
    pairs: list[tuple[sympy.Symbol, sympy.Symbol]] = []
    for q, rate in zip(flow.recast.symbols, field_of(flow.system), strict=True):
        taken = [x for pair in pairs for x in pair]
        if len(rate.value.free_symbols) == 1 and q not in taken:
            (v,) = rate.value.free_symbols
            if v != q and v not in taken and not rate.value.diff(v).free_symbols:
                pairs.append((q, v))
    if 2 * len(pairs) != flow.n:
        raise InputError(
            '[v2] method: "energy" needs the states in pairs, a position whose rate is '
            "a multiple of "
            'its speed; give the function as an expression, or use "quadratic" or "sos"'
        )
    return pairs


def _rest_speed(rate: sympy.Expr, speed: sympy.Symbol) -> sympy.Expr:
    return -rate.xreplace({speed: sympy.S.Zero}) / rate.diff(speed)


def _written_mass(system: System, state: str) -> sympy.Expr:
    """M, if the state's rate is written as one bracket times constants whose product is 1/M."""
    text, depth, start = system.dynamics[state], 0, 0
    for i, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if character == "(" and depth == 1:
            start = i
        elif character == ")" and depth == 0:
            with contextlib.suppress(InputError):  # raised while states remain outside the bracket
                zero, one, two = (
                    parse_constant(system, f"{text[:start]} {k} {text[i + 1 :]}", "")
                    for k in range(3)
                )
                if zero == 0 and two == 2 * one != 0:
                    return 1 / one if enclose(one, {}) > 0 else -1 / one
    return sympy.S.One


def _masses(
    flow: Flow, positions: list[sympy.Symbol], forces: list[sympy.Expr]
) -> list[sympy.Expr]:
    """m_i dF_i/dq_j = m_j dF_j/dq_i, followed along the couplings."""
    masses: dict[int, sympy.Expr] = {}
    for root in range(len(positions)):
        pending = [] if root in masses else [root]
        masses.setdefault(root, sympy.S.One)
        while pending:
            i = pending.pop()
            for j, q in enumerate(positions):
                if j not in masses and forces[i].has(q):
                    ours = multiplied_out(forces[i].diff(q))
                    theirs = multiplied_out(forces[j].diff(positions[i]))
                    shape = sympy.Add.make_args(ours)[0].as_independent(*positions, as_Add=False)[1]
                    size, other = (_share(slope, shape, positions) for slope in (ours, theirs))
                    if other == 0 or not enclose(size / other, {}) > 0:
                        raise _lossy(q)
                    masses[j] = masses[i] * size / other
                    pending.append(j)
    return [masses[i] for i in range(len(positions))]


def _share(total: sympy.Expr, shape: sympy.Expr, positions: list[sympy.Symbol]) -> sympy.Expr:
    """The constant that multiplies `shape` in a sum."""
    terms = (term.as_independent(*positions, as_Add=False) for term in sympy.Add.make_args(total))
    return sympy.Add(*[constant for constant, rest in terms if rest == shape])


def _integral(system: System, term: sympy.Expr, q: sympy.Symbol) -> sympy.Expr:
    # sympy integrates only its own functions. A wrong integral would fail its proof.
    native = term.replace(
        lambda e: isinstance(e, Elementary) and e.has(q), lambda e: getattr(sympy, e.kind)(*e.args)
    )
    result = sympy.integrate(native, q, manual=True)
    if result.has(sympy.Integral, sympy.Piecewise):
        raise InputError(
            f'[v2] method: "energy" found no potential for the force {plain(term)}; '
            'give the function as an expression, or use "quadratic" or "sos"'
        )
    return parse_in(system, as_text(result), "[v2] method").value


def _lossy(q: sympy.Symbol) -> InputError:
    return InputError(
        f"[v2] method: this system has no energy function, because the forces coupled through {q} "
        "are not the gradient of a potential, as happens with transfer conductances (lossy lines); "
        'use "sos" or "quadratic"'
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
        terms.append(f"{weight}*({state} - ({rest}))*({flow.system.dynamics[state]})")
    points = everywhere(box, 20_000 * flow.n, rng)
    points = points[:, inside.contains(points)]
    loss = evaluator(flow, function)(points)[1]
    gain = evaluator(flow, Formula(" + ".join(terms)))(points)[1]
    size = nearness(box, points)
    sizes = [Fraction(1, 2**k) for k in range(24)]
    eps = min(sizes, key=lambda e: ((loss - float(e) * gain) / size).max(initial=-np.inf))
    return Formula(f"({function.text}) - {eps / 2}*({' + '.join(terms)})")
