"""What an imperfect front end leaves of the information in two superposed frames.

An estimate's error and a random delay hold for a whole frame, so they count like a fade.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.random import default_rng

from netsim.link.front_end.arrival import Arrival
from netsim.link.front_end.front_end import FrontEnd
from phy.arrays import Samples
from phy.channel.noise import random_bits
from phy.modem.modulation import Waveform
from phy.modem.space_time import precoded
from phy.receivers.receiver import Receiver

_GAINS = 400_000  # held at once over OFDM, unless the tail needs more frames
_FIRST_BITS, _SECOND_BITS = 240, 1920
_WORST = 15  # times the outage: the share of frames that are looked at again
_TIED = 0.03  # gains that differ by less than this share do not tell two senders apart
_ERGODIC = 0.0213  # turns a symbol, which spread even a short frame over all phases


def superposed(
    front: FrontEnd,
    receiver: Receiver,
    waveform: Waveform,
    k: int,
    link: tuple[Samples, int, int],
    noise_power: float,
    outage: float,
) -> float:
    """The bits a symbol that all but a share `outage` of frames of k message bits reach.

    `link` has both amplitudes, and the antennas that listen and that send. Short frames of random
    symbols find the worst cases, and longer ones then measure those.
    """
    rng, period, (amplitudes, rx, tx) = default_rng(0), front.period, link
    # How many frames lie in the tail. The detector's cost grows with the square of its states.
    tail = 3 if front.timing_offset and waveform.bits_per_symbol > 4 else 8
    frames = min(max(min(int(tail / outage), _GAINS // period), int(3 / outage), 64), 20_000)
    lengths = [period * -(-waveform.symbols(n) // period) for n in (_FIRST_BITS, _SECOND_BITS)]
    gains = tuple(a * front.fading.draw(rng, frames, rx, tx, lengths[1]) for a in amplitudes)
    turns = 0.0
    if front.frequency_offset:
        # A real frame makes at least these turns. One of a low rate goes on to other phases.
        turns = abs(front.frequency_offset) * k / waveform.bits_per_symbol
        starts = rng.uniform(-1, 1, (frames, 1, 1, 1)) * min(10 * turns, 1)
        gains = gains[0], gains[1] * np.exp(2j * np.pi * starts).astype(np.complex64)
    gains = precoded(gains) if front.precoded else gains
    gains = tuple(gain.astype(np.complex64) for gain in gains) if front.pilots else gains
    powers = [np.full(frames, abs(a) ** 2, np.float32) for a in amplitudes]
    # A delay of a whole symbol puts the frames in step again. At equal gains, swapping the senders
    # then explains the samples as well, with words that are shifted and so have another XOR.
    in_step = front.timing_offset == 1 and not (front.fading.ofdm or front.frequency_offset)
    if in_step and gains[0].shape == gains[1].shape and np.allclose(gains[0], gains[1], _TIED):
        return 0.0
    pair = [Arrival.for_pilots(*each, period) for each in zip(gains, powers, strict=True)]
    training = front.train(rng, pair, [], noise_power) if front.pilots else []
    delays, rows = front.delays(rng, frames), np.arange(frames)

    for symbols in dict.fromkeys(lengths):
        words = [random_bits(rng, len(rows), symbols * waveform.bits_per_symbol) for _ in pair]
        wanted = [
            Arrival(waveform.modulate(word, tx), gain[rows, ..., :symbols], power[rows])
            for word, gain, power in zip(words, gains, powers, strict=True)
        ]
        pilots = [(each.of(rows),) for (each,) in training]
        turning, late = _turning(front, turns / symbols), None if delays is None else delays[rows]
        fronts = [turning, replace(turning, pilots=0)] if pilots else [turning]
        # One seed gives both the same samples.
        heard = (
            each.receive(default_rng(symbols), wanted, [], noise_power, waveform, pilots, late)
            for each in fronts
        )
        views = [receiver.view(each.observation) for each in heard]
        rates = receiver.imperfect_rate(views[0], views[-1], *words)
        rows = rows[np.argsort(rates)[: math.ceil(_WORST * outage * frames)]]
    return float(np.sort(rates)[int(0.7 * outage * frames)])  # few frames lie in the tail


def _turning(front: FrontEnd, frequency: float) -> FrontEnd:
    """Sped up for a short frame. Under OFDM that would also change the leak between carriers."""
    if front.fading.ofdm:
        return front
    fastest = max(abs(front.frequency_offset), _ERGODIC)
    return replace(front, frequency_offset=min(frequency, fastest))
