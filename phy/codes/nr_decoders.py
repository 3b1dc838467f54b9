"""Decoders on the part of an NR code's graph that was sent: no fillers, and no idle rows."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phy.arrays import Indices
from phy.decoders.layout import Layout, group_layers
from phy.decoders.ldpc import Decoder
from phy.decoders.state import Settings
from phy.structure.matrix import ParityCheck
from phy.structure.nr_graph import Lifted


class Subgraph(NamedTuple):
    """Its columns are the k message bits, then the parity group of each of the `rows`."""

    lifted: Lifted
    rows: tuple[int, ...]

    @property
    def width(self) -> int:
        return self.lifted.k + len(self.rows) * self.lifted.size

    def columns(self, positions: Indices) -> Indices:
        """The column of each position of the word, or −1 where it has none."""
        lifted, k = self.lifted, self.lifted.k
        column = np.full((lifted.message_groups + lifted.rows, lifted.size), -1, np.int32)
        column.ravel()[:k] = np.arange(k)
        parity = np.arange(k, self.width).reshape(-1, lifted.size)
        column[lifted.message_groups + np.array(self.rows)] = parity
        return column.take(positions)

    def checks(self) -> tuple[Indices, Indices, Indices]:
        """Each check's degree and layer, and the columns of all of them in turn."""
        size = self.lifted.size
        rows, groups, shifts = self.lifted.entries()
        blocks = groups * size + (np.arange(size, dtype=np.int32)[:, None] + shifts) % size
        columns = self.columns(blocks)
        layers = [columns[:, slice(*np.searchsorted(rows, (row, row + 1)))] for row in self.rows]
        return (
            np.concatenate([(layer >= 0).sum(axis=1) for layer in layers]),
            np.repeat(np.arange(len(layers), dtype=np.int32), size),
            np.concatenate([layer[layer >= 0] for layer in layers]),
        )


@lru_cache(maxsize=64)  # holds every rate of one k
def bit_decoder(subgraph: Subgraph, settings: Settings) -> Decoder:
    """Takes an LLR for each column, so that it serves all lengths with the same rows."""
    inputs = np.arange(subgraph.width, dtype=np.int32)
    return _decoder(subgraph.lifted.k, *subgraph.checks(), inputs, settings)


def pair_decoder(subgraph: Subgraph, positions: Indices, settings: Settings) -> Decoder:
    """Takes evidence on the bits at `positions`, in that order.

    Evidence on whole symbols cannot be added up bit by bit. So each repeat of a bit is a variable
    of its own, which a check of degree 2 ties to the first: the graph is still the exact one.
    """
    degrees, layers, variables = subgraph.checks()
    inputs = subgraph.columns(positions)
    order = np.argsort(inputs, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(inputs[order], inputs[order])
    repeats = order[ranks > 0]
    ties = np.stack([inputs[repeats], subgraph.width + np.arange(len(repeats))], axis=1)
    inputs[repeats] = ties[:, 1]
    return _decoder(
        subgraph.lifted.k,
        np.append(np.full(len(ties), 2), degrees),
        np.append(ranks[ranks > 0], ranks.max() + 1 + layers),  # the ties speak first
        np.append(ties, variables),
        inputs,
        settings,
    )


def _decoder(
    k: int,
    degrees: Indices,
    layers: Indices,
    variables: Indices,
    inputs: Indices,
    settings: Settings,
) -> Decoder:
    starts = np.append(0, np.cumsum(degrees)).astype(np.int32)
    matrix = ParityCheck(starts, variables.astype(np.int32), np.ones(variables.max() + 1, bool))
    groups = group_layers(matrix, layers if settings.layered else np.zeros_like(layers))
    return Decoder(Layout(matrix, groups, np.arange(k, dtype=np.int32), inputs), settings)
