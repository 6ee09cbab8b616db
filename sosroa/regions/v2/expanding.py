"""V2 by sums of squares: the expanding-interior iteration, in recast variables.

After Anghel, Milano and Papachristodoulou (IEEE Trans. Circuits Syst. I 60, 2013). The identity

    -V' + s (V - 1) - sum s_i h_i - s_0 = t z^T z

is bilinear in V and s, so the two are found in turn. The s-step maximises t. The V-step keeps a
share of t, and lowers V on the boundary of the last set, which thereby moves into the interior.
That containment is posed at sample points, as the level of the final V is proved afterwards.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sosroa.kernel.arithmetic.balls import rational
from sosroa.kernel.arithmetic.chebyshev import Box
from sosroa.kernel.arithmetic.polynomial import Poly, monomial
from sosroa.kernel.proofs.kinds import SumOfSquares
from sosroa.kernel.proofs.sos.lift import lift
from sosroa.kernel.theorems.claims import Claim, Option
from sosroa.kernel.theorems.statement import Polynomial
from sosroa.model.box import ends_of, even
from sosroa.model.lifting import base_angles
from sosroa.model.numeric import Array
from sosroa.numerics.basis import Angle, recast_axes
from sosroa.numerics.evaluation import evaluator
from sosroa.numerics.quadratic import quadratic
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.sampling import on_faces
from sosroa.provers import sdp
from sosroa.provers.algebra import Map
from sosroa.provers.falsifier import escape, lowest_obstacle, outflow
from sosroa.provers.putinar import Block, Putinar
from sosroa.runtime.clock import Clock

_RAYS = 150


class Expansion:
    def __init__(
        self,
        flow: Flow,
        box: Box,
        degree: int,
        solver: str | None,
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self.flow, self.box, self.solver, self.rng, self.clock = flow, box, solver, rng, clock
        self.axes, n = recast_axes(flow, box), flow.n
        self.radii = [max(-low, high) for low, high in box]
        # Lifting the half-angle sines beside the field makes them its variables.
        sines = quadratic(np.eye(n), flow.system.states, self.axes)
        polys = [*flow.recast.field, flow.theory.of(sines).value]
        claim = Claim("expansion", box, tuple(map(Option, polys)), "strict")
        angles = base_angles(flow.recast, polys, box)
        shape = SumOfSquares(tuple(range(1, n + 1)), (), order=5, angles=angles)
        self.lifted = lift(flow.recast, claim, shape)
        self.algebra = algebra = Putinar(self.lifted, True).algebra
        self.z = algebra.basis((degree + 1) // 2, np.full(n, (degree + 1) // 2))[1:]
        self.square = algebra.gram(self.z)  # from V's Gram matrix to V
        self.polys = [
            Poly({monomial(m): rational(1)}) for m in algebra.monomials(self.square.indices)
        ]
        self.rate_polys = [self._rate(poly) for poly in self.polys]
        rates = Map.columns([algebra.series(poly) for poly in self.rate_polys])
        self.rate = Map(rates.indices, rates.matrix @ self.square.matrix)  # and to V'

    def functions(self, form: Array, rounds: int) -> Iterator[tuple[Polynomial, float]]:
        """Ever better functions from the quadratic `form`, each with an estimate of its volume."""
        gram = self._start(form)
        points = even(self.box, 2**16)
        for _ in range(rounds):
            evaluate = evaluator(self.flow, self._function(gram))
            level = lowest_obstacle(
                escape(self.flow, evaluate, self.box, None), self.box, self.rng
            ).level
            if not level > 0:
                return
            gram = gram / level
            yield self._function(gram), float((evaluate(points)[0] <= level).mean())
            for shrink in (1.01, 1.05, 1.3, 2):
                if (moved := self._step(shrink * gram)) is not None:
                    gram = moved
                    break
            else:
                return

    def _step(self, gram: Array) -> Array | None:
        import cvxpy

        algebra = self.algebra
        generic = self.rng.uniform(
            1, 2, len(self.polys)
        )  # every term that V may have, for the shape
        value, rate = (
            Poly.sum(p * float(c) for p, c in zip(ps, generic, strict=True))
            for ps in (self.polys, self.rate_polys)
        )
        shape = Putinar(replace(self.lifted, options={0: -rate, 1: value - 1}), True)
        shape.is_even = False
        blocks = [
            replace(b, factor=algebra.one) if b.multiplies[0] == "option" else b
            for b in shape.blocks(int(shape.sizes(1)[0] <= 30))
        ]
        (own,) = [block for block in blocks if block.multiplies[0] == "option"]
        others = [block for block in blocks if block is not own]
        solvers = sdp.solvers_for(self.solver, [len(b.basis) for b in blocks], shape.sizes(0)[1])
        margin = algebra.gram(shape.anchors()).at(np.eye(len(shape.anchors())))
        decrease = self.rate.at(-gram)
        scale = decrease.size

        def squares(parts: list[Block]) -> list[tuple[Map, cvxpy.Variable]]:
            return [(block.map(algebra), sdp.gram_variable(len(block.basis))) for block in parts]

        excess = Map.columns([self.square.at(gram), algebra.one]).at(np.array([1, -1]))
        terms = squares([replace(own, factor=excess), *others])
        shortfall = cvxpy.Variable(1, nonneg=True)
        constant = Map.columns([decrease, margin]).at(np.array([1 / scale, -1]))
        equation = sdp.identity([*terms, (Map.columns([margin]), shortfall)], constant)
        objective = cvxpy.sum(shortfall) + 1e-8 * sum(cvxpy.trace(g) for _, g in terms)
        if not sdp.minimise(objective, [equation], solvers, self.clock) or shortfall.value[0] >= 1:
            return None

        multiplier = algebra.gram(own.basis).at(terms[0][1].value)
        unknown = sdp.gram_variable(len(self.z))
        terms = [
            (Map(self.rate.indices, -self.rate.matrix / scale), unknown),
            (algebra.times(self.square, multiplier), unknown),
            *squares(others),
        ]
        constant = Map.columns([multiplier, margin]).at(
            np.array([-1, (shortfall.value[0] - 1) / 20])
        )
        rim, exits = (
            self._rows(points) @ cvxpy.vec(unknown, order="F") for points in self._probes(gram)
        )
        top, below, above = (cvxpy.Variable(k, nonneg=True) for k in (1, rim.size, exits.size))
        constraints = [sdp.identity(terms, constant), rim + below == top, exits - above == 1]
        objective = cvxpy.sum(rim) / rim.size + 0.05 * cvxpy.sum(top)
        return unknown.value if sdp.minimise(objective, constraints, solvers, self.clock) else None

    def _probes(self, gram: Array) -> tuple[Array, Array]:
        """Points on the boundary of {V <= 1}, and the lowest points where flow leaves the box."""
        evaluate, (low, high) = evaluator(self.flow, self._function(gram)), ends_of(self.box)
        rays = self.rng.standard_normal((self.flow.n, _RAYS)) * (high - low)
        rays /= np.maximum(rays / low, rays / high).max(axis=0)
        radii = np.geomspace(1e-3, 1, 200)
        values = evaluate((rays[:, None] * radii[:, None]).reshape(len(rays), -1))[0].reshape(
            200, -1
        )
        rim = rays * radii[np.where((values > 1).any(axis=0), (values > 1).argmax(axis=0), -1)]
        faces = on_faces(self.box, 4000, self.rng)
        leaving = outflow(self.box, faces, self.flow(faces)) >= 0
        return rim, faces[:, np.argsort(np.where(leaving, evaluate(faces)[0], np.inf))[:100]]

    def _rows(self, points: Array) -> Array:
        """For each point, the flattened z z^T."""
        z = np.ones((len(self.z), points.shape[1]))
        for axis, radius, y, index in zip(
            self.axes, self.radii, points, self.z.T[:, :, None], strict=True
        ):
            if isinstance(axis, Angle):
                angle = float(axis.base) * y
                z *= np.sin(angle) ** (index % 2) * ((1 - np.cos(angle)) / 2) ** (index // 2)
            else:
                z *= (y / float(radius)) ** index
        return np.einsum("ik,jk->kij", z, z).reshape(points.shape[1], -1)

    def _start(self, form: Array) -> Array:
        units = [
            float(1 / axis.base if isinstance(axis, Angle) else radius)
            for axis, radius in zip(self.axes, self.radii, strict=True)
        ]
        linear = self.z * (self.z.sum(axis=1) == 1)[:, None] * units
        gram = linear @ form @ linear.T
        return gram / gram.max()

    def _rate(self, poly: Poly) -> Poly:
        """The chain rule, with s' = b (1 - 2 v) y' and v' = b s y' / 2 for an angle b y."""
        n, parts = self.flow.n, []
        for i, axis in enumerate(self.axes):
            if isinstance(axis, Angle):
                slope = poly.derivative(i) * (Poly.variable(n + i) * -2 + 1) * axis.base
                slope += poly.derivative(n + i) * Poly.variable(i) * (axis.base / 2)
            else:
                slope = poly.derivative(i) * (1 / self.radii[i])
            parts.append(slope * self.lifted.options[i])
        return self.lifted.reduce(Poly.sum(parts))

    def _function(self, gram: Array) -> Polynomial:
        series = self.square.at(gram)
        generators: list[str] = []
        for axis, radius, state in zip(self.axes, self.radii, self.flow.system.states, strict=True):
            generators += (
                axis.generators(state) if isinstance(axis, Angle) else [f"{state}/({radius})"]
            )
        terms = {
            tuple(
                e for axis, k in zip(self.axes, index, strict=True) for e in axis.exponents(k)
            ): Fraction(f"{c:.10e}")
            for index, c in zip(series.indices.tolist(), series.coefficients, strict=True)
            if abs(c) > 1e-9 * series.size
        }
        return Polynomial(tuple(generators), terms)
