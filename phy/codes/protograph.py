"""Protographs, and the low-density parity-check (LDPC) codes that are lifted from them.

A protograph is a small Tanner graph. Lifting makes Z copies of it, and permutes each edge among the
copies.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from phy.codes.edge_growth import MOST_EDGES, grow
from phy.codes.encoder import Encoder
from phy.structure.matrix import ParityCheck

# Each family has its base matrix at rate 1/2, and the pair of columns that each higher rate adds.
_FAMILIES = {
    "ar3a": ([[1, 2, 1, 0, 0], [0, 2, 1, 1, 1], [0, 1, 2, 1, 1]], [[0, 0], [2, 1], [1, 2]]),
    "ar4ja": ([[1, 2, 0, 0, 0], [0, 3, 1, 1, 1], [0, 1, 2, 2, 1]], [[0, 0], [3, 1], [1, 3]]),
}
_MOST_PAIRS = 48
"""The most pairs of columns that may be added, which gives the rate 49/50."""
_ATTEMPTS = 4
"""The number of random liftings that are tried in search of a matrix of full rank."""


@dataclass(frozen=True)
class Protograph:
    """A base matrix, in which `base[i][j]` edges join check i to variable node (column) j.

    The `punctured` columns, counted from 0, are not sent. Lists and arrays are accepted, and stored
    as tuples.
    """

    base: tuple[tuple[int, ...], ...]
    punctured: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if len({len(row) for row in self.base}) != 1:
            raise ValueError("a base matrix needs one or more rows, all of the same length")
        if not all(0 <= entry <= 1000 and entry % 1 == 0 for row in self.base for entry in row):
            raise ValueError("a base matrix counts edges: use whole numbers from 0 to 1000")
        base = np.array(self.base, int)
        checks, columns = base.shape
        if checks >= columns:
            raise ValueError("a base matrix needs more columns than rows, to carry a message")
        if not (base.any(axis=0).all() and base.any(axis=1).all()):
            raise ValueError("every row and column of a base matrix needs an edge")
        if not set(self.punctured) <= set(range(columns)):
            raise ValueError(f"punctured columns must lie in 0 to {columns - 1}, counted from 0")
        object.__setattr__(self, "base", tuple(map(tuple, base.tolist())))
        object.__setattr__(self, "punctured", tuple(sorted({*map(int, self.punctured)})))

        # Decode the punctured columns as erasures: a check with one unknown edge recovers it.
        unknown = np.isin(np.arange(columns), self.punctured)
        for _ in self.punctured:
            unknown &= ~base[base @ unknown == 1].any(axis=0)
        if unknown.any():
            raise ValueError(
                f"no decoder iteration can recover punctured column {unknown.argmax()}: each of "
                "its checks has another punctured edge; puncture fewer or other columns"
            )

    @property
    def message_columns(self) -> int:
        """The number of columns minus the number of checks."""
        return len(self.base[0]) - len(self.base)

    @property
    def rate(self) -> float:
        """The design rate: message bits per sent bit."""
        return self.message_columns / (len(self.base[0]) - len(self.punctured))


def family(name: str, rate: float) -> Protograph:
    """Return the protograph "ar3a" or "ar4ja" of Divsalar et al., at a rate (j + 1)/(j + 2).

    The names stand for accumulate-repeat-3-accumulate and accumulate-repeat-4-jagged-accumulate. A
    rate may be rounded to two places, so 0.67 stands for 2/3.
    """
    if name not in _FAMILIES:
        raise ValueError(f'"{name}" is not a protograph family; choose {" or ".join(_FAMILIES)}')
    pairs = min(range(_MOST_PAIRS + 1), key=lambda j: abs((j + 1) / (j + 2) - rate))
    nearest = (pairs + 1) / (pairs + 2)
    if not (abs(nearest - rate) < 1e-3 or round(nearest, 2) == rate):
        raise ValueError(
            f"{name} has the rates 1/2, 2/3, 3/4, 4/5 and so on, not {rate:g}; "
            f"the nearest is {pairs + 1}/{pairs + 2} = {nearest:.4g}"
        )
    rows = zip(*_FAMILIES[name], strict=True)
    return Protograph(tuple(tuple(row + pair * pairs) for row, pair in rows), (1,))


def lift(protograph: Protograph, k: int, seed: int = 0) -> ParityCheck:
    """Lift the protograph to a code of k message bits, by progressive edge growth.

    The lifting size is Z = k / message_columns. Column j becomes columns jZ to (j + 1)Z − 1, and
    likewise the checks. The permutations are arbitrary and not circulant, so any Z works, and
    parallel edges put no cap on the girth or the minimum distance. There are no 4-cycles unless Z
    is too small to avoid them.

    The code's dimension exceeds k only if its checks are linearly dependent, as they must be where
    the rows of the base matrix are dependent modulo 2.
    """
    base = np.array(protograph.base)
    step = protograph.message_columns
    copies, least, most = k // step, base.max(), MOST_EDGES // base.sum()
    if copies < least:
        raise ValueError(f"k = {k} is too small for this protograph; the least is {least * step}")
    if copies > most:
        raise ValueError(f"k = {k} is too large for this protograph; the most is {most * step}")
    if k % step:
        raise ValueError(
            f"k = {k} is not a multiple of the protograph's {step} message columns; "
            f"choose {copies * step} or {(copies + 1) * step}"
        )
    rng = np.random.default_rng(seed)
    may_have_full_rank = Encoder(ParityCheck.from_dense(base % 2)).k == step
    for _ in range(_ATTEMPTS):
        matrix = _lift_once(protograph, copies, rng)
        if not may_have_full_rank or Encoder(matrix).k == k:
            break
    return matrix


def _lift_once(protograph: Protograph, copies: int, rng: np.random.Generator) -> ParityCheck:
    """Draw one lifting. Each entry (i, j) of the base matrix gets its own pool of check sockets."""
    base = np.array(protograph.base)
    checks, columns = base.shape
    # A socket is a place for one edge on a check. Each parallel edge of an entry gets the copies of
    # check i in a random order. `pools` names the pool of each edge, column by column.
    sockets = [
        (rng.random((base[i, j], copies)).argsort().ravel() + i * copies).astype(np.int32)
        for j, i in product(range(columns), range(checks))
    ]
    pools = [
        np.tile(np.repeat(j * checks + np.arange(checks), base[:, j]), copies)
        for j in range(columns)
    ]
    degrees = np.repeat(base.sum(axis=0), copies)
    sent = np.repeat(~np.isin(np.arange(columns), protograph.punctured), copies)
    return grow(degrees, np.concatenate(pools), sockets, sent)
