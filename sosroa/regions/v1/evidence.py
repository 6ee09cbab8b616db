"""Measured records in the search: what V1 takes from them, and what they say of the model."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from sosroa.errors import Caution, InputError
from sosroa.kernel.theorems.statement import Statement
from sosroa.model.box import half_widths
from sosroa.model.numeric import Array
from sosroa.numerics.evaluation import Sublevel
from sosroa.numerics.simulate.converse import Cost
from sosroa.numerics.simulate.flow import Flow
from sosroa.records.learned import learned_flow, spans_of
from sosroa.records.reading import Record
from sosroa.records.scales import scale_warning
from sosroa.records.tracks import tracks_of, within
from sosroa.regions.setup import Setup


class Evidence:
    def __init__(self, setup: Setup, records: list[Record], home: Sublevel, cost: Cost) -> None:
        self.setup, self.records, box = setup, records, setup.domain
        self.scale_warning = scale_warning(records, setup.flow)
        if self.scale_warning:
            setup.clock.say(self.scale_warning)
        self.tracks = tracks_of(records, setup.flow, box, home.contains, cost)
        self.spans = spans_of(self.tracks, setup.flow, box)
        points = np.hstack([track.points for track in self.tracks])
        inside = within(box, points)
        if not inside.any():
            raise InputError(
                "data: no sample lies in the domain; check [data.units], [data.offsets] and "
                f"[domain]. {self.scale_warning or ''}".strip()
            )
        self.points = points[:, inside]
        self.integral = np.concatenate([track.integral for track in self.tracks])[inside]
        self.confined = np.concatenate([track.confined(box) for track in self.tracks])[inside]

    def flow(self) -> Flow:
        """The motion that V1 is fitted to: the records' own, unless gaps may be filled."""
        setup = self.setup
        return (
            setup.flow
            if setup.settings.fill
            else learned_flow(self.spans, setup.flow, setup.domain)
        )

    def interpolated(self, nodes: Array) -> tuple[Array, Array]:
        """J at the nodes from the nearest samples, and which nodes have no sample near them."""
        from scipy.spatial import KDTree  # slow to load, and seldom needed

        widths, known = half_widths(self.setup.domain)[:, None], ~np.isnan(self.integral)
        values = self.integral[known]
        if not np.isfinite(values).any():
            return np.full(nodes.shape[1], np.inf), np.ones(nodes.shape[1], bool)
        tree = KDTree((self.points[:, known] / widths).T)
        distance, index = tree.query((nodes / widths).T, list(range(1, min(6, len(values)) + 1)))
        # J / (J + typical) is bounded, so a diverging neighbour can be averaged with the others.
        typical = np.quantile(values[np.isfinite(values)], 0.9) or 1
        bounded = np.average(1 - typical / (values[index] + typical), 1, 1 / (distance + 1e-9) ** 2)
        with np.errstate(divide="ignore"):
            return typical * bounded / np.maximum(1 - bounded, 0), distance[:, 0] > 0.05

    def notes(self, statement: Statement) -> Iterator[str]:
        flow, originals = self.setup.flow, [track for track in self.tracks if not track.is_copy]
        fates = Counter(track.fate for track in originals)
        source = "the data and simulation" if self.setup.settings.fill else "the data alone"
        yield (
            f"Data: {len(originals):,} records ({fates['converges']:,} converge, "
            f"{fates['diverges']:,} "
            f"diverge, {fates['unknown']:,} end too early to tell) with "
            f"{sum(len(r.time) for r in self.records):,} samples, of which "
            f"{self.points.shape[1]:,} were "
            f"used in the box; {sum(r.dropped for r in self.records):,} incomplete rows "
            f"were skipped. "
            f"V1 is fitted to {source}. The proof is about the model."
        )
        if any(record.is_unit_assumed for record in self.records):
            yield "The times have no unit, and were read as seconds; [data.units] can give another."
        if self.scale_warning:
            yield self.scale_warning
        regions = [Sublevel(flow, region) for region in statement.regions]
        starts, ends = (
            np.column_stack([track.points[:, k] for track in self.tracks]) for k in (0, -1)
        )
        began, ended = (
            np.min([region.height(y) for region in regions], axis=0) for y in (starts, ends)
        )
        escaped = list(
            dict.fromkeys(
                track.label
                for track, first, last in zip(self.tracks, began, ended, strict=True)
                if first <= 1
                and (track.fate == "diverges" or (track.fate == "unknown" and last > 1.2))
            )
        )
        if escaped:
            yield Caution(
                f"Warning: data and model disagree: {len(escaped):,} of the records start in the "
                f"certified set and diverge (the first is {escaped[0]}). Unless noise at the set's "
                "edge explains it, the model does not describe the measured system."
            )
        if (mismatch := self._mismatch()) > 0.1:
            yield Caution(
                f"Warning: data and model disagree: beyond the noise, the measured "
                f"rates differ from "
                f"the model's by about {mismatch:.0%}. Check the parameters, and [data.units]."
            )

    def _mismatch(self) -> float:
        """The size of the model's error beside the rates themselves, in the worst state.

        Noise is told from error by its memory: runs three apart share no sample, so their
        residuals correlate only through the error.
        """
        measured = self.spans.velocity
        if measured.shape[1] < 30:
            return 0.0
        model = np.nan_to_num(self.spans.mean_of(self.setup.flow))
        residual = measured - model
        shared = np.abs((residual[:, 3:] * residual[:, :-3]).mean(axis=1))
        shared -= 3 * (residual**2).mean(axis=1) / np.sqrt(residual.shape[1])
        return float(np.sqrt(np.maximum(shared, 0) / ((model**2).mean(axis=1) + 1e-300)).max())
