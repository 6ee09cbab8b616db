"""The network as its sources see it, before, during and after a contingency.

A source is a voltage E behind an impedance, and a load is an admittance. The network is then
linear, and the sources' currents are I = Y E, whatever model moves E.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from sosroa.errors import InputError
from sosroa.grid.events import Contingency, branch_of
from sosroa.grid.network import Branch, Network, Phasors, listed, stamped, two_port


class Islands(InputError):
    """The trips split the grid."""


@dataclass(frozen=True, eq=False)
class Reduced:
    """Matrices to multiply E by. A source that is cut off has a row and a column of zeros."""

    admittance: Phasors  # gives the current out of each source
    voltages: Phasors  # gives the voltage at each watched node


@dataclass(frozen=True)
class CutOff:
    """What the trips part from the piece of the grid that has the most buses."""

    buses: tuple[int, ...] = ()
    nodes: tuple[int, ...] = ()
    sources: tuple[int, ...] = ()  # by their places among the sources


@dataclass(frozen=True, eq=False)
class Stages:
    before: Reduced
    during: Reduced  # a source that the trips cut off is still connected here
    after: Reduced
    lost: CutOff


class Reducer:
    """For sources at the nodes `at`, behind `impedances`, with the admittances `loads` by node.

    The watched nodes are the sources' terminals, unless others are given.
    """

    def __init__(
        self,
        network: Network,
        loads: Phasors,
        at: Sequence[int],
        impedances: Phasors,
        watched: Sequence[int] | None = None,
    ) -> None:
        self._network, self._at = network, np.array(at)
        self._watched = self._at if watched is None else np.array(watched, int)
        self._ties = 1 / np.asarray(impedances, complex)
        self._shunts = network.shunts + loads
        np.add.at(self._shunts, self._at, self._ties)
        # Each branch as links from its first node to its others, to find islands quickly.
        self._numbers = {branch: k for k, branch in enumerate(network.branches)}
        links = [(k, b.nodes[0], node) for b, k in self._numbers.items() for node in b.nodes[1:]]
        self._links = np.array(links, int).reshape(-1, 3)
        self._buses, self._nodes = np.array(list(network.nodes.items())).T
        self.before = self._reduced(network.branches, self._shunts)

    def stages(self, contingency: Contingency) -> Stages:
        """Raises Islands if the trips cut something off, unless the contingency allows that."""
        lost = self.cut_off(contingency)
        after = self.before
        if contingency.trips:
            after = self._reduced(self._closed(contingency), self._shunts, lost.nodes)
            after.admittance[lost.sources, lost.sources] = 0  # which is open, and not earthed
        return Stages(self.before, self._during(contingency), after, lost)

    def cut_off(self, contingency: Contingency) -> CutOff:
        """Raises Islands as `stages` does, at far less cost."""
        opened, size = self._opened(contingency), len(self._shunts)
        is_closed = ~np.isin(self._links[:, 0], [self._numbers[branch] for branch in opened])
        ends = self._links[is_closed, 1:].T
        graph = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), (size, size))
        island = connected_components(graph, directed=False)[1]
        is_lost = island != np.bincount(island[self._nodes]).argmax()
        # A transformer's star point, or a joint between a line's sections, opens with its branch.
        is_inner = np.zeros(size, bool)
        for branch in opened:
            inner = set(branch.nodes) - {self._network.nodes[bus] for bus in branch.buses}
            is_inner[list(inner)] = True
        is_bare = is_inner & (self._shunts == self._network.shunts)
        buses = self._buses[(is_lost & ~is_bare)[self._nodes]].tolist()
        if buses and not contingency.lose_islands:
            named = f"bus{'es' * (len(buses) > 1)} {listed(buses)}"
            raise Islands(f"opening {contingency.branch} cuts off {named}")
        nodes, sources = np.flatnonzero(is_lost), np.flatnonzero(is_lost[self._at])
        return CutOff(tuple(buses), tuple(nodes.tolist()), tuple(sources.tolist()))

    def _opened(self, contingency: Contingency) -> list[Branch]:
        return [branch_of(self._network, circuit) for circuit in contingency.trips]

    def _closed(self, contingency: Contingency) -> list[Branch]:
        opened = set(self._opened(contingency))
        return [branch for branch in self._network.branches if branch not in opened]

    def _during(self, contingency: Contingency) -> Reduced:
        branches, shunts = list(self._network.branches), self._shunts.copy()
        node = self._network.nodes[contingency.fault_bus]
        if contingency.along is not None:
            line = self._opened(contingency)[0]
            is_forward = line.buses[0] == contingency.fault_bus
            share = contingency.along if is_forward else 1 - contingency.along
            node, shunts = len(shunts), np.append(shunts, 0)
            branches.remove(line)
            branches += _tapped(line, share, node)
        if not contingency.impedance:
            return self._reduced(branches, shunts, [node])
        shunts[node] += 1 / contingency.impedance
        return self._reduced(branches, shunts)

    def _reduced(
        self, branches: Sequence[Branch], shunts: Phasors, earthed: Sequence[int] = ()
    ) -> Reduced:
        size, count = len(shunts), len(self._at)
        matrix = stamped(branches, size) + sparse.diags_array(shunts, format="csc")
        live = np.setdiff1d(np.arange(size), earthed)
        injected, voltages = np.zeros((2, size, count), complex)
        injected[self._at, range(count)] = self._ties
        voltages[live] = splu(matrix[live][:, live].tocsc()).solve(injected[live])
        admittance = np.diag(self._ties) - self._ties[:, None] * voltages[self._at]
        return Reduced(admittance, voltages[self._watched])


def _tapped(line: Branch, share: float, node: int) -> list[Branch]:
    """The line's sections, with a new node at `share` of its impedance from its first end."""
    sections, start = list(line.sections or [line]), line.nodes[0]
    lengths = [abs(section.line[0]) if section.line else 0 for section in sections]
    left = share * sum(lengths)
    for k, (section, length) in enumerate(zip(sections, lengths, strict=True)):
        is_forward = section.nodes[0] == start
        if left <= length or not any(lengths[k + 1 :]):
            part = min(left / length, 1) if length else 0
            sections[k] = _split(section, part if is_forward else 1 - part, node)
            break
        left, start = left - length, section.nodes[is_forward]
    return sections


def _split(section: Branch, share: float, node: int) -> Branch:
    """A pi section as two, which meet at `node`."""
    assert section.line is not None
    impedance, half = section.line[0], 0.5j * section.line[1]
    admittance = np.zeros((3, 3), complex)
    # What the branch has beyond its pi section are shunts at its ends, which stay there.
    admittance[:2, :2] = section.admittance - two_port(impedance, 1, half, half)
    for end, part in enumerate((share, 1 - share)):
        piece = two_port(part * impedance, 1, part * half, part * half)
        admittance[np.ix_([end, 2], [end, 2])] += piece
    return replace(section, nodes=(*section.nodes, node), admittance=admittance)
