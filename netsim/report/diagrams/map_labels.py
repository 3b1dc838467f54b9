"""Place the names of nodes on a map, each where it covers the least.

All lengths are typographic points (1/72 inch) on the page. `network_map` marks what it draws, with
a weight that is the cost of covering one cell of it, and then asks for a place for each name.
"""

import math

import numpy as np

LABEL_POINTS = 8
"""The type size of the labels of nodes and links."""
_CELL = 1.5
"""The side of one cell of the grid on which the page's contents are recorded."""
_ANGLES = [2 * math.pi * i / 16 for i in (2, 6, 14, 10, 4, 12, 0, 8, 1, 3, 5, 7, 9, 11, 13, 15)]
"""The directions from a node in which its label is tried, in radians, with the diagonals first."""
_FARTHER_COST = 1.5
"""The cost of each step out to a larger gap between a label and its node."""
_AMBIGUITY_COST = 6
"""The cost of a place in which the label could be taken for another node's."""
_ALONG_COST = 12
"""The cost of moving a link's label along its link, towards the links that meet at its end."""
_OFF_PAGE_COST = 1000


class LabelPlacer:
    """A grid over the page that holds the cost of covering each cell with a label.

    `page` is the width and height, and `nodes` holds the nodes' positions, with shape (nodes, 2).
    """

    def __init__(self, page: np.ndarray, nodes: np.ndarray) -> None:
        self._page, self._nodes = page, nodes
        self._cells = np.zeros((page / _CELL).astype(int) + 1)

    def mark_lines(self, segments: np.ndarray, weight: float) -> None:
        """Raise the cost to `weight` along `segments`, of shape (segments, 2 ends, 2)."""
        for start, end in segments:
            samples = int(math.dist(start, end) / _CELL) + 2  # at least one for each cell
            along = np.linspace(start, end, samples) / _CELL
            x, y = np.clip(along.astype(int), 0, np.array(self._cells.shape) - 1).T
            self._cells[x, y] = np.maximum(self._cells[x, y], weight)

    def mark_box(self, centre: np.ndarray, size: np.ndarray, weight: float) -> None:
        """Set the cost to `weight` in the rectangle with this centre and (width, height)."""
        self._cells_under(centre, size)[:] = weight

    def place(
        self,
        node: np.ndarray,
        size: np.ndarray,
        gaps: tuple[float, ...],
        along: np.ndarray | None = None,
    ) -> tuple[np.ndarray, float, float]:
        """Find the cheapest place for a label of `size` beside the position `node`.

        Each distance in `gaps` is tried in turn, in every direction. Return the label's centre, its
        gap to the node, and the cost. The cost grows with what the label covers, with its distance,
        with nearness to another node, and most of all if it leaves the page.

        A link's label has the link's middle as its `node`, and the link's unit vector as `along`.
        """
        # Only nodes within this distance are checked for being confused with the label's own.
        reach = size[0] + 2 * gaps[-1]
        nearby_nodes = self._nodes[np.abs(self._nodes - node).max(axis=1) < reach]
        best_centre, best_gap, best_cost = node, gaps[0], math.inf
        for rank, gap in enumerate(gaps):
            for angle in _ANGLES:
                direction = np.array([math.cos(angle), math.sin(angle)])
                # Shift the label so that its edge or corner, and not its centre, is at the gap.
                centre = node + gap * direction + size / 2 * np.clip(1.5 * direction, -1, 1)
                cost = self._cells_under(centre, size).sum() + _FARTHER_COST * rank
                if (centre < size / 2).any() or (centre + size / 2 > self._page).any():
                    cost += _OFF_PAGE_COST
                if along is not None:
                    cost += _ALONG_COST * float(direction @ along) ** 2
                beyond_edges = np.maximum(np.abs(nearby_nodes - centre) - size / 2, 0)
                distances = np.linalg.norm(beyond_edges, axis=1)
                if (distances < gap + 3).sum() > 1:  # another node is about as near as its own
                    cost += _AMBIGUITY_COST
                if cost < best_cost:
                    best_centre, best_gap, best_cost = centre, gap, cost
            if best_cost <= _FARTHER_COST * (rank + 1):  # no larger gap can be cheaper
                break
        return best_centre, best_gap, best_cost

    def _cells_under(self, centre: np.ndarray, size: np.ndarray) -> np.ndarray:
        """Return a writable view of the cells that a rectangle covers."""
        low = np.maximum((centre - size / 2) / _CELL, 0).astype(int)
        high = np.maximum((centre + size / 2) / _CELL + 1, 0).astype(int)
        return self._cells[low[0] : high[0], low[1] : high[1]]
