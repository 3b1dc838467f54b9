"""`netsim.code`: a channel code's encoder and decoder, for use outside a simulation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netsim.api.calls import public, wrong_argument
from netsim.errors import InputError, suggest
from netsim.link.codes import CODES
from netsim.study import scenario as sections
from netsim.study.curves import expand
from netsim.study.source import ScenarioSource, read
from phy.arrays import Bits
from phy.codes.code import Code, Decoded

_MAX_LLR = 1e4  # the decoders need finite log-likelihood ratios (LLRs)


class Codec:
    """An encoder and a decoder for one channel code.

    A frame has `k` payload bits. The encoder appends a cyclic redundancy check (CRC) of `crc` bits,
    and gives a codeword of `n` bits. `netsim.code` makes a Codec from a `built` code and the name
    of its `kind`, such as "ldpc".
    """

    def __init__(self, kind: str, built: Code) -> None:
        self._kind, self._code = kind, built
        self.k, self.n, self.crc = built.payload_bits, built.n, built.crc

    def __repr__(self) -> str:
        return f"<code {self._kind}: k = {self.k}, crc = {self.crc}, n = {self.n}>"

    @public
    def encode(self, bits: ArrayLike) -> Bits:
        """Encode payload bits of shape (frames, k) to codewords of shape (frames, n)."""
        hint = f" The CRC takes {self.crc} of the {self._code.k} message bits." if self.crc else ""
        frames = _as_frames("bits", bits, self.k, hint)
        if not ((frames == 0) | (frames == 1)).all():
            raise InputError("bits must hold only 0 and 1.")
        return self._code.encode(np.ascontiguousarray(frames, np.uint8))

    @public
    def decode(self, llrs: ArrayLike) -> Decoded:
        """Decode log-likelihood ratios ln P(0) / P(1), of shape (frames, n).

        The result's `payload` has the shape (frames, k), and its `ok` tells for each frame whether
        the CRC holds or, without a CRC, the parity checks.
        """
        frames = _as_frames("llrs", llrs, self.n).astype(float, copy=False)
        if np.isnan(frames).any():
            raise InputError("llrs holds NaN. Give 0 for a bit of which nothing is known.")
        return self._code.decode(np.ascontiguousarray(frames.clip(-_MAX_LLR, _MAX_LLR), np.float32))


@public
def code(kind: str | None = None, **keys: Any) -> Codec:
    """Build the code that these keys of a scenario's `code` and `decoder` sections describe.

    >>> code("ldpc", n=1000, rate=0.5, schedule="layered")
    <code ldpc: k = 500, crc = 0, n = 1000>
    """
    section_of = dict.fromkeys(sections.DecoderSection.model_fields, "decoder")
    section_of |= dict.fromkeys(sections.CodeSection.model_fields, "code")
    tree: dict[str, Any] = {"code": {"kind": kind}, "decoder": {}}
    for key, value in keys.items():
        if key not in section_of:
            raise InputError(f'netsim.code has no key "{key}". {suggest(key, section_of)}')
        tree[section_of[key]][key] = value
    # Wrap the keys in a minimal scenario, so that they get the same checks and warnings as in a
    # file.
    tree = read(tree | {"topology": "link", "snr": {"esn0_db": 0}}).tree
    source = ScenarioSource("netsim.code", tree=tree)
    # `expand` validates the keys, and gives one curve (configuration), as nothing is swept.
    scenario = expand(source).curves[0].scenario
    with source.locating():  # puts the source's name into any message about a key
        code_class = CODES[scenario.code.kind]
        # `located` makes the path of a matrix file lead from the working folder.
        built = code_class(scenario.located(scenario.code), scenario.decoder).build()
    return Codec(scenario.code.kind, built)


def _as_frames(name: str, values: ArrayLike, width: int, hint: str = "") -> NDArray[Any]:
    """Return the argument `name` as a real array of shape (frames, width), or raise InputError.

    `hint` is added to the message about a wrong shape.
    """
    try:
        frames = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Give {width} in each.") from None
    if frames.dtype.kind not in "biuf":  # boolean, signed or unsigned integer, or float
        raise wrong_argument(name, values, "an array of real numbers")
    if frames.ndim != 2 or frames.shape[1] != width:
        cure = f" For one frame, pass [{name}]." if frames.shape == (width,) else hint
        raise InputError(f"{name} must have the shape (frames, {width}), not {frames.shape}.{cure}")
    return frames
