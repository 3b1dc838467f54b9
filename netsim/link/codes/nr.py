"""`code.kind: nr`."""

from typing import TYPE_CHECKING, Any

from netsim.link.codes.ldpc import DECODER_KEYS, LdpcFamily, decoder_options
from netsim.scenario import schema

if TYPE_CHECKING:
    from phy.codes.code import Code

_USUAL_K = 3000
_LONGEST_WITH_CRC16 = 3840


class NrKind(LdpcFamily):
    reads = f"code.k code.n code.rate {DECODER_KEYS}"

    @classmethod
    def ignored(cls, section: schema.CodeSection) -> dict[str, str]:
        return {"code.rate": "no code.n"} if section.n and section.k else {}

    def chosen_decoder(self) -> str | None:
        named = {f"decoder.{key}" for key in self.decoder.model_fields_set}
        if not self.adapted or named & set(DECODER_KEYS.split()):
            return None
        from phy.codes.nr_cascade import DESCRIPTION

        return DESCRIPTION

    def make(self) -> "Code":
        from phy.codes.nr import NrCode

        keys, rate = self.keys, self.keys.rate or 0.5
        k = keys.k or (round(keys.n * rate) if keys.n else _USUAL_K)
        crc = keys.crc if keys.crc is not None else 16 if k <= _LONGEST_WITH_CRC16 else 24
        options: Any = {"cascade": True} if self.chosen_decoder() else decoder_options(self)
        return NrCode(k, keys.n or round(k / rate), crc, **options)
