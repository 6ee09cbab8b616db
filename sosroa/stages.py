"""The stages of `certify`, each to be called alone. Points are rows, in the user's coordinates.

What a fit returns is a candidate. Only `prove_positive`, `prove_containment` and `join` prove
anything, and they return only what the exact checker has accepted.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from flint import fmpq
from numpy.typing import ArrayLike

from sosroa.errors import InputError
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.arithmetic.polynomial import Poly, exponents_of
from sosroa.kernel.theorems.statement import Function
from sosroa.model.numeric import Array
from sosroa.model.problem import Problem, request_of, with_v1
from sosroa.model.symbolic import function_named
from sosroa.model.system import System
from sosroa.numerics.basis import Basis, is_odd
from sosroa.numerics.evaluation import evaluator
from sosroa.numerics.simulate.converse import converse, integrals
from sosroa.pipeline import checked
from sosroa.public.certificate import Certificate
from sosroa.regions.positivity import prove_containment, prove_positive
from sosroa.regions.settings import Settings
from sosroa.regions.setup import Setup, flow_of, set_up
from sosroa.regions.v1 import degrees, v1
from sosroa.regions.v1.gamma2 import hole_of
from sosroa.regions.v1.optimized import Optimizer
from sosroa.regions.v1.slabs import with_slabs
from sosroa.regions.v2.gamma3 import Draft
from sosroa.regions.v2.v2 import draft_with_v2
from sosroa.runtime.clock import Clock
from sosroa.runtime.files import FilePath

__all__ = [
    "Candidate",
    "Recasting",
    "converse_function",
    "fit_bernstein",
    "fit_optimized",
    "join",
    "prove_containment",
    "prove_positive",
    "recast",
]

AnyProblem = System | Problem | FilePath


@dataclass(frozen=True)
class Recasting:
    """A state's symbol stands for its offset from the equilibrium."""

    equilibrium: dict[str, float]
    variables: dict[sympy.Symbol, sympy.Expr]  # each new variable, zero at the equilibrium
    field: dict[
        sympy.Symbol, sympy.Expr
    ]  # each state's rate, or a map's step: a polynomial in both


class Candidate:
    """A fitted V1. Call it on points of shape (N, n) for its values."""

    def __init__(self, setup: Setup, base: Draft, function: Function) -> None:
        self._setup, self._base, self._function = setup, base, function
        self._evaluate = evaluator(setup.flow, function)

    def __call__(self, points: ArrayLike) -> Array:
        return self._evaluate(_offsets(self._setup, points))[0]

    def rate(self, points: ArrayLike) -> Array:
        """V1' along the flow; for a map, the change of V1 over one step."""
        return self._evaluate(_offsets(self._setup, points))[1]


def recast(problem: AnyProblem) -> Recasting:
    """The field as a polynomial in the offsets and in new variables; irrationals become floats."""
    with precision():
        flow = flow_of(request_of(problem))[1]
        field_polys = flow.recast.field
    atoms = flow.recast.atoms
    axes = [sympy.Symbol(x.value) for x in flow.recast.symbols]
    symbols = [*axes, *(sympy.Dummy(f"{atom.kind}{i}") for i, atom in atoms.items())]

    def written(poly: Poly) -> sympy.Expr:
        return sympy.Add(
            *[
                (
                    sympy.Rational(int(c.p), int(c.q))
                    if isinstance(c, fmpq)
                    else sympy.Float(float(c))
                )
                * sympy.Mul(*map(pow, symbols, exponents_of(key, len(symbols))))
                for key, c in poly.terms.items()
            ]
        )

    variables = {}
    for i, atom in atoms.items():
        argument = written(atom.argument)
        value = function_named(atom.kind)(argument)
        variables[symbols[i]] = value - written(Poly.constant(atom.base))
    field = dict(zip(axes, map(written, field_polys), strict=False))
    return Recasting(flow.named(np.zeros(flow.n)), variables, field)


def converse_function(
    problem: AnyProblem, points: ArrayLike, rate: float = 1, beta: float = 1
) -> Array:
    """1 - exp(-rate * integral of |x - x*|^(2 beta)) by simulation; 1 where a point diverges."""
    with precision():
        setup, base = _start(problem, {"lambda": rate, "beta": beta}, Settings())
        hole, depth = hole_of(setup, base), 1e-3 if setup.flow.is_hurwitz else 0.1
        integral = integrals(
            setup.flow,
            _offsets(setup, points),
            v1.cost_of(setup),
            setup.domain,
            lambda y: hole.height(y) <= depth,
            tolerance=1e-7,
        )
    return converse(integral, rate)


def fit_bernstein(
    problem: AnyProblem, degree: int, rate: float | None = None, beta: float = 1, **options: Any
) -> Candidate:
    """The Bernstein operator of the converse function on the domain. `rate` is lambda."""
    table = {"method": "bernstein", "degree": degree, "beta": beta} | (
        {"lambda": rate} if rate else {}
    )
    with precision():
        setup, base = _start(problem, table, Settings(**options))
        return Candidate(setup, base, v1.bernstein_v1(setup, base, None)[0])


def fit_optimized(problem: AnyProblem, degree: int, **options: Any) -> Candidate:
    """The optimized fit of that total degree, whose level is about 1."""
    with precision():
        setup, base = _start(problem, {"degree": degree}, Settings(**options))
        optimizer = Optimizer(v1.sampler_of(setup, base, None))
        for rung in degrees.degrees(setup):
            axes, flow = degrees.axes_for(setup), setup.flow
            basis = Basis(axes, rung, is_odd(flow, setup.domain), is_map=flow.is_map)
            degrees.train(setup, optimizer, basis)
        function = optimizer.fit.basis.polynomial(
            optimizer.fit.coefficients, setup.flow.system.states
        )
        return Candidate(setup, base, function)


def join(candidate: Candidate) -> Certificate:
    """Prove gamma1 and gamma2 for a fitted V1, beside the V2 of the problem it was fitted for."""
    setup = candidate._setup
    with precision():
        return checked(
            v1.joined(setup, candidate._base, candidate._function, "V1 was fitted apart."),
            setup.clock,
        )


def _start(
    problem: AnyProblem, table: Mapping[str, Any], settings: Settings
) -> tuple[Setup, Draft]:
    setup = set_up(with_v1(request_of(problem), table), settings, Clock(None, settings.progress))
    return with_slabs(setup), draft_with_v2(setup)


def _offsets(setup: Setup, points: ArrayLike) -> Array:
    array = np.atleast_2d(np.asarray(points, float))
    if array.ndim != 2 or array.shape[1] != setup.flow.n:
        raise InputError(
            f"points: the shape is {array.shape}; give one row per point, one column per state"
        )
    return array.T - setup.flow.centre
