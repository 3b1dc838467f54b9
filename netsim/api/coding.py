"""`netsim.code`: a channel code by itself."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.api.calls import public, wrong_argument
from netsim.errors import InputError, suggest
from netsim.link.codes import CODES
from netsim.study import scenario as sections
from netsim.study.curves import expand
from netsim.study.source import Source, read
from phy.arrays import Bits
from phy.codes.code import Code, Decoded

_CERTAIN = 1e4  # the decoders need finite LLRs


class Codec:
    """`k` bits of payload, and a CRC of `crc` bits that is added here, in words of `n` bits."""

    def __init__(self, kind: str, built: Code) -> None:
        self._kind, self._code = kind, built
        self.k, self.n, self.crc = built.payload_bits, built.n, built.crc

    def __repr__(self) -> str:
        return f"<code {self._kind}: k = {self.k}, crc = {self.crc}, n = {self.n}>"

    @public
    def encode(self, bits: ArrayLike) -> Bits:
        """(frames, k) zeros and ones to (frames, n)."""
        why = f" The CRC takes {self.crc} of the {self._code.k} message bits." if self.crc else ""
        frames = _frames("bits", bits, self.k, why)
        if not ((frames == 0) | (frames == 1)).all():
            raise InputError("bits must hold only 0 and 1.")
        return self._code.encode(np.ascontiguousarray(frames, np.uint8))

    @public
    def decode(self, llrs: ArrayLike) -> Decoded:
        """From (frames, n) values of ln P(0) / P(1). The `payload` is (frames, k)."""
        frames = _frames("llrs", llrs, self.n).astype(float, copy=False)
        if np.isnan(frames).any():
            raise InputError("llrs holds NaN. Give 0 for a bit of which nothing is known.")
        return self._code.decode(np.ascontiguousarray(frames.clip(-_CERTAIN, _CERTAIN), np.float32))


@public
def code(kind: str | None = None, **keys: Any) -> Codec:
    """The code that these keys of a scenario's `code` and `decoder` sections describe.

    >>> code("ldpc", n=1000, rate=0.5, schedule="layered")
    <code ldpc: k = 500, crc = 0, n = 1000>
    """
    homes = dict.fromkeys(sections.Decoder.model_fields, "decoder")
    homes |= dict.fromkeys(sections.Code.model_fields, "code")
    tree: dict[str, Any] = {"code": {"kind": kind}, "decoder": {}}
    for key, value in keys.items():
        if key not in homes:
            raise InputError(f'netsim.code has no key "{key}". {suggest(key, homes)}')
        tree[homes[key]][key] = value
    # As part of a scenario, the keys get the same checks and warnings as in a file.
    tree = read(tree | {"topology": "link", "snr": {"esn0_db": 0}}).tree
    source = Source("netsim.code", tree=tree)
    scenario = expand(source).curves[0].scenario
    with source.locating():
        built = CODES[scenario.code.kind](scenario.located(scenario.code), scenario.decoder).build()
    return Codec(scenario.code.kind, built)


def _frames(name: str, values: ArrayLike, width: int, why: str = "") -> NDArray[Any]:
    try:
        frames = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give {width} in each.") from None
    if frames.dtype.kind not in "biuf":
        raise wrong_argument(name, values, "an array of real numbers")
    if frames.ndim != 2 or frames.shape[1] != width:
        cure = f" For one frame, pass [{name}]." if frames.shape == (width,) else why
        raise InputError(f"{name} must have the shape (frames, {width}), not {frames.shape}.{cure}")
    return frames
