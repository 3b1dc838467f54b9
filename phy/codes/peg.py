"""Construct low-density parity-check (LDPC) codes by progressive edge growth (PEG)."""

from collections.abc import Sequence

import numpy as np

from phy.arrays import Indices
from phy.codes.degrees import column_degrees, default_degrees
from phy.codes.edge_growth import MOST_EDGES, grow
from phy.structure.matrix import ParityCheck


def build_ldpc(
    n: int,
    rate: float,
    *,
    column_weight: int | None = None,
    degrees: dict[int, float] | None = None,
    seed: int = 0,
) -> ParityCheck:
    """Return a parity-check matrix of n columns and round(n (1 − rate)) checks.

    With `column_weight`, all columns have that degree. With `degrees`, they follow that
    edge-perspective degree distribution. With neither, a good distribution for the rate and length
    is used. Linearly dependent checks raise the true rate a little, and an even column weight
    always leaves one such check.
    """
    if not 0 < rate < 1:
        raise ValueError(f"an LDPC code needs a rate between 0 and 1, not {rate:g}")
    if column_weight is not None and degrees is not None:
        raise ValueError("give column_weight or degrees, not both")
    if n > MOST_EDGES:
        raise ValueError(f"n = {n} is too long to build; choose a shorter code")
    checks = round(n * (1 - rate))
    if not 0 < checks < n:
        lacking = "parity" if checks < 1 else "message"
        raise ValueError(f"n = {n} at rate {rate:g} leaves no {lacking} bits; raise n")
    if column_weight is not None:
        degrees = {column_weight: 1.0}
    if degrees is None:
        return peg(default_degrees(n, checks), checks, seed)
    return peg(column_degrees(n, checks, degrees), checks, seed)


def peg(column_degrees: Sequence[int] | Indices, checks: int, seed: int = 0) -> ParityCheck:
    """Return a parity-check matrix with these column degrees, and with few short cycles.

    The check degrees differ by at most one. The same arguments always give the same matrix.
    """
    degrees = np.asarray(column_degrees)
    edges = int(degrees.sum())
    if edges < checks or checks < 1:
        raise ValueError(f"{edges} ones cannot fill {checks} checks; raise the column degrees")
    if degrees.min() < 1 or degrees.max() > checks:
        raise ValueError(f"column degrees must lie between 1 and the number of checks, {checks}")
    if edges > MOST_EDGES:
        raise ValueError(
            f"the matrix would hold {edges:,} ones, and at most {MOST_EDGES:,} can be placed; "
            "lower n or the column degrees"
        )
    rng = np.random.default_rng(seed)
    # A socket is a place for one edge on a check, and is given by that check's number. List the
    # sockets in rounds that each visit every check once, so that checks fill evenly.
    rounds = [rng.permutation(checks) for _ in range(-(-edges // checks))]
    sockets = np.concatenate(rounds, dtype=np.int32)[:edges]
    # Every edge may take any socket, so there is one pool of them. No column is punctured.
    pools, sent = np.zeros(edges, np.int32), np.ones(len(degrees), bool)
    return grow(degrees, pools, [sockets], sent)
