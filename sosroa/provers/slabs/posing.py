"""Polynomial identities in cvxpy, posed by their values at points, and the method that solves them.

Any of cvxpy's solvers accepts such a problem, as a dense matrix with a column for each entry of
each Gram matrix. The method here reads the factors of that matrix from the expressions instead.
"""

from collections.abc import Sequence
from typing import Any

import cvxpy

from sosroa.model.numeric import Array
from sosroa.provers.slabs import interior
from sosroa.runtime.clock import Clock

METHOD = "sosroa_rank_one"


def posed(blocks: Sequence[interior.Block], right: Array) -> cvxpy.Problem:
    """Its variables are the Gram matrices, in the order of the blocks."""
    costs, terms = [], []
    for block in blocks:
        gram = cvxpy.Variable((block.basis.shape[1],) * 2, PSD=True)
        square = cvxpy.sum(cvxpy.multiply(block.basis @ gram, block.basis), axis=1)
        costs.append(block.price * cvxpy.trace(gram))
        terms.append(cvxpy.multiply(block.weights, square))
    objective = cvxpy.Minimize(sum(costs[1:], costs[0]))
    return cvxpy.Problem(objective, [sum(terms[1:], terms[0]) == right])


def _by_rank_one(problem: Any, threshold: float, clock: Clock) -> int:
    """Leaves values in the variables and the constraint's dual, and returns the steps taken."""
    (identity,) = problem.constraints
    left, right = identity.args
    blocks = []
    for cost, term in zip(problem.objective.expr.args, left.args, strict=True):
        weights, basis = term.constants()[:2]
        blocks.append(interior.Block(basis.value, weights.value, float(cost.constants()[0].value)))
    solution = interior.solve(blocks, right.value, threshold, clock)
    for variable, gram in zip(problem.variables(), solution.grams, strict=True):
        variable.save_value(gram)
    identity.save_dual_value(-solution.duals)  # cvxpy's sign
    return solution.steps


cvxpy.Problem.register_solve(METHOD, _by_rank_one)
