"""The low-density parity-check (LDPC) code of 5G New Radio (NR): `code.kind: nr`."""

from typing import TYPE_CHECKING

from netsim import limits
from netsim.errors import BadKey
from netsim.link.codes.ldpc import DECODER_KEYS, LdpcFamily, decoder_options
from netsim.scenario import schema

if TYPE_CHECKING:
    from phy.codes.code import Code

_DEFAULT_K = 3000
_LONGEST_WITH_CRC16 = 3840
"""The most message bits whose cyclic redundancy check has 16 bits by default, and not 24."""


class NrKind(LdpcFamily):
    """The rate-compatible NR code, sized by any two of `code.k`, `code.n` and `code.rate`.

    By default it has 3000 message bits and rate 1/2.
    """

    reads = f"code.k code.n code.rate {DECODER_KEYS}"
    """The optional scenario keys that this kind of code uses."""

    @classmethod
    def ignored(cls, section: schema.CodeSection) -> dict[str, str]:
        """Map each key that has no effect in `section` to what it would need to have one."""
        return {"code.rate": "no code.n"} if section.n and section.k else {}

    def chosen_decoder(self) -> str | None:
        """Describe the default decoder of link adaptation, or return None if it is not in use.

        It is used only if the scenario has `link_adaptation` (`adapted`), and gives none of
        `DECODER_KEYS`.
        """
        named = {f"decoder.{key}" for key in self.decoder.model_fields_set}
        if not self.adapted or named & set(DECODER_KEYS.split()):
            return None
        from phy.codes.nr_cascade import DESCRIPTION

        return DESCRIPTION

    def describe_blocks(self) -> str | None:
        """Return the number and size of the code blocks, or None if there is only one."""
        from phy.structure.nr_graph import LONGEST, choose_graph
        from phy.structure.nr_segmentation import Segmentation

        k, n = self._sizes()
        if k <= LONGEST[1]:  # the most message bits in one block of base graph 1
            return None

        def on(graph: int) -> str:
            cut = Segmentation.of(k, graph)
            return f"{cut.blocks} of {cut.lifted.k} bits with their CRCs, on base graph {graph}"

        # Under link adaptation (`adapted`) the code rate varies, and with it the base graph.
        return f"{on(1)}; at rates up to 1/4, {on(2)}" if self.adapted else on(choose_graph(k, n))

    def describe_decoder(self) -> str:
        """Return the line of `netsim show` that gives the rule, schedule and iterations."""
        if chosen := self.chosen_decoder():
            from phy.codes.nr_cascade import EXCEPTION

            return f"{chosen}; {EXCEPTION}"
        return super().describe_decoder()

    def make(self) -> "Code":
        """Return the code with its decoder. The import is late because it loads numba."""
        from phy.codes.nr import NrCode

        k, n = self._sizes()
        crc = self.keys.crc
        if crc is None:
            crc = 16 if k <= _LONGEST_WITH_CRC16 else 24
        if self.chosen_decoder():  # link adaptation's default, which is in `phy.codes.nr_cascade`
            return NrCode(k, n, crc, cascade=True)
        return NrCode(k, n, crc, **decoder_options(self))

    def _sizes(self) -> tuple[int, int]:
        """Return the numbers of message bits and of sent bits, or raise `BadKey` if too large."""
        keys = self.keys
        rate = keys.rate or 0.5
        k = keys.k or (round(keys.n * rate) if keys.n else _DEFAULT_K)
        n = keys.n or round(k / rate)
        if k > limits.CODE_LENGTH:
            raise BadKey("code.n", f"makes k over {limits.CODE_LENGTH:,}. Use a smaller n.")
        if n > limits.FRAME_BITS:
            raise BadKey("code.rate", f"makes n over {limits.FRAME_BITS:,}. Use a higher rate.")
        return k, n
