"""The gain between any two nodes with positions: log-distance path loss and log-normal shadowing.

    gain in dB = −L₀ − 10 n log₁₀(d / d₀) + X

Here d is the distance, d₀ the reference distance, n the path-loss exponent, and X the Gaussian
shadowing. L₀ is the free-space loss at d₀ if the scenario has a `radio` section, and otherwise 0.
"""

import hashlib
import math
from collections.abc import Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from netsim.scenario.schema import ChannelSection, RadioSection

SPEED_OF_LIGHT = 299_792_458
NEGLIGIBLE_DB = 30
"""With a `radio` section, interference without a link is ignored this many dB below the noise."""

Numbers = NDArray[np.float64]
Indices = NDArray[np.intp] | int
"""One node or many, by their indices in `Propagation.nodes`."""


def free_space_loss_db(metres: float, frequency_mhz: float) -> float:
    """Return the free-space path loss over a distance, by Friis's formula.

    >>> round(free_space_loss_db(1, 2400), 2)
    40.05
    """
    return 20 * math.log10(4 * math.pi * metres * frequency_mhz * 1e6 / SPEED_OF_LIGHT)


class Propagation:
    """The path-loss model of one network.

    Gains are computed for many pairs at once, and are not stored: a thousand nodes have half a
    million pairs.
    """

    def __init__(
        self,
        graph: nx.Graph,
        channel: ChannelSection,
        radio: RadioSection | None,
        seed: int,
        interference_range: float | None,
    ) -> None:
        self.nodes = list(graph)
        self.index = {node: i for i, node in enumerate(self.nodes)}
        given = (position or (math.nan,) * 2 for _, position in graph.nodes(data="position"))
        self._positions = np.array([(*position, 0.0)[:3] for position in given], float)
        """(nodes, 3): x, y and z, with NaN in x and y for a node without a position."""
        self.placed = ~np.isnan(self._positions[:, 0])
        """(nodes,): True for each node that has a position."""
        self._channel = channel
        self._seed = seed
        self._reach = interference_range or (math.inf if radio else None)
        """The distance up to which nodes without a link interfere, or None if they never do."""
        self._powers_db = np.array([power_db for _, power_db in graph.nodes(data="power_db")])
        self._reference_db = 0.0
        """The gain at the reference distance, −L₀."""
        self._floor_db = -math.inf
        """The gain plus `power_db`, in dB, below which interference is ignored."""
        # Shorter distances are raised to `_nearest`, so that every gain is finite.
        if radio:
            self._nearest = channel.reference_distance
            self._reference_db = -free_space_loss_db(self._nearest, radio.frequency_mhz)
            # `esn0_db` is the signal-to-noise ratio across a path without loss, at that power.
            self._floor_db = -NEGLIGIBLE_DB - radio.esn0_db(max(radio.power_dbm))
        elif graph.graph.get("on_the_globe"):
            self._nearest = min(1.0, channel.reference_distance)
        else:
            self._nearest = min(
                _least_distance(self._positions[self.placed]), channel.reference_distance
            )
        self._name_hashes = np.array([_name_hash(seed, node) for node in self.nodes], np.uint64)

    def indices(self, nodes: Sequence[str]) -> NDArray[np.intp]:
        """Return the indices by which the other methods take these nodes."""
        return np.array([self.index[node] for node in nodes], np.intp)

    def distance(self, a: Indices, b: Indices) -> Numbers:
        """Return the distances between the nodes `a` and `b`, or NaN where one has no position."""
        return np.sqrt(np.square(self._positions[a] - self._positions[b]).sum(axis=-1))

    def gain_db(self, a: Indices, b: Indices) -> Numbers:
        """Return the gains between the nodes `a` and `b`, or NaN where one has no position."""
        channel = self._channel
        lengths = np.maximum(self.distance(a, b), self._nearest) / channel.reference_distance
        path_db = self._reference_db - 10 * channel.path_loss_exponent * np.log10(lengths)
        # Rounding hides floating-point noise, and adding 0.0 turns −0.0 into 0.0.
        return np.round(path_db + self.shadow_db(a, b), 9) + 0.0

    def shadow_db(self, a: Indices, b: Indices) -> Numbers | float:
        """Return the shadowing between the nodes `a` and `b`, which is the same both ways.

        It is a hash of the seed and the two names, made Gaussian by the Box-Muller transform. So
        adding or removing another node does not change it.
        """
        if not self._channel.shadowing_db:
            return 0.0
        first = _split_mix(np.atleast_1d(self._name_hashes[a]) + self._name_hashes[b])
        # The top 53 bits of each of two hashes give a uniform number strictly between 0 and 1.
        u, v = (((bits >> np.uint64(11)) + 0.5) / 2**53 for bits in (first, _split_mix(first)))
        return self._channel.shadowing_db * np.sqrt(-2 * np.log(u)) * np.cos(2 * np.pi * v)

    def interferers(self, node: str, among: NDArray[np.intp] | None = None) -> dict[str, float]:
        """Return the nodes that `node` hears even without a link, each with its gain in dB.

        `among` limits the search to the nodes with these indices.
        """
        here = self.index[node]
        if self._reach is None or not self.placed[here]:
            return {}
        others = np.arange(len(self.nodes)) if among is None else among
        others = others[self.distance(here, others) <= self._reach * (1 + 1e-9)]
        gains_db = self.gain_db(here, others)
        # The louder direction decides, so that two nodes hear each other or neither does.
        loudest_db = gains_db + np.maximum(self._powers_db[others], self._powers_db[here])
        heard = (loudest_db >= self._floor_db) & (others != here)
        names = (self.nodes[i] for i in others[heard].tolist())
        return dict(zip(names, gains_db[heard].tolist(), strict=True))


def _least_distance(positions: Numbers) -> float:
    """Return the distance to assume between nodes that share a position.

    It is the least distance between two distinct positions, or almost 0 if no position is shared.
    """
    distinct = np.unique(positions, axis=0)
    if len(distinct) == len(positions):
        return 1e-300
    gaps = (np.square(distinct[:i] - distinct[i]).sum(1).min() for i in range(1, len(distinct)))
    return math.sqrt(min(gaps, default=math.inf))


def _name_hash(seed: int, node: str) -> int:
    """Return a 64-bit hash of the seed and a node's name."""
    text = f"{seed} {node}".encode(errors="backslashreplace")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())


def _split_mix(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Scramble 64-bit integers with one step of the SplitMix64 generator."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits = (bits ^ bits >> np.uint64(shift)) * np.uint64(factor)
    return bits ^ bits >> np.uint64(31)
