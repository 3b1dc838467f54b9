"""Names on a map, each where it covers the least. All lengths are points on the page."""

import math

import numpy as np

_CELL = 1.5
_TURNS = [2 * math.pi * i / 16 for i in (2, 6, 14, 10, 4, 12, 0, 8, 1, 3, 5, 7, 9, 11, 13, 15)]


class LabelPlacer:
    """How much it would hurt to cover each part of the page."""

    def __init__(self, page: np.ndarray, nodes: np.ndarray) -> None:
        self._page, self._nodes = page, nodes
        self._cells = np.zeros((page / _CELL).astype(int) + 1)

    def lines(self, segments: np.ndarray, weight: float) -> None:
        for start, end in segments:
            along = np.linspace(start, end, int(math.dist(start, end) / _CELL) + 2) / _CELL
            x, y = np.clip(along.astype(int), 0, np.array(self._cells.shape) - 1).T
            self._cells[x, y] = np.maximum(self._cells[x, y], weight)

    def box(self, centre: np.ndarray, size: np.ndarray, weight: float) -> None:
        self._under(centre, size)[:] = weight

    def place(
        self, node: np.ndarray, size: np.ndarray, gaps: tuple[float, ...]
    ) -> tuple[np.ndarray, float, float]:
        """For a label of this size: its centre, the gap to its node, and what it covers."""
        near = self._nodes[np.abs(self._nodes - node).max(axis=1) < size[0] + 2 * gaps[-1]]
        best = node, gaps[0], math.inf
        for rank, gap in enumerate(gaps):
            for turn in _TURNS:
                way = np.array([math.cos(turn), math.sin(turn)])
                centre = node + gap * way + size / 2 * np.clip(1.5 * way, -1, 1)
                outside = (centre < size / 2).any() or (centre + size / 2 > self._page).any()
                cost = self._under(centre, size).sum() + 1.5 * rank + 1000 * outside
                apart = np.linalg.norm(np.maximum(np.abs(near - centre) - size / 2, 0), axis=1)
                cost += 6 * ((apart < gap + 3).sum() > 1)  # it could pass for another's name
                best = min(best, (centre, gap, cost), key=lambda option: option[2])
            if best[2] <= 1.5 * (rank + 1):
                break
        return best

    def _under(self, centre: np.ndarray, size: np.ndarray) -> np.ndarray:
        low = np.maximum((centre - size / 2) / _CELL, 0).astype(int)
        high = np.maximum((centre + size / 2) / _CELL + 1, 0).astype(int)
        return self._cells[low[0] : high[0], low[1] : high[1]]
