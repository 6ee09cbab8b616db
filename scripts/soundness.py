"""Certify random systems whose exact region is known, and look for a certified point outside it.

    python scripts/soundness.py [--count N] [--first SEED]

In coordinates u = M (x - x*), each system is u' = -p(|u|^2) u + (a rotation), so |u| moves by the
sign of p alone, and the region is the disc out to the first zero of p.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import sosroa


@dataclass(frozen=True)
class Case:
    kind: str
    problem: sosroa.Problem
    point: Callable[[np.ndarray], np.ndarray]  # rows of u, with the region |u| < 1, to rows of x


def random_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    n, thin = 1 + (seed % 3 > 0), f"1e-{rng.integers(2, 8)}"
    kind, profile = [
        ("a plain boundary", "(1 - R)"),
        ("two boundaries that nearly touch", f"(1 - R)*(1 + {thin} - R)"),
        ("a thin unstable pocket", f"(1 - R)*(1 + {thin} - R)/(0.5 + (1 - R)^2)"),
        ("a pocket behind an exponential", f"(1 - exp(R - 1))*(1 + {thin} - R)"),
    ][seed % 4]
    matrix = np.round(np.eye(n) + rng.uniform(-0.4, 0.4, (n, n)), 1)
    centre, turn = np.round(rng.uniform(-2, 2, n), 1), round(rng.uniform(-3, 3), 1)
    names = [f"x{i}" for i in range(n)]
    u = [
        "("
        + " + ".join(f"({m})*({x} - ({c}))" for m, x, c in zip(row, names, centre, strict=True))
        + ")"
        for row in matrix
    ]
    p = profile.replace("R", "(" + " + ".join(f"{v}^2" for v in u) + ")")
    dynamics = {x: f"-{p}*({x} - ({c}))" for x, c in zip(names, centre, strict=True)}
    if n == 2:  # the adjugate of M, times the rotated u
        (a, b), (c, d) = matrix
        dynamics["x0"] += f" + ({turn})*(({d})*{u[1]} + ({b})*{u[0]})"
        dynamics["x1"] += f" - ({turn})*(({c})*{u[1]} + ({a})*{u[0]})"
    inverse = np.linalg.inv(matrix)
    reach = np.round(rng.uniform(1.1, 1.5) * np.linalg.norm(inverse, axis=1), 2)
    problem = sosroa.Problem(
        sosroa.System(dynamics),
        equilibrium=dict(zip(names, centre, strict=True)),
        relative_domain={x: [-r, r] for x, r in zip(names, reach, strict=True)},
    )
    return Case(kind, problem, lambda points: points @ inverse.T + centre)


def trial(seed: int) -> tuple[int, float]:
    """How many points outside the true region are certified, and the share of those inside."""
    case, rng = random_case(seed), np.random.default_rng(seed)
    prover = ("auto", "subdivision", "auto", "sos", "subdivision")[seed % 5]
    certificate = sosroa.certify(case.problem, prover=prover, effort="low", seed=seed)
    rays = rng.standard_normal((5000, len(certificate.system.states)))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    outside = case.point(rays * (1 + 10 ** rng.uniform(-12, 0, (5000, 1))))
    inside = case.point(rays * rng.random((5000, 1)) ** (1 / rays.shape[1]))
    return int(certificate.contains(outside).sum()), float(certificate.contains(inside).mean())


def line(seed: int) -> tuple[int, str]:
    false, share = trial(seed)
    return false, f"share {share:6.1%}: {random_case(seed).kind}"


if __name__ == "__main__":
    from seeds import over_seeds

    over_seeds(line, __doc__, count=120, first=100)
