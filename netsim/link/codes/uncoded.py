"""Uncoded frames: `code.kind: none`."""

from typing import TYPE_CHECKING

from netsim.link.codes.kind import CodeKind

if TYPE_CHECKING:
    from phy.codes.code import Code


class UncodedKind(CodeKind):
    """Frames of `code.k` bits, 1000 by default, without a channel code."""

    reads = "code.k"
    """The optional scenario keys that this kind of code uses."""

    def make(self) -> "Code":
        """Return the identity code, with a cyclic redundancy check of `self.crc` bits, if any."""
        from phy.codes.uncoded import Uncoded

        return Uncoded(self.keys.k or 1000, self.crc)
