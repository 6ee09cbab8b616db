"""Sums of squares on slabs: the solver, the programs, the search, and the stored proof."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from forging import box, origin, repacked
from support import assert_converges, checked

import sosroa
from sosroa.certificate.proved import contents
from sosroa.kernel.arithmetic.balls import precision
from sosroa.kernel.proofs.checker import check_claim
from sosroa.kernel.proofs.kinds import Slab, Split, leaves
from sosroa.kernel.proofs.slab.series import Series
from sosroa.kernel.theorems.claims import Claim, Option, Theory
from sosroa.provers.slabs import posing
from sosroa.provers.slabs.attempt import Piece
from sosroa.provers.slabs.interior import Block
from sosroa.provers.slabs.search import Budget, TooThin, prove_on_slabs
from sosroa.provers.slabs.terms import Terms, table_of
from sosroa.provers.sos import TooLarge
from sosroa.provers.subdivision import Broken, Slide
from sosroa.runtime.clock import Clock, OutOfTime


@pytest.fixture(autouse=True)
def exactly():
    with precision(), np.errstate(all="ignore"):
        yield


def least_of_a_quartic():
    """The least c with x^4 - x y + y^2/2 + c a sum of squares on the square. It is 1/16."""
    terms = Terms((True, True), 4)
    x, y = points = terms.points
    one = np.ones(len(x))
    blocks = [Block(one[:, None], -one, 1), Block(table_of(terms.bases(2)[0], points).T, one, 0)]
    blocks += [Block(table_of(terms.bases(1)[0], points).T, 1 - t * t, 0) for t in points]
    return posing.posed(blocks, x**4 - x * y + y * y / 2)


def test_the_method_and_a_general_solver_agree_on_one_cvxpy_problem():
    ours, theirs = least_of_a_quartic(), least_of_a_quartic()
    ours.solve(method=posing.METHOD, threshold=1 / 16, clock=Clock())
    assert theirs.solve("CLARABEL") == pytest.approx(1 / 16, abs=1e-6)
    assert ours.objective.value == pytest.approx(1 / 16, abs=1e-5)
    assert np.abs(ours.constraints[0].violation()).max() < 1e-7
    assert ours.constraints[0].dual_value == pytest.approx(
        theirs.constraints[0].dual_value, abs=0.05
    )


def test_the_method_stops_once_the_answer_is_plain_or_time_is_up():
    steps = [
        least_of_a_quartic().solve(method=posing.METHOD, threshold=threshold, clock=Clock())
        for threshold in (-1, 1, 1 / 16)
    ]
    assert max(steps[:2]) < steps[2]
    with pytest.raises(OutOfTime):
        least_of_a_quartic().solve(method=posing.METHOD, threshold=0, clock=Clock(0))


def test_symmetry_and_absent_axes_shrink_the_program():
    even = Series(np.array([[2, 0, 0, 0], [0, 1, 1, 0]]), np.ones(2))
    terms = Terms.of([even], 4)
    assert terms.used == (True, True, True, False)
    assert sorted(map(len, terms.bases(2))) == [1, 2, 2, 5]  # of the 10 in three axes
    assert np.linalg.matrix_rank(table_of(terms.indices, terms.points)) == len(terms.indices) == 14


def claim_of(options, *intervals):
    """Each option is a text and an offset, in x, y, ..."""
    system = sosroa.System({name: f"-{name}" for name in "xyzabcdefghi"[: len(intervals)]})
    recast = Theory(system, origin(system)).recast
    options = [
        Option(recast.convert(system.expression(text, "").value, recast.point), Fraction(offset))
        for text, offset in options
    ]
    return recast, Claim("claim", box(*intervals), tuple(options), rate_option=0)


def proved(recast, claim, slide=None, budget=Budget(1e12)):  # noqa: B008
    return prove_on_slabs(recast, claim, Clock(), budget, slide)


def test_a_wavy_function_is_proved_on_several_slabs_and_half_of_them_by_symmetry(monkeypatch):
    recast, claim = claim_of([("1.02 + cos(3*x)*cos(y) + x*y/1000", 0)], 4, 2)
    boxes, attempt = [], Piece.attempt
    monkeypatch.setattr(Piece, "attempt", lambda s, r: boxes.append(s.claim.box) or attempt(s, r))
    proof = proved(recast, claim)
    assert isinstance(proof, Split)
    assert all(isinstance(leaf, Slab) for leaf in leaves(proof))
    assert all(sides[proof.axis][1] <= 0 for sides in boxes[1:])
    check_claim(recast, claim, proof)


def within(level):
    """exp(-x) (1 - y) > 0, or x^2 + y^2 > level. It holds for a level below 1."""
    return claim_of([("exp(-x)*(1 - y)", 0), ("x^2 + y^2", -Fraction(level))], 2, 2)


def test_a_level_slides_to_where_the_claim_holds_and_the_proof_serves_any_lower():
    slide = Slide(1, 0.002, 0.9)
    proof = proved(*within("1.1"), slide)
    assert 0.1 < slide.amount < 0.15
    for level in (Fraction("1.1") - Fraction(slide.amount), "0.5"):
        check_claim(*within(level), proof)
    with pytest.raises(sosroa.CertificateRejected, match="raises an option"):
        check_claim(*within("1.1"), proof)


@pytest.mark.parametrize("slide", [None, Slide(1, 0.002, 0.05, 0.85)])
def test_a_false_claim_gives_a_point_at_which_it_fails(slide):
    with pytest.raises(Broken) as caught:
        proved(*within("1.3"), slide)
    x, y = caught.value.point
    assert y >= 1
    assert x * x + y * y <= 1.3


def test_a_claim_that_holds_by_too_little_names_the_slabs_that_fail():
    recast, claim = claim_of([("1.000001 + sin(9*x)", 0)], (-1, 3))
    with pytest.raises(TooThin) as caught:
        proved(recast, claim, budget=Budget(2e10))
    assert caught.value.weaknesses
    for weakness in caught.value.weaknesses:
        assert weakness.box[0][0] <= weakness.point[0] <= weakness.box[0][1]
        assert weakness.shortfall > 0


def test_a_program_beyond_the_memory_is_refused_at_once():
    quartic = " + ".join(f"{name}^4" for name in "xyzabcdefghi")
    with pytest.raises(TooLarge):
        proved(*claim_of([("x", 0), (quartic, -1)], *[1] * 12))


def test_a_solver_that_claims_success_proves_nothing(monkeypatch):
    solve = posing.interior.solve

    def lie(*arguments):
        solution = solve(*arguments)
        return replace(solution, grams=[0 * gram for gram in solution.grams])

    monkeypatch.setattr(posing.interior, "solve", lie)
    with pytest.raises(TooThin):
        proved(*claim_of([("(x - 0.3)^2 + 0.001", 0)], 1), budget=Budget(1e10))


@pytest.fixture(scope="module")
def pendulum():
    system = sosroa.System({"q": "w", "w": "-sin(q) - w"})
    problem = sosroa.Problem(system, domain={"q": [-3, 3], "w": [-2, 2]}, v1={"degree": 4})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sosroa.tuning.SLAB_STATES", 2)
        return sosroa.certify(problem, prover="sos", effort="low")


def slab_in(data):
    proof = next(p for p in data["proofs"] if p["claim"] == "gamma2/decrease")
    while proof["kind"] == "split":
        proof = proof["halves"][0]
    assert proof["kind"] == "slab"
    return proof


def test_a_region_is_proved_on_slabs_and_its_file_opens(pendulum):
    data = json.loads(contents(pendulum).text)
    assert slab_in(data)
    assert checked(data).provers == ["sos"]
    assert pendulum.volume() > 0.85 * 24
    assert_converges(pendulum, 8, 100)


def first_factor(change):
    def damage(proof):
        square = proof["multipliers"][1]
        square["factor"] = repacked("<f8", change)(square["factor"])

    return damage


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (first_factor(lambda entries: entries[:-1]), "numbers, each below"),
        (first_factor(lambda entries: entries * np.nan), "numbers, each below"),
        (first_factor(lambda entries: entries * 1e200), "numbers, each below"),
        (first_factor(lambda entries: entries * 2), "residual is not positive"),
        (lambda proof: proof["minorants"].append(proof["minorants"][0]), "repeated"),
        (lambda proof: proof["multipliers"][1]["basis"][0].pop(), "not a list of 2"),
        (lambda proof: proof["minorants"][0].update(degree=-1), "whole number"),
    ],
)
def test_a_damaged_proof_is_refused(pendulum, damage, message):
    data = json.loads(contents(pendulum).text)
    damage(slab_in(data))
    with pytest.raises(sosroa.SosroaError, match=message):
        checked(data)


def test_an_earlier_format_has_no_such_proof(pendulum):
    with pytest.raises(sosroa.InputError, match="version 2 has no such"):
        checked(json.loads(contents(pendulum).text) | {"version": 2})
