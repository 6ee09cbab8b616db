"""The last guard: simulate points of a checked region before it is returned."""

import numpy as np

from sosroa import tuning
from sosroa.certificate.proved import Proved, contents
from sosroa.kernel.theorems.statement import Region
from sosroa.model.box import ends_of, half_widths, hull
from sosroa.model.equilibrium import describe
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.flow import Flow
from sosroa.numerics.simulate.integrate import follow


class FalseCertificate(RuntimeError):
    """A certified point diverged in simulation. No handler of NotProved may swallow this."""


def confirm(flow: Flow, certificate: Proved, rng: np.random.Generator) -> None:
    """Simulate points near the region's edge. The theorem keeps them in the region."""
    regions = contents(certificate).statement.regions
    points = np.hstack([_near_the_edge(flow, region, rng) for region in regions])
    for variant in flow.variants:
        suspects = _lost(variant, regions, points, 1e-5)
        if suspects.size:  # make sure, before raising the alarm
            suspects = suspects[:, certificate.contains((suspects + flow.centre).T)]
        if suspects.size and (suspects := _lost(variant, regions, suspects, 1e-11)).size:
            raise FalseCertificate(
                "BUG in sosroa: the checker accepted a region, but in simulation its point "
                f"{describe(flow.named(suspects[:, 0]), 17)} diverges, or breaks a constraint. No "
                "certificate is returned. Please report this, with the problem."
            )


def _lost(flow: Flow, regions: tuple[Region, ...], starts: Array, tolerance: float) -> Array:
    low, high = (1.05 * end for end in ends_of(hull([region.box for region in regions])))
    local = Sublevel(flow, regions[0])

    def is_home(offsets: Array) -> Array:
        return local.height(offsets) < tuning.GUARD_DEPTH

    fates = follow(flow, starts, is_home, (low, high), half_widths(regions[0].box), None, tolerance)
    # One that merely crawls is lost to the integrator too, but is still in the region.
    heights = np.min([Sublevel(flow, region).height(fates.ends) for region in regions], axis=0)
    is_out = ~(heights < 1.01) | (flow.shortfall(fates.ends) > 100 * tolerance)
    return starts[:, fates.lost & is_out]


def _near_the_edge(flow: Flow, region: Region, rng: np.random.Generator) -> Array:
    """On each of some rays from the equilibrium, the last point of the set, and one halfway."""
    rays = rng.standard_normal((flow.n, tuning.GUARD_POINTS)) * half_widths(region.box)[:, None]
    low, high = ends_of(region.box)
    rays /= np.maximum(rays / low, rays / high).max(axis=0)
    steps = np.concatenate([np.geomspace(1e-6, 0.02, 20), np.linspace(0.03, 0.999, 100)])
    inside = Sublevel(flow, region).height((rays[:, :, None] * steps).reshape(flow.n, -1)) < 0.999
    edge = rays * (inside.reshape(-1, len(steps)) * steps).max(axis=1)
    return np.hstack([edge, edge / 2])
