"""The precoder for two Alamouti senders whose frames are superposed at a relay.

It is eq. 2 of Fang, Wang, Wong and Tong, "Performance of Joint Channel and Physical Network Coding
Based on Alamouti STBC".
"""

import numpy as np

from phy.arrays import Samples


def precoded(gains: tuple[Samples, ...]) -> tuple[Samples, ...]:
    """Return the effective gains of senders A and B, each of shape (frames, rx, 2, symbols or 1).

    Each sender weights its antenna μ by the other sender's gain. At receive antenna k, A then has
    h_Aμ h_Bμ / ‖h_B‖ and B has h_Aμ h_Bμ / ‖h_A‖, both times √2 because `Waveform.modulate` has
    already split the energy between the antennas. Both arrive through one Alamouti channel, and
    each still spends exactly Es. The weights depend on k, so with several receive antennas this is
    an idealisation that no transmitter can send.

    The precoder needs two senders with two antennas each. Any other gains are returned unchanged,
    as are a sender's in a frame where its partner is silent.
    """
    if len(gains) != 2 or any(gain.shape[2] != 2 for gain in gains):
        return gains
    a, b = gains
    return a * _weights(b), b * _weights(a)


def _weights(partner: Samples) -> Samples:
    """Return √2 h_μ / ‖h‖ for the partner's gains h, or 1 where the partner is silent."""
    powers = np.square(np.abs(partner))
    rms = np.sqrt((powers[:, :, :1] + powers[:, :, 1:]) / 2)
    silent = rms == 0
    # Adding the mask `silent` avoids 0/0, and then turns those weights from 0 into 1.
    weights = partner * (1 / (rms + silent))
    return weights + silent if silent.any() else weights
