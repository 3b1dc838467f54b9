"""The Tanner graph of an LDPC code, arranged for the vector kernels.

A lane is one of the WIDTH elements of a vector. A belief is a variable's posterior. A position
numbers a variable in the decoder's order, and an offset is an index into a flat array.

With checks across lanes, a vector holds one edge from each of WIDTH checks of one frame. With
frames across lanes, it holds the same edge of WIDTH frames. Both visit the checks, and add up a
variable's messages, in the same order, so they give the same numbers to the last bit.

`@part` marks a helper that numba compiles into the kernels (compiled functions) that call it.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from phy.arrays import Floats, Indices
from phy.decoders.gather import AHEAD
from phy.simd.lanes import WIDTH
from phy.simd.parts import part
from phy.structure.matrix import ParityCheck

GROUP = 16
"""The checks in a group. It is fixed, so that the layered schedule is the same on any processor."""
NO_INDICES = np.zeros(0, np.int32)


def group_checks(matrix: ParityCheck, disjoint: bool) -> Indices:
    """Return groups of checks of equal degree, as (groups, GROUP) with −1 in unused places.

    Checks without any variable are left out.

    Each check joins the first group with room for it. The checks of a `disjoint` group share no
    variable, so updating them at once is the same as updating them in turn.
    """
    groups: list[list[int]] = []
    # A set of groups is held as the bits of an integer. `with_room` has the groups of each degree
    # that are not full, and `holding` has the groups that contain each variable.
    with_room: dict[int, int] = defaultdict(int)
    holding = [0] * matrix.columns
    # The matrix is in compressed rows: check c has `variables[starts[c] : starts[c + 1]]`.
    variables, starts = matrix.variables.tolist(), matrix.starts.tolist()
    for check in np.flatnonzero(np.diff(matrix.starts)).tolist():
        row = variables[starts[check] : starts[check + 1]]
        fitting = with_room[len(row)]
        for variable in row:
            fitting &= ~holding[variable]
        if not fitting:
            fitting = 1 << len(groups)
            with_room[len(row)] |= fitting
            groups.append([])
        first = fitting & -fitting  # the lowest bit that is set
        group = groups[first.bit_length() - 1]
        group.append(check)
        if len(group) == GROUP:
            with_room[len(row)] ^= first
        if disjoint:
            for variable in row:
                holding[variable] |= first
    padded = [group + [-1] * (GROUP - len(group)) for group in groups]
    return np.array(padded, np.int32).reshape(-1, GROUP)


class Graph(NamedTuple):
    """The Tanner graph as tables of offsets, with its nodes in the order of their updates.

    A node is one vector of checks or of variables. With degree d it has d consecutive rows, each of
    which locates one vector of beliefs or messages.

    `phy.decoders.gather` describes the three forms of a row. The messages lie in the order of the
    rows of `variables`, except in the flooding schedule of a quasi-cyclic code.
    """

    check_degrees: Indices
    """The number of rows of `variables` that each check node takes."""
    variables: Indices
    """The offsets of each check's beliefs."""
    variable_degrees: Indices
    """The number of rows of `edges` that each variable node takes."""
    edges: Indices
    """The offsets of each variable's messages."""
    outputs: Indices
    """Rows of offsets of the wanted beliefs. With frames across lanes, their positions."""
    check_lanes: NDArray[np.int64]
    """With checks across lanes, a bit mask for each node: the lanes that hold a check."""
    nodes: Indices
    """With frames across lanes, the offset of each position's belief."""
    settled: Indices
    """The offsets of each check's beliefs between two iterations."""
    repeats: Indices
    """The offsets of a belief and of its copy in a ring buffer, of shape (count, 2).

    Only a quasi-cyclic code has ring buffers: see `phy.decoders.circulant_layout`.
    """
    layer_size: int = 1
    """The number of consecutive check nodes in a layer. None reads a belief that another writes."""
    lifting_size: int = 0
    """The side Z of a quasi-cyclic code's blocks, which is the period of its ring buffers."""


@part
def fill_rings(repeats: Indices, floats: int, values: Floats) -> None:
    """Make the ring buffers periodic, after beliefs of `floats` numbers were written one by one."""
    for i in range(len(repeats)):
        for j in range(floats):
            values[np.uint32(repeats[i, 1] + j)] = values[np.uint32(repeats[i, 0] + j)]


def in_rows(values: Indices, padding: int) -> Indices:
    """Return the values as (rows, WIDTH), with the last row filled up with `padding`."""
    rows = np.full((-(-len(values) // WIDTH), WIDTH), padding, np.int32)
    rows.ravel()[: len(values)] = values
    return rows


def stable_order(keys: Indices) -> Indices:
    """Return a stable argsort. numpy's takes linear time if the keys fit in 16 bits."""
    narrow = keys.astype(np.min_scalar_type(keys.max(initial=0)))
    return np.argsort(narrow, kind="stable").astype(np.int32)


def node_and_rank(degrees: Indices) -> tuple[Indices, Indices]:
    """Return each edge's node and its index within that node, for nodes with these degrees."""
    nodes = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    return nodes, np.arange(len(nodes), dtype=np.int32) - _starts(degrees)[nodes]


def _starts(degrees: Indices) -> Indices:
    """Return the index of each node's first edge."""
    return np.cumsum(degrees, dtype=np.int32) - degrees


def _side_by_side(degrees: Indices) -> tuple[Indices, Indices]:
    """Lay out nodes WIDTH at a time, one in each lane and with an edge in each row.

    Returns the number of rows of each WIDTH nodes, and the slot (row × WIDTH + lane) of each edge.
    """
    rows = degrees.reshape(-1, WIDTH).max(axis=1)
    nodes, ranks = node_and_rank(degrees)
    return rows, (_starts(rows)[nodes // WIDTH] + ranks) * WIDTH + nodes % WIDTH


class Layout:
    """The places in memory of the beliefs and messages of a code with any parity-check matrix.

    Variables have positions in order of degree, and each degree starts a new vector.
    """

    zeros = NO_INDICES
    """The positions that are known to be 0: none, outside a `CirculantLayout`."""

    def __init__(self, matrix: ParityCheck, groups: Indices, outputs: Indices) -> None:
        """Take the `groups` of `group_checks`, and the `outputs`: the columns to be decided."""
        # Place the variables. `counts[d]` of them have degree d.
        degrees = np.bincount(matrix.variables, minlength=matrix.columns).astype(np.int32)
        counts = np.bincount(degrees).astype(np.int32)
        padded_counts = -(-counts // WIDTH) * WIDTH
        sorted_degrees, ranks = node_and_rank(counts)
        position = np.empty(matrix.columns, np.int32)
        position[stable_order(degrees)] = _starts(padded_counts)[sorted_degrees] + ranks
        self.inputs = position[matrix.sent]
        """The positions of the transmitted bits, which leave out any punctured columns."""
        self.outputs = position[outputs]
        self.spare = int(padded_counts.sum())
        """The first position after the variables. Unused lanes point to it, and it is ignored."""
        self.beliefs = self.spare + WIDTH
        """The number of positions, with one spare vector."""
        self._variable_degrees = np.zeros(self.spare, np.int32)
        self._variable_degrees[position] = degrees
        self.input_degrees = self._variable_degrees[self.inputs]

        # List the edges check by check. `_variables` has each edge's position, and `_edges` lists
        # the edges again, variable by variable.
        rows = groups.reshape(-1, WIDTH)
        # Drop the vectors that hold only the padding of a group, which is −1.
        checks = rows[rows[:, 0] >= 0].ravel()
        self._check_degrees = np.where(checks >= 0, np.diff(matrix.starts)[checks], 0)
        self.widest_check = int(self._check_degrees.max(initial=0))
        nodes, ranks = node_and_rank(self._check_degrees)
        self._variables = position[matrix.variables[matrix.starts[checks[nodes]] + ranks]]
        self._edges = stable_order(self._variables)
        self._check_rows, self.slots = _side_by_side(self._check_degrees)
        """For each edge in turn, where its message is with checks across lanes."""

    def checks_across(self, floats: int) -> Graph:
        """Return the graph for one frame, with beliefs and messages of `floats` numbers."""
        variables = np.full((self._check_rows.sum(), WIDTH), self.spare, np.int32)
        variables.ravel()[self.slots] = self._variables
        variable_rows, slots = _side_by_side(self._variable_degrees)
        edges = np.zeros((variable_rows.sum(), WIDTH), np.int32)
        edges.ravel()[slots] = self.slots[self._edges]
        variables *= floats
        return Graph(
            check_degrees=self._check_rows,
            variables=variables,
            variable_degrees=variable_rows,
            edges=floats * edges,
            outputs=floats * in_rows(self.outputs, 0),
            check_lanes=(self._check_degrees > 0).reshape(-1, WIDTH) @ (1 << np.arange(WIDTH)),
            nodes=NO_INDICES,
            settled=variables,
            repeats=NO_INDICES.reshape(0, 2),
        )

    def frames_across(self, floats: int) -> Graph:
        """Return the graph for vectors of frames, with `floats` vectors in each belief."""
        size = floats * WIDTH
        # The kernels prefetch AHEAD edges in advance, so the tables are padded by as many.
        variables = size * np.pad(self._variables, (0, AHEAD))
        return Graph(
            check_degrees=self._check_degrees[self._check_degrees > 0],
            variables=variables,
            variable_degrees=self._variable_degrees,
            edges=size * np.pad(self._edges, (0, AHEAD)),
            outputs=self.outputs,
            check_lanes=np.zeros(0, np.int64),
            nodes=size * np.arange(self.spare, dtype=np.int32),
            settled=variables,
            repeats=NO_INDICES.reshape(0, 2),
        )
