"""The precoder of Fang, Wang, Wong and Tong for two Alamouti senders."""

import numpy as np

from phy.arrays import Samples


def precoded(gains: tuple[Samples, ...]) -> tuple[Samples, ...]:
    """The gains (frames, rx, 2, symbols or 1) that a listener sees behind their precoder (2).

    Each sender weights its antenna μ by the other's gain: towards listening antenna k, A has
    h_Aμ h_Bμ / ‖h_B‖ and B has h_Aμ h_Bμ / ‖h_A‖, times √2 since `Waveform.modulate` has already
    shared the energy between the antennas. Both then arrive through one Alamouti channel, and each
    still spends exactly Es. The weights depend on k, so with several listening antennas this is
    an idealisation that no transmitter can send.

    The precoder needs two senders of two antennas each. Any others keep their gains, as does a
    sender in a frame where its partner is silent.
    """
    if len(gains) != 2 or any(gain.shape[2] != 2 for gain in gains):
        return gains
    a, b = gains
    return a * _weights(b), b * _weights(a)


def _weights(partner: Samples) -> Samples:
    powers = np.square(np.abs(partner))
    rms = np.sqrt((powers[:, :, :1] + powers[:, :, 1:]) / 2)
    silent = rms == 0
    weights = partner * (1 / (rms + silent))
    return weights + silent if silent.any() else weights
