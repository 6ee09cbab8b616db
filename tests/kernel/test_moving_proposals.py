"""A moving tube assumes nothing of what is proposed to it, nor of the order of the kinks."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from sosroa.certificate.moving.paths import atoms_at
from sosroa.certificate.moving.proposing import propose
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.dynamics.equilibrium import Equilibrium
from sosroa.kernel.dynamics.system import Equations
from sosroa.kernel.errors import CertificateRejected, InputError
from sosroa.kernel.proofs.moving import nearness
from sosroa.kernel.proofs.moving.branches import Sides
from sosroa.kernel.proofs.moving.course import Course, Ground, Piece
from sosroa.kernel.proofs.moving.fronts import Portion
from sosroa.kernel.proofs.moving.steps import Step
from sosroa.kernel.proofs.moving.target import Rest
from sosroa.kernel.theorems.claims import Theory

WHOLE = Portion(Fraction(-1), Fraction(1))
ORIGIN = Equilibrium((Fraction(0),), (Fraction(0),))


@pytest.fixture(autouse=True)
def as_in_the_checker():
    with precision(), np.errstate(all="ignore"):
        yield


def scalar(rate):
    return Equations({"x": rate}, {}, {}, {}, {})


def step(duration):
    return Step((1,), np.array([duration]), 0.0, 1.0, (16, 2, 16, 2), -40)


def follow(piece, proposer, start):
    """x' = -x for x < 1, and x - 2 beyond. So exactly the states below 2 converge."""
    system = scalar("abs(1 - x) - 1")
    ground = Ground(Theory(system, ORIGIN), (), system, {"x": start}, np.ones(1))
    course = Course(ground.units, Rest((1,), np.eye(1), -0.5, 1.0, 0.5), [(step(0.01), [piece])])
    ground.aim_at(course.rest)
    ground.follow(course, course.shares()[0], proposer)


@pytest.mark.parametrize("kind", [np.float64, np.longdouble])
def test_a_true_course_is_followed(kind):
    def proposer(*arguments):
        return tuple(array.astype(kind) for array in propose(*arguments))

    follow(Piece(WHOLE, (step(1.0),)), proposer, "0.9")


def altered(patch=lambda p: p, shape=lambda q: q):
    def proposer(*arguments):
        first, second = propose(*arguments)
        return patch(first), shape(second)

    return proposer


@pytest.mark.parametrize(
    "proposer",
    [
        # A further row would be read as the kink's overshoot, and so would change the field.
        altered(patch=lambda p: np.concatenate([p, 0 * p])),
        altered(patch=lambda p: p[0]),
        altered(patch=lambda p: np.pad(p, [(0, 0), (0, 40), (0, 0)])),
        altered(patch=lambda p: p * np.nan),
        altered(shape=lambda q: np.tile(q, (1, 1, 2, 2))),
        altered(shape=lambda q: q[:0]),
        altered(shape=lambda q: q * 1e60),
    ],
)
def test_a_proposal_of_another_form_is_rejected(proposer):
    with pytest.raises(CertificateRejected, match="proposed for a step"):
        follow(Piece(WHOLE, (step(1.0),)), proposer, "0.9")


def test_a_front_of_too_high_a_degree_never_reaches_the_proposer():
    def proposer(branch, units, front, step):
        assert front.degree(len(front.shape)) < 1000
        return propose(branch, units, front, step)

    piece = Piece(WHOLE, (step(1.0),))
    for _ in range(12):
        piece = Piece(Portion(Fraction(-1), Fraction(1), "low"), (), (piece,))
    with pytest.raises(InputError, match="the degree of a front"):
        follow(piece, proposer, "0.9")


def test_an_outer_kink_may_be_listed_first():
    system = scalar("abs(abs(x) - 1)")
    system.kinks = system.kinks[::-1]
    branch = Sides(system).branch((1, 1))
    atoms = atoms_at(branch, np.array([[3.0]]))
    assert branch.rates.values(atoms).tolist() == [[2]]
    assert branch.margins.values(atoms).tolist() == [[2], [3]]


def test_every_addition_into_a_tangent_is_counted():
    """Each of these 66 products adds to the one entry of the Jacobian."""
    pairs = [(i, j) for i in range(1, 13) for j in range(1, i)]
    system = scalar(" + ".join(f"tanh({i}*x) * tanh({j}*x)" for i, j in pairs))
    branch = Sides(system).branch(())
    assert 2 * branch.rates.roundings < len(pairs) <= branch.tangents.additions


def test_many_cells_are_summed_in_little_memory():
    starts = np.arange(4096) / 4096
    tracemalloc.start()
    sums = nearness._largest_sums(starts, np.full(4096, 2.0**-12), np.array([starts, -starts + 1]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sums == pytest.approx([starts[-1], 1])
    assert peak < 4096**2
