"""`protocol.receiver: lattice`, for BPSK and QPSK frames.

In lattice relaying, a relay decodes the sum of two superposed codewords. With one bit (one *level*)
on each real axis, the lattice is the binary code itself, and its sum is the XOR. So this receiver
is `SimpleJcnc`, which passes the XOR's log-likelihood ratios to the ordinary decoder.

Lattice frames with several bits on each axis have their own decoder: see `phy/codes/lattice.py`.
"""

from phy.modem.modulation import Waveform
from phy.receivers.jcnc import SimpleJcnc


class OneLevelLattice(SimpleJcnc):
    """The receiver that decodes the XOR of two BPSK or QPSK frames with the ordinary decoder."""

    def too_costly(self, waveform: Waveform, sending_antennas: int) -> str | None:
        """Return why the receiver takes no Gray-labelled QAM, or None for BPSK and QPSK."""
        if waveform.is_qam:
            return "lattice relaying sends QAM with natural labels only. Use link_adaptation."
        return None
