"""The turbo code: `code.kind: turbo`."""

from typing import TYPE_CHECKING, cast

from netsim.link.codes.kind import CodeKind

if TYPE_CHECKING:
    from phy.codes.code import Code, Precision


class TurboKind(CodeKind):
    """A rate-1/3 turbo code of `code.k` message bits, rate-matched to `code.n` bits.

    Its component codes are decoded by the maximum a posteriori (MAP) rule.
    """

    reads = "code.k code.n decoder.iterations decoder.precision"
    """The optional scenario keys that this kind of code uses."""
    default_crc, default_iterations = 16, 8
    """The bits of the cyclic redundancy check and the iterations, unless the scenario sets them."""

    def describe_decoder(self) -> str:
        """Return the line of `netsim show` that gives the decoder's rule and iterations."""
        rule = "max-log MAP in 8 bits" if self.decoder.precision == "fixed" else "exact MAP"
        return f"{rule}, {self.iterations} iterations"

    def make(self) -> "Code":
        """Return the code with its decoder. The import is late because it loads numba."""
        from phy.codes.turbo import TAIL_BITS, TurboCode

        k = self.required(self.keys.k, "k", example="1500")
        n, precision = self.keys.n or 3 * k + TAIL_BITS, cast("Precision", self.decoder.precision)
        return TurboCode(k, n, self.crc, iterations=self.iterations, precision=precision)
