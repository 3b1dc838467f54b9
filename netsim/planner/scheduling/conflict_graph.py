"""The conflict graph of some transmission groups: the fixed-rate slot model in matrix form.

`FixedRateSlots` defines the interference budgets. This module only lays them out in arrays, so that
a colouring can test all slots at once.

A transmission group is a set of frames that must be sent in the same slot.

A station is a node, or an array of nodes that act as one. A reception's interference budget is the
most power that it can bear from other senders.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netsim.planner.hops import Hop, TransmissionGroup
from netsim.planner.slots.fixed_rate import FixedRateSlots

_CLIQUE_SEEDS = 12  # the number of groups from which a clique is grown


class ReceivedPowers:
    """The mean powers between all stations on some hops, computed once for a whole search.

    `matrix` is sparse, with the shape (listeners, senders). `index` numbers the stations.
    """

    def __init__(self, model: FixedRateSlots, hops: Sequence[Hop]) -> None:
        self.model = model
        names = dict.fromkeys(name for hop in hops for name in (hop.sender, *hop.listeners))
        self.index = {name: number for number, name in enumerate(names)}
        entries = [
            (row, self.index[sender], reach.strongest)
            for listener, row in self.index.items()
            for sender, reach in model.network.heard_at(listener).items()
            if sender in self.index
        ]
        listeners, senders, powers = zip(*entries, strict=True)
        self.matrix = sparse.csr_array((powers, (listeners, senders)), shape=(len(names),) * 2)

    def incidence(self, rows: Iterable[Iterable[str]]) -> sparse.csr_array:
        """Return a (rows, stations) matrix that has a 1 for each station that a row names."""
        columns = [[self.index[name] for name in row] for row in rows]
        starts = np.cumsum([0, *map(len, columns)])
        indices = np.concatenate(columns)
        ones = np.ones(starts[-1])
        return sparse.csr_array((ones, indices, starts), shape=(len(columns), len(self.index)))


class ConflictGraph:
    """Which transmission groups may share a slot at a fixed rate.

    Two groups conflict if they need the same station, or if one of them alone exceeds the
    interference budget of a reception in the other. Weaker interference adds up, so groups without
    a conflict share a slot only if, at each of their receptions, the sum of their `load` is at most
    the `headroom`. Both are fractions of the reception's budget.
    """

    count: int
    """The number of groups."""
    starts: NDArray[np.intp]
    """(groups + 1,): group g has the receptions from `starts[g]` up to `starts[g + 1]`."""
    group_of: NDArray[np.intp]
    """(receptions,): the group to which each reception belongs."""
    conflicts: NDArray[np.bool_]
    """(groups, groups): the symmetric adjacency matrix."""
    headroom: NDArray[np.float64]
    """(receptions,): the part of the budget that the other senders of the same group leave."""
    load: sparse.csc_array
    """(receptions, groups): the part of the budget that a group takes, where it is no conflict."""

    def __init__(self, groups: Sequence[TransmissionGroup], powers: ReceivedPowers) -> None:
        model = powers.model
        receives = [receive for group in groups for receive in group.receives]
        self.count = len(groups)
        self.starts = np.cumsum([0, *(len(group.receives) for group in groups)])
        self.group_of = np.repeat(np.arange(self.count), np.diff(self.starts))
        budgets = np.array([model.budget(receive) for receive in receives])
        left = [model.headroom(each, group.senders) for group in groups for each in group.receives]
        self.headroom = np.array(left) / budgets

        # Sum the power that each group's senders bring to each reception's listener.
        listeners = powers.incidence([receive.station] for receive in receives)
        senders = powers.incidence(group.senders for group in groups)
        received = (listeners @ powers.matrix @ senders.T).tocoo()  # (receptions, groups)
        victims, interferers = received.coords
        loads = received.data / budgets[victims]

        # Groups conflict if they have a station in common, or if one is too strong for the other.
        stations = powers.incidence(group.stations for group in groups)
        self.conflicts = (stations @ stations.T).astype(bool).toarray()
        too_strong = loads > self.headroom[victims]
        self.conflicts[self.group_of[victims[too_strong]], interferers[too_strong]] = True
        self.conflicts |= self.conflicts.T
        # The diagonal is still set here, which keeps a group's own senders out of `load`.
        weak = ~self.conflicts[self.group_of[victims], interferers]
        entries = loads[weak], (victims[weak], interferers[weak])
        self.load = sparse.csc_array(entries, shape=received.shape)
        np.fill_diagonal(self.conflicts, False)

    def can_share(self, groups: NDArray[np.intp]) -> bool:
        """Return whether the groups with these indices can share a slot."""
        if self.conflicts[np.ix_(groups, groups)].any():
            return False
        if not self.load.nnz:
            return True
        within_budget = self.load[:, groups].sum(axis=1) <= self.headroom
        return bool(within_budget[np.isin(self.group_of, groups)].all())

    def large_clique(self) -> list[int]:
        """Return many groups that all conflict. Their number is a lower bound on the slots.

        The clique is the largest of those grown from the groups with the most conflicts.
        """
        seeds = np.argsort(-self.conflicts.sum(axis=1), kind="stable")[:_CLIQUE_SEEDS]
        return max((self._clique_from(int(seed)) for seed in seeds), key=len)

    def _clique_from(self, seed: int) -> list[int]:
        """Grow a clique greedily, by the candidate that conflicts with most other candidates."""
        clique, candidates = [seed], np.flatnonzero(self.conflicts[seed])
        degrees = self.conflicts[np.ix_(candidates, candidates)].sum(axis=1)
        while len(candidates):
            clique.append(int(candidates[degrees.argmax()]))
            # Keep the candidates that conflict with the new member, and update their degrees.
            kept = self.conflicts[clique[-1], candidates]
            dropped = self.conflicts[np.ix_(candidates[kept], candidates[~kept])].sum(axis=1)
            candidates, degrees = candidates[kept], degrees[kept] - dropped
        return clique
