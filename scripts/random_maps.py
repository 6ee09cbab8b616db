"""Certify seeded random loops with a limit, an obstacle and starts, and simulate certified points.

    python scripts/random_maps.py [--count N] [--first SEED]

Even seeds are maps, and odd ones flows. The simulation here shares no code with sosroa.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

import sosroa

REACH = 3  # of the box, in both states


@dataclass(frozen=True)
class Loop:
    """x' = y, y' = a sin(x) + b x y + sat(-k . (x, y)); a map takes Euler steps of that."""

    step: float  # 0 for a flow
    a: float
    b: float
    gains: tuple[float, float]
    limit: float
    disc: tuple[float, float, float]  # its centre and radius
    start: tuple[float, float]  # the middle of a box of half-width 0.2

    @staticmethod
    def of(seed: int) -> "Loop":
        rng = np.random.default_rng(seed)
        a, b, limit = rng.uniform([-2, -0.5, 0.8], [2, 0.5, 3]).round(2).tolist()
        step = 0 if seed % 2 else float(rng.choice([0.05, 0.1, 0.25]))
        plant, push = np.array([[0, 1], [a, 0]]), np.array([[0], [1]])
        gains = scipy.linalg.solve_continuous_are(plant, push, np.eye(2), 1)[1].round(2).tolist()
        angle, distance, radius = rng.uniform([0, 1, 0.2], [2 * np.pi, 2, 0.6])
        disc = np.round([distance * np.cos(angle), distance * np.sin(angle), radius], 2).tolist()
        start = rng.uniform(-1.2, 1.2, 2).round(1).tolist()
        return Loop(step, a, b, tuple(gains), limit, tuple(disc), tuple(start))

    def problem(self) -> sosroa.Problem:
        law = f"sat(-({self.gains[0]})*x - ({self.gains[1]})*y, -{self.limit}, {self.limit})"
        rates = {"x": "y", "y": f"({self.a})*sin(x) + ({self.b})*x*y + {law}"}
        steps = {x: f"{x} + {self.step}*({rate})" for x, rate in rates.items()}
        x, y, radius = self.disc
        return sosroa.Problem(
            sosroa.System(map=steps) if self.step else sosroa.System(rates),
            domain=dict.fromkeys(rates, [-REACH, REACH]),
            constraints={"disc": f"(x - ({x}))^2 + (y - ({y}))^2 >= {radius}^2"},
            starts={
                k: [f"{c} - 0.2", f"{c} + 0.2"] for k, c in zip(rates, self.start, strict=True)
            },
        )

    def rates(self, points: np.ndarray) -> np.ndarray:
        x, y = points
        law = np.clip(-np.array(self.gains) @ points, -self.limit, self.limit)
        return np.array([y, self.a * np.sin(x) + self.b * x * y + law])

    def succeeds(self, rows: np.ndarray) -> np.ndarray:
        """Whether each point converges within the box, clear of the disc."""
        points, h = rows.T, self.step or 0.01
        good = np.ones(len(rows), bool)
        for _ in range(round(40 / h)):
            good &= np.abs(points).max(axis=0) <= REACH
            good &= np.hypot(points[0] - self.disc[0], points[1] - self.disc[1]) >= self.disc[2]
            points = points * good
            rates = self.rates(points)
            points = points + h * (rates if self.step else self.rates(points + h / 2 * rates))
        return good & (np.abs(points).max(axis=0) < 1e-2)


def trial(seed: int) -> tuple[int, float, float]:
    """The false points, the share of the good ones that is proved, and the scale of the starts."""
    loop, rng = Loop.of(seed), np.random.default_rng(seed)
    certificate = sosroa.certify(loop.problem(), seed=seed)
    scale = certificate.starts_scale or 0.0
    points = rng.uniform(-REACH, REACH, (4000, 2))
    starts = scale * (loop.start + rng.uniform(-0.2, 0.2, (200, 2)))
    proved, good = certificate.contains(points), loop.succeeds(points)
    false = (proved & ~good).sum() + (~loop.succeeds(starts) | ~certificate.contains(starts)).sum()
    return int(false), float(proved.sum() / good.sum()), scale


def line(seed: int) -> tuple[int, str]:
    false, share, scale = trial(seed)
    return false, f"share {share:6.1%}, scale {scale}"


if __name__ == "__main__":
    from seeds import over_seeds

    over_seeds(line, __doc__, count=12, first=0)
