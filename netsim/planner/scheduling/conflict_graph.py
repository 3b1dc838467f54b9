"""Which groups may share a slot."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from netsim.planner.hops import Hop, TransmissionGroup
from netsim.planner.slots.fixed_rate import Tolerance


class ReceivedPowers:
    """The power between all stations on the routes, worked out once for a whole search."""

    def __init__(self, tolerance: Tolerance, hops: Sequence[Hop]) -> None:
        self.tolerance = tolerance
        names = dict.fromkeys(name for hop in hops for name in (hop.sender, *hop.listeners))
        self.index = {name: i for i, name in enumerate(names)}
        entries = [
            (i, self.index[sender], reach.strongest)
            for listener, i in self.index.items()
            for sender, reach in tolerance.network.heard_at(listener).items()
            if sender in self.index
        ]
        listeners, senders, powers = zip(*entries, strict=True)
        self.power = sparse.csr_array((powers, (listeners, senders)), shape=(len(names),) * 2)

    def incidence(self, rows: Iterable[Iterable[str]]) -> sparse.csr_array:
        """A row of ones for each list of stations."""
        columns = [[self.index[name] for name in row] for row in rows]
        starts = np.cumsum([0, *map(len, columns)])
        ones = (np.ones(starts[-1]), np.concatenate(columns), starts)
        return sparse.csr_array(ones, shape=(len(columns), len(self.index)))


class ConflictGraph:
    """Two groups clash if they need the same radio, or if one alone drowns a reception of the
    other. Weaker interference adds up: `load` is the share of each reception's tolerance that each
    other burst would take, and the shares within a slot may not exceed `room`.
    """

    def __init__(self, groups: Sequence[TransmissionGroup], coupling: ReceivedPowers) -> None:
        tolerance = coupling.tolerance
        pairs = [(burst, receive) for burst in groups for receive in burst.receives]
        self.count = len(groups)
        self.starts = np.cumsum([0, *(len(burst.receives) for burst in groups)])
        self.owner: NDArray[np.intp] = np.repeat(np.arange(self.count), np.diff(self.starts))
        self.room = np.array([1 - tolerance.used_within(*pair) for pair in pairs])

        listeners = coupling.incidence([receive.station] for _, receive in pairs)
        senders = coupling.incidence([send.station for send in burst.sends] for burst in groups)
        power = (listeners @ coupling.power @ senders.T).tocoo()
        rows, columns = power.coords
        shares = power.data / np.array([tolerance.of(r.station, r.senders) for _, r in pairs])[rows]

        radios = coupling.incidence(burst.stations for burst in groups)
        self.clash = (radios @ radios.T).astype(bool).toarray()
        drowns = shares > self.room[rows]
        self.clash[self.owner[rows[drowns]], columns[drowns]] = True
        self.clash |= self.clash.T
        weak = ~self.clash[self.owner[rows], columns]
        self.load = sparse.csc_array((shares[weak], (rows[weak], columns[weak])), shape=power.shape)
        np.fill_diagonal(self.clash, False)

    def fit(self, groups: NDArray[np.intp]) -> bool:
        """Whether these can share a slot."""
        if self.clash[np.ix_(groups, groups)].any():
            return False
        theirs = np.isin(self.owner, groups)
        return not self.load.nnz or bool(
            (self.load[:, groups].sum(axis=1) <= self.room)[theirs].all()
        )

    def clique(self, seed: int) -> list[int]:
        """Bursts that all clash, grown greedily from `seed`: each needs a slot of its own."""
        clique, candidates = [seed], np.flatnonzero(self.clash[seed])
        degrees = self.clash[np.ix_(candidates, candidates)].sum(axis=1)
        while len(candidates):
            clique.append(int(candidates[degrees.argmax()]))
            kept = self.clash[clique[-1], candidates]
            dropped = self.clash[np.ix_(candidates[kept], candidates[~kept])].sum(axis=1)
            candidates, degrees = candidates[kept], degrees[kept] - dropped
        return clique

    def largest_clique(self) -> list[int]:
        busiest = np.argsort(-self.clash.sum(axis=1), kind="stable")[:12]
        return max((self.clique(int(seed)) for seed in busiest), key=len)
