"""`code.kind: turbo`."""

from typing import TYPE_CHECKING

from netsim.link.codes.kind import CodeKind

if TYPE_CHECKING:
    from phy.codes.code import Code


class Turbo(CodeKind):
    reads = "code.k code.n decoder.iterations"
    usual_crc, usual_iterations = 16, 8

    def make(self) -> "Code":
        from phy.codes.turbo import TAIL_BITS, TurboCode

        k = self.needed("k", "1500")
        return TurboCode(k, self.keys.n or 3 * k + TAIL_BITS, self.crc, iterations=self.iterations)
