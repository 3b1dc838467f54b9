"""The outage events of a multi-way relay with BPSK, in which every terminal sends to all others.

This follows section IV of Iscan, Latif and Hausl, "Network Coded Multi-way Relaying with Iterative
Decoding", for any number of terminals. A link at Es/N0 = γ carries M C(γ) bits in M symbols, where
C is the capacity of BPSK.

A flow is the traffic from one terminal to one other, and a draw is one sample of all links' fading.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from phy.analysis.capacity import bpsk_capacity
from phy.arrays import Mask

Reals = NDArray[np.float64]


def link_outage(esn0: Reals, k: int, symbols: int) -> Mask:
    """Return whether k > symbols × C(γ), for each linear Es/N0 γ in `esn0`."""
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
    """Return whether each flow is in outage, as (draws, source, destination) with a False diagonal.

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
    - `jncc` (joint network-channel coding): the relay must decode all packets, and its word must
      make up all that the destination's direct links lack together. That is the worst of the
      inequalities above eq. 9, one for each set of sources.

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
    missing_bits = np.zeros(direct_esn0.shape)
    missing_bits[:, flows] = np.maximum(k - symbols * bpsk_capacity(direct_esn0[:, flows]), 0)
    relay_decoded = ~link_outage(relay_esn0, k, symbols)[:, :, None]
    downlink = bpsk_capacity(relay_esn0 if downlink_esn0 is None else downlink_esn0)
    relayed_bits = (relay_symbols * downlink)[:, None, :]
    return (missing_bits > 0) & ~_RESCUES[scheme](missing_bits, relay_decoded, relayed_bits, k)


# Each function below returns whether the relay rescues a flow under one scheme. Its arguments are
# the bits that each direct link lacks, whether the relay decoded each source, and the bits
# that the relay can carry to each destination, all on the axes (draws, source, destination).


def _direct(missing_bits: Reals, relay_decoded: Mask, relayed_bits: Reals, k: int) -> Mask:
    return np.zeros(missing_bits.shape, bool)


def _routing(missing_bits: Reals, relay_decoded: Mask, relayed_bits: Reals, k: int) -> Mask:
    return relay_decoded & (missing_bits <= relayed_bits)


def _xor(missing_bits: Reals, relay_decoded: Mask, relayed_bits: Reals, k: int) -> Mask:
    only_one = np.count_nonzero(missing_bits, axis=1, keepdims=True) == 1
    return relay_decoded.all(axis=1, keepdims=True) & (k <= relayed_bits) & only_one


def _jncc(missing_bits: Reals, relay_decoded: Mask, relayed_bits: Reals, k: int) -> Mask:
    all_missing = missing_bits.sum(axis=1, keepdims=True)
    return relay_decoded.all(axis=1, keepdims=True) & (all_missing <= relayed_bits)


_RESCUES: dict[str, Callable[[Reals, Mask, Reals, int], Mask]] = {
    "direct": _direct,
    "routing": _routing,
    "xor": _xor,
    "jncc": _jncc,
}
