"""`code.kind: nr`."""

from typing import TYPE_CHECKING

from netsim.link.codes.kind import CodeKind
from netsim.link.codes.ldpc import DECODER_KEYS, decoder_options
from netsim.scenario import schema

if TYPE_CHECKING:
    from phy.codes.code import Code

_USUAL_K = 3000
_LONGEST_WITH_CRC16 = 3840


class NrKind(CodeKind):
    reads = f"code.k code.n code.rate {DECODER_KEYS}"

    @classmethod
    def ignored(cls, section: schema.CodeSection) -> dict[str, str]:
        return {"code.rate": "no code.n"} if section.n and section.k else {}

    def make(self) -> "Code":
        from phy.codes.nr import NrCode

        keys, rate = self.keys, self.keys.rate or 0.5
        k = keys.k or (round(keys.n * rate) if keys.n else _USUAL_K)
        crc = keys.crc if keys.crc is not None else 16 if k <= _LONGEST_WITH_CRC16 else 24
        return NrCode(k, keys.n or round(k / rate), crc, **decoder_options(self))
