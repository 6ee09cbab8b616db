"""Cases in which one error term of a proof is all that keeps the truth in its bound.

tests/error_terms/proofs.toml names the term for each.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from containment import series_at, theory_of
from flint import arb, arb_mat
from forging import box, of_claim

import sosroa
from sosroa.kernel.arithmetic.balls import interval, precision, rational
from sosroa.kernel.arithmetic.chebyshev import Model
from sosroa.kernel.dynamics.equilibrium import Equilibrium, enclosure
from sosroa.kernel.proofs.kinds import Subdivision, SumOfSquares, Term
from sosroa.kernel.proofs.sector import Cell, Lifting, chords
from sosroa.kernel.proofs.sos.lift import lift
from sosroa.kernel.proofs.subdivision.cells import Cells
from sosroa.kernel.theorems.claims import Claim, Option

FIRST = np.array([0])


@pytest.fixture(autouse=True)
def _precise():
    with precision():
        yield


def cell(*coefficients, error=0.0):
    return Cells.whole(Model(np.array(coefficients, float), error))


def lower_bound(cells, size):
    values, slack = cells.control((size,), FIRST)
    return Fraction(values.min()) - Fraction(slack[0])


def test_cells_keep_a_models_error():
    lower_half = cell(1, 0.5, 2.0**-40, error=0.25).halved(0).truncated((2,))
    assert lower_bound(lower_half, 2) <= Fraction(1, 4) + Fraction(1, 2**40)


def test_halving_rounds():
    upper = cell(1, 2.0**-60).halved(0).take(np.array([1]))
    assert abs(series_at(upper.coefficients[:, 0], 1) - 1 - Fraction(1, 2**60)) <= upper.errors[0]


def test_truncating_cells():
    assert lower_bound(cell(1, 0.5, -0.25).truncated((2,)), 2) <= Fraction(1, 4)


def test_control_values():
    assert lower_bound(cell(1, 0.5, -0.25), 2) <= Fraction(1, 4)
    assert lower_bound(cell(1, 2.0**-60), 2) <= 1 - Fraction(1, 2**60)


def test_a_cell_pays_its_slack():
    proof = Subdivision(1, np.zeros(0, int), np.ones(1))
    of_claim({"x": "-x"}, ["1.01 - x^2"], [1], proof)()
    with pytest.raises(sosroa.CertificateRejected, match="not positive"):
        of_claim({"x": "-x"}, ["0.99 - x^2"], [1], proof)()


@pytest.mark.parametrize(
    ("rate", "vanishing", "choices", "t"),
    [
        ("1 - 1/(1 + 0.999*x)", None, {}, -1),  # the model's own error
        ("exp(x) - 1", None, {"cutoff": Fraction(1, 10)}, 1),  # the terms that are cut off
        ("exp(x) - 1", "strict", {"order": 2}, 1),  # Lagrange's remainder
    ],
)
def test_a_lifted_option_holds_the_true_one(rate, vanishing, choices, t):
    recast = theory_of({"x": rate}).recast
    claim = Claim("", box(1), (Option(recast.field[0]),), vanishing)
    lifted = lift(recast, claim, SumOfSquares((), (), **choices)).options[0]
    truth = recast.evaluate(recast.field[0], [rational(t)])
    assert arb(lifted.evaluate({0: rational(t)})).contains(truth)


@pytest.mark.parametrize(
    ("option", "vanishing"), [("1 - {}*x^2", None), ("x^2 - {}*x^3", "strict")]
)
def test_a_residual_is_charged_in_full(option, vanishing):
    proof = SumOfSquares((), (), margin=Fraction(1), anchors=((1, 0),), angles={})
    of_claim({"x": "-x"}, [option.format(0.99)], [1], proof, vanishing)()
    with pytest.raises(sosroa.CertificateRejected, match="residual"):
        of_claim({"x": "-x"}, [option.format(1.01)], [1], proof, vanishing)()


@pytest.mark.parametrize("name", ["sin", "tanh", "atan"])
def test_chords_between_the_sampled_ones(name):
    """The steepest chord from 0 is the shortest, and 0 is half way between two samples."""
    assert chords(name, arb(0), interval(-1, 1)).contains(1 - 1e-12)


def sector_cell(dynamics, terms, quantities=(), cuts=None):
    """On the unit box, which its ellipsoid just holds."""
    n = len(dynamics)
    lifting = Lifting(theory_of(dynamics).recast, quantities, terms)
    return Cell(lifting, box(*[1] * n), arb_mat((n * np.eye(n)).tolist()), cuts or {})


@pytest.mark.parametrize(
    ("dynamics", "term", "rate"),
    [
        ({"x": "exp(x) - 1"}, Term("exp", (0,)), math.expm1),
        ({"x": "x*y", "y": "-y"}, Term("product", (0, 1)), lambda x, y: x * y),
    ],
)
@pytest.mark.parametrize("low", [-1, 0.25])
def test_the_facts_of_a_cell_are_true(dynamics, term, rate, low):
    found = sector_cell(dynamics, [term], cuts={0: [(1, Fraction(low))]})

    def at(form, z):
        return sum(float(c) * z[place] for place, c in form.items())

    for point in itertools.product((low + 1e-9, 1 - 1e-9), repeat=len(dynamics)):
        # The remainder is what the first rate has beyond its affine part.
        z, form = [1, *point, 0], found.field[0]
        z[-1] = (rate(*point) - at(form, z)) / float(form[len(z) - 1])
        assert found.balls[-1].contains(z[-1])
        for fact in found.facts:
            assert sum(float(c) * at(a, z) * at(b, z) for c, a, b in fact) >= -1e-12


def test_a_range_holds_the_remainders():
    terms = [Term("exp", (0,)), Term("sin", (1,))]
    found = sector_cell({"x": "sin(exp(x) - 1)"}, terms, ["exp(x) - 1"])
    assert found.moves[1][1].contains(math.expm1(0.999))


@pytest.mark.parametrize("rate", ["1.01 - x", "x^3 - 0.99*x"])
def test_krawczyks_test(rate):
    """The first has no zero in the box, and the second has three."""
    with pytest.raises(sosroa.CertificateRejected, match="no unique"):
        enclosure(sosroa.System({"x": rate}), Equilibrium((Fraction(0),), (Fraction(1),)))
