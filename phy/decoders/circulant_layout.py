"""The Tanner graph of a quasi-cyclic LDPC code, arranged for the vector kernels.

The parity-check matrix consists of Z × Z blocks, each zero or a cyclically shifted identity. The
lanes (elements) of a vector hold consecutive rows of one block. A belief is a variable's posterior,
and a position is its index in the decoder's array of beliefs.

A block column's Z beliefs lie in a ring buffer, which goes on periodically for one vector past its
end. A cyclic shift is then one unaligned load. The lanes past Z repeat the work of the first ones,
so the buffers stay periodic with no extra step. The layered fixed-point decoder is the exception:
its vectors are so long that it is quicker to copy a buffer's first vector to its end.

Between iterations, a block column's beliefs lie in its home buffer. In the layered schedule a block
row writes its beliefs in the order of its own checks, and so cannot write them where it read them.
Each column therefore has two spare buffers too, and moves to another buffer at each of its blocks.
It ends an iteration in its home buffer, rotated by the shift of its last block.

In the flooding schedule, which updates all checks and then all variables, beliefs stay in their
home buffers.
"""

import numpy as np

from phy.arrays import Indices
from phy.decoders.gather import QUADS
from phy.decoders.layout import NO_INDICES, Graph, in_rows, node_and_rank, stable_order
from phy.decoders.state import Settings
from phy.simd.integer_lanes import BYTES
from phy.simd.lanes import WIDTH
from phy.structure.circulants import Circulants


class CirculantLayout:
    """The positions of a quasi-cyclic code's beliefs and messages for one decoder.

    `outputs` are the columns whose decisions are wanted, `inputs` the distinct columns in the
    order of the received values, and `zeros` the columns that are known to be 0, such as filler
    bits. The attributes of those names hold the positions of these columns.

    `blocks` has Z as its `size`, and lists the nonzero blocks by their `rows`, `columns` and
    `shifts`. `settings.fixed` selects the fixed-point decoder, whose beliefs are bytes.
    """

    def __init__(
        self,
        blocks: Circulants,
        settings: Settings,
        outputs: Indices,
        inputs: Indices,
        zeros: Indices = NO_INDICES,
    ) -> None:
        self._blocks, self._layered = blocks, settings.layered
        self._lanes = BYTES if settings.fixed else WIDTH  # a vector's int8 or float32 elements
        # A ring buffer has this many vectors, so that a load at any shift up to Z − 1 fits.
        self._vectors = -(-(blocks.size - 1) // self._lanes) + 1
        self._row_vectors = self._vectors
        """The number of vectors of checks in a block row."""
        if settings.fixed and settings.layered:  # this kernel copies the last vector of each ring
            self._row_vectors = -(-blocks.size // self._lanes)
            self._vectors = self._row_vectors + 1
        self._ring = self._vectors * self._lanes
        degrees = np.bincount(blocks.columns, minlength=blocks.block_columns)
        self._column_degrees: Indices = degrees.astype(np.int32)
        self._row_degrees: Indices = np.unique(blocks.rows, return_counts=True)[1].astype(np.int32)
        self._by_column = stable_order(blocks.columns)
        # Between iterations, each block column is stored rotated by this many places.
        self._rotations = np.zeros(blocks.block_columns, np.int32)
        if settings.layered:
            used = self._column_degrees > 0
            last_blocks = self._by_column[np.cumsum(self._column_degrees)[used] - 1]
            self._rotations[used] = blocks.shifts[last_blocks]

        self.inputs, self.outputs, self.zeros = map(self._positions, (inputs, outputs, zeros))
        self.input_degrees = self._column_degrees[inputs // blocks.size]
        self.widest_check = int(self._row_degrees.max())
        self.spare = blocks.block_columns * self._ring
        """The first position after the home buffers. Unused lanes write there."""
        self.beliefs = (3 if settings.layered else 1) * (self.spare + self._lanes)
        """The number of positions, with the spare buffers."""

    def originals(self) -> Indices:
        """Map each position of the home buffers to its equal among the first Z of its buffer."""
        positions = np.arange(self.spare, dtype=np.int32)
        within = positions % self._ring
        return positions - within + within % self._blocks.size

    def checks_across(self, floats: int) -> Graph:
        """Return the offsets that the kernels read and write, with one frame's checks across lanes.

        A belief or message takes `floats` numbers: 1 for a bit (also as one byte), or 4 for a pair
        of two senders' bits, which is a quad.

        In the result, `variables` locates each check's beliefs, and `settled` does so between
        iterations. `edges` locates each variable's messages, and `repeats` pairs each belief with
        its copy further along the ring buffer. `outputs` has the wanted beliefs in rows of WIDTH,
        the last padded with offset 0. `nodes` serves only decoders with a frame in each lane.
        """
        size, _, _, columns, shifts = self._blocks
        block, along = self._edge_vectors(self._row_degrees, self._row_vectors)
        # `along` is the row within its block at which each vector starts.
        home_shifts = shifts - self._rotations[columns]
        at_home = columns[block] * self._ring + (home_shifts[block] + along) % size
        if self._layered:
            sources, targets, source_shifts = self._buffers()
            reads = sources[block] + (source_shifts[block] + along) % size
            writes = targets[block] + along
            # A column of degree 1 is updated in place, so no lane may read what another wrote.
            reads = np.where(sources[block] == targets[block], writes, reads)
            variables, edges = _accesses(reads, writes), _accesses(NO_INDICES)
        else:  # each block's messages have a ring buffer too
            variables = _accesses(at_home, block * self._ring + along)
            rank, along = self._edge_vectors(self._column_degrees, self._vectors)
            block = self._by_column[rank]
            edges = _accesses(block * self._ring + (along - shifts[block]) % size)
        originals = self.originals()
        repeats = np.flatnonzero(originals != np.arange(self.spare)).astype(np.int32)
        return Graph(
            check_degrees=np.repeat(self._row_degrees, self._row_vectors),
            variables=floats * variables,
            variable_degrees=np.repeat(self._column_degrees, self._vectors),
            edges=floats * edges,
            outputs=floats * in_rows(self.outputs, 0),
            check_lanes=np.tile(self._distinct_lanes(floats), len(self._row_degrees)),
            nodes=NO_INDICES,
            settled=floats * _accesses(at_home),
            repeats=floats * np.stack([originals[repeats], repeats], axis=1),
            layer_size=self._row_vectors,
            lifting_size=size,
        )

    def _positions(self, columns: Indices) -> Indices:
        """Return the position in the home buffers of each of these columns of the matrix."""
        group, bit = np.divmod(columns, self._blocks.size)
        rotated = (bit - self._rotations[group]) % self._blocks.size
        return (group * self._ring + rotated).astype(np.int32)

    def _edge_vectors(self, degrees: Indices, vectors: int) -> tuple[Indices, Indices]:
        """Return each vector of edges in the order of the updates: its block, and its first lane.

        This serves block rows and block columns alike, here called lines. Line i has `degrees[i]`
        blocks and `vectors` vectors of nodes. The blocks are numbered line by line.
        """
        # Each edge gets the index of its node, and its rank among the edges of that node.
        node, rank = node_and_rank(np.repeat(degrees, vectors))
        line, vector = np.divmod(node, vectors)
        return (np.cumsum(degrees) - degrees)[line] + rank, vector * self._lanes

    def _buffers(self) -> tuple[Indices, Indices, Indices]:
        """Return each block's source buffer, its target, and its shift relative to the source."""
        order, degrees = self._by_column, self._column_degrees
        column, rank = node_and_rank(degrees)
        # `rank` blocks of the same column are updated before each block, and `later` after it.
        later = degrees[column] - 1 - rank
        # A column's blocks write in turn to a spare buffer (1) and to home (0), the last to home.
        # With an odd number of them, the first writes to a second spare buffer (2).
        buffer = np.where((rank == 0) & (later > 0) & (later % 2 == 0), 2, later % 2)
        targets, previous = np.empty_like(order), np.empty_like(order)
        targets[order] = buffer * (self.spare + self._lanes) + column * self._ring
        # A column's first block reads what its last block wrote in the previous iteration.
        previous[order] = order[np.arange(len(order)) + np.where(rank > 0, -1, later)]
        return targets[previous], targets, self._blocks.shifts - self._blocks.shifts[previous]

    def _distinct_lanes(self, floats: int) -> np.ndarray:
        """Return a bit mask for each vector of a block row: the lanes that repeat no other."""
        lanes = np.arange(self._lanes)
        # A vector holds QUADS quads. The kernel transposes four such vectors, which puts the checks
        # into the lanes in this other order.
        checks = lanes if floats == 1 else lanes % 4 * QUADS + lanes // 4
        distinct = self._lanes * np.arange(self._row_vectors)[:, None] + checks < self._blocks.size
        # Pack each vector's flags into an integer, with lane i in bit i.
        return distinct @ (1 << lanes)


def _accesses(reads: Indices, writes: Indices | None = None) -> Indices:
    """Return the read and write offsets of whole vectors, as (rows, 1, 2).

    This is the ROTATED form of `phy.decoders.gather`. By default a vector is written where it is
    read.
    """
    pairs = np.stack([reads, reads if writes is None else writes], axis=1)
    return pairs.astype(np.int32).reshape(-1, 1, 2)
