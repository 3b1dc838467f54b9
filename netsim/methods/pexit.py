"""`method: pexit` and `netsim threshold`: protograph extrinsic information transfer analysis.

PEXIT analysis predicts how a protograph low-density parity-check code of unlimited length decodes.
Its form for fading channels and for a two-way relay follows Fang et al.
"""

import warnings
from functools import cached_property

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.engine.medium import Medium
from netsim.errors import InputWarning, Unfit
from netsim.link.codes.protograph import ProtographKind
from netsim.methods.first_reception import FirstReception
from netsim.methods.setup import MethodSetup
from phy.analysis.pexit import analytical_ber, equivalent_power, threshold_esn0_db

_DRAWS = 200_000
"""The number of random channel gains, which leaves about 0.01 dB of sampling noise."""


class Pexit(FirstReception):
    """The predicted bit error rate and decoding threshold of the scenario's protograph."""

    draws = False  # one batch is the whole result, and it gets no confidence interval

    def __init__(self, setup: MethodSetup) -> None:
        if not isinstance(setup.code, ProtographKind):
            raise Unfit("code.kind", "must be protograph for PEXIT analysis. Use that.")
        super().__init__(setup)
        self._check()
        self._protograph = setup.code.protograph()
        self._iterations, self._seed = setup.code.iterations, setup.seed

    def _check(self) -> None:
        """Raise Unfit unless the scenario has the kind of channel that the analysis assumes."""
        fading, physical = self.physical.fading, self.physical
        for key in physical.front_end.imperfections(len(self.senders)):
            raise Unfit(key, "is beyond PEXIT, whose receiver is ideal. Use method simulate.")
        if fading.kind != "none" and (fading.coherence != "symbol" or fading.ofdm):
            raise Unfit(
                "channel.coherence", "must be symbol, without ofdm: PEXIT takes fading as ergodic."
            )
        if any(self.network.delivery(sender, self.listener) < 1 for sender in self.senders):
            raise Unfit("method", "pexit takes a link to be always there. Remove its delivery.")
        if physical.waveform.is_qam:
            raise Unfit("modulation", "must be bpsk or qpsk: PEXIT takes all bits to be alike.")
        if len(self.senders) == 1:
            return
        if physical.waveform.modulation != "bpsk":
            raise Unfit("modulation", "must be bpsk for PEXIT analysis at a relay. Use that.")
        antennas = {physical.sending_antennas(self.network.antennas(s)) for s in self.senders}
        if antennas != {1} and not (physical.precoded and antennas == {2}):
            problem = (
                "must be alamouti_precoded, with two antennas at both sources, or none, for PEXIT."
            )
            raise Unfit("protocol.space_time", problem)
        if antennas == {1} and fading.kind != "none" and not fading.aligned:
            raise Unfit("channel.phase", "must be aligned for PEXIT analysis of single antennas.")
        if fading.kind == "none":
            message = (
                "PEXIT takes a relay for a link from its weaker sender. Without fading that is "
                "too hopeful: use method simulate."
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    @cached_property
    def _power(self) -> np.ndarray:
        """Random draws of the equivalent channel's power gain per code bit."""
        physical = self.physical
        rng = np.random.default_rng(self._seed)
        # Fading is ergodic here, so one symbol of each of many frames stands for many symbols.
        # The last two arguments are the slots in a fade, and the symbols to draw for each frame.
        medium = Medium(self.network, physical, 0.0, _DRAWS, rng, 1, physical.fading.block)
        state = medium.slot_state()
        gains = [medium.link_gain(state, sender, self.listener)[..., 0] for sender in self.senders]
        return equivalent_power(*gains) / physical.waveform.bits_per_symbol

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Return the predicted bit error rate at this Es/N0. `replicas` and `rng` are not used."""
        ber = analytical_ber(self._protograph, self._power, esn0_db, self._iterations)
        return Counts({("total", "ber"): Ratio.of(ber, 1)})

    def threshold_esn0_db(self) -> float:
        """Return the lowest Es/N0, in dB, at which the analysis converges."""
        return threshold_esn0_db(self._protograph, self._power)
