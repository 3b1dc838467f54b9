"""Outage events of a multi-way relay with BPSK.

After Iscan, Latif and Hausl, "Network Coded Multi-way Relaying with Iterative Decoding",
section IV, for any number of terminals. A link carries M C(γ) bits in M symbols at Es/N0 γ.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from phy.analysis.capacity import bpsk_capacity
from phy.arrays import Mask

Reals = NDArray[np.float64]


def link_outage(esn0: Reals, k: int, symbols: int) -> Mask:
    """Whether k bits exceed what `symbols` BPSK symbols carry, at each linear Es/N0."""
    return k > symbols * bpsk_capacity(esn0)


def flow_outages(
    scheme: str,
    direct_esn0: Reals,
    relay_esn0: Reals,
    k: int,
    symbols: int,
    relay_symbols: int,
    downlink_esn0: Reals | None = None,
) -> Mask:
    """(draws, source, destination): whether that flow fails. The diagonal is False.

    `direct_esn0` is (draws, source, destination), with any diagonal, and is 0 where there is no
    link. `relay_esn0` is (draws, terminals) and holds both ways, unless `downlink_esn0` is given.
    All are linear. Each terminal sends k bits in `symbols`, and each transmission of the relay has
    `relay_symbols`.

    A flow never fails if its direct link carries it. Otherwise, by `scheme`:

    - `direct`: it fails (eq. 6).
    - `routing`: the relay must decode this packet, and its parity must make up what the direct
      link lacks (eq. 7).
    - `xor`: the relay must decode all packets, the destination must decode the relay, and this
      must be the only packet that it lacks (eq. 10).
    - `jncc`: the relay must decode all packets, and its word must make up all that the
      destination's direct links lack together. That is the worst of the inequalities above
      eq. 9, one for each set of sources.

    The paper's outage is `.any(axis=(1, 2))`. For `jncc` only that and a destination's
    `.any(axis=1)` are strict bounds: the events do not say whether a destination that cannot have
    all its missing packets might have some, and here it gets none.
    """
    if scheme not in _RESCUES:
        raise ValueError(f'"{scheme}" has no outage bound; choose from {", ".join(_RESCUES)}')
    if relay_esn0.ndim != 2 or direct_esn0.shape != (*relay_esn0.shape, relay_esn0.shape[1]):
        raise ValueError(
            "expected SNRs of shapes (draws, terminals, terminals) and (draws, terminals), "
            f"not {direct_esn0.shape} and {relay_esn0.shape}"
        )
    flows = ~np.eye(relay_esn0.shape[1], dtype=bool)
    lacking = np.zeros(direct_esn0.shape)
    lacking[:, flows] = np.maximum(k - symbols * bpsk_capacity(direct_esn0[:, flows]), 0)
    decoded = ~link_outage(relay_esn0, k, symbols)[:, :, None]
    downlink = bpsk_capacity(relay_esn0 if downlink_esn0 is None else downlink_esn0)
    relayed = (relay_symbols * downlink)[:, None, :]
    return (lacking > 0) & ~_RESCUES[scheme](lacking, decoded, relayed, k)


# Each takes the bits that each flow lacks, whether the relay decoded each source, and the bits
# that the relay can carry to each destination, all on the axes (draws, source, destination).


def _direct(lacking: Reals, decoded: Mask, relayed: Reals, k: int) -> Mask:
    return np.zeros(lacking.shape, bool)


def _routing(lacking: Reals, decoded: Mask, relayed: Reals, k: int) -> Mask:
    return decoded & (lacking <= relayed)


def _xor(lacking: Reals, decoded: Mask, relayed: Reals, k: int) -> Mask:
    only_one = np.count_nonzero(lacking, axis=1, keepdims=True) == 1
    return decoded.all(axis=1, keepdims=True) & (k <= relayed) & only_one


def _jncc(lacking: Reals, decoded: Mask, relayed: Reals, k: int) -> Mask:
    return decoded.all(axis=1, keepdims=True) & (lacking.sum(axis=1, keepdims=True) <= relayed)


_RESCUES: dict[str, Callable[[Reals, Mask, Reals, int], Mask]] = {
    "direct": _direct,
    "routing": _routing,
    "xor": _xor,
    "jncc": _jncc,
}
