"""Predicts whether the receptions of a plan work at a fixed rate and a given SNR.

The prediction uses the measured thresholds of link adaptation. It only serves to choose routes:
results still come from simulated bits.

A plan is the repeating schedule of one cycle of slots. A threshold is the mutual information per
code bit that the decoder needs. `Airtime` turns thresholds into the symbols that a reception needs,
and the reception works if the scenario's frame has that many. An array is a station of several
nodes, one of which is selected to send.

`McsSelection` predicts frame lengths for one target packet error rate (`per`). Its `under` gives
the predictions for another fading distribution, and its `table` those for one `ReceptionKind`: the
numbers of receiving and sending antennas. A reception has its listener, `station`, and one or two
superposed `senders`.
"""

import math
from collections.abc import Collection, Sequence

from netsim.link.physical import PhysicalLayer
from netsim.link.prediction.information import ReceptionKind
from netsim.link.prediction.mcs_selection import McsSelection
from netsim.link.prediction.sir_margin import least_db
from netsim.plan.steps import Listen, Plan, Receive
from netsim.planner.formats.airtime import Airtime
from netsim.planner.formats.diversity import SelectionDiversity
from netsim.planner.formats.soft_formats import with_soft_formats
from netsim.planner.hops import TransmissionGroup
from netsim.topology.network import Network

ROUTE_LOSS = 0.01
"""The share of its packets that a shortened route may lose to noise and fading."""
_SHARED_LOSS = 0.02
"""The share that one reception may lose in a shared slot: `ROUTE_LOSS`, and the 1% that the
planner's margin lets interference cost."""


class OneRate(McsSelection):
    """Predictions for the code at its own rate only, so that no other rate has to be measured."""

    def __init__(self, physical: PhysicalLayer, per: float, modulations: Sequence[str]) -> None:
        super().__init__(physical, per, modulations)
        self._rates = (physical.code.k / physical.code.n,)

    def _rate(self, modulation: str, superposed: bool, carried: float) -> float:
        """Return the code's rate if `carried`, the mutual information of a code bit, reaches the
        measured threshold, and otherwise 0.

        The threshold may lie below the rate. Uncoded frames have rate 1, yet most of them arrive
        intact with less than 1 bit of mutual information per bit.
        """
        rate = self._rates[0]
        return rate if carried >= self._needed(modulation, superposed, rate) else 0


class Feasibility:
    """Tests links and plans against the thresholds of the scenario's one modulation and code rate.

    Each threshold is measured when it is first needed.
    """

    def __init__(self, physical: PhysicalLayer) -> None:
        self._physical = physical
        self._rates_by_per: dict[float, McsSelection] = {}
        self._needed_db: dict[tuple[McsSelection, ReceptionKind], float] = {}

    def needed_db(self, network: Network, sender: str, listener: str) -> float:
        """Return the lowest mean SNR, in dB, at which a route of this one hop works.

        The hop is alone on the air, and has all the diversity that its antennas and arrays allow.
        """
        physical = self._physical
        diversity = SelectionDiversity(network, physical, (), coded=False)
        rates = self._rates_for(ROUTE_LOSS).under(diversity.fading(listener, (sender,)))
        sending = physical.sending_antennas(network.antennas(sender))
        kind = ReceptionKind(network.antennas(listener), sending)
        if (rates, kind) not in self._needed_db:

            def works_at(snr_db: float) -> bool:
                snr = 10 ** (snr_db / 10)
                # The zeros select the only modulation, and no interference.
                return self._fits(rates.table(kind).length(0, snr, 0))

            self._needed_db[rates, kind] = least_db(works_at)
        return self._needed_db[rates, kind]

    def works(
        self,
        plan: Plan,
        network: Network,
        receptions: Collection[tuple[int, Receive]],
        hops: int,
        esn0_db: float,
        loss: float | None = None,
    ) -> bool:
        """Return whether all `receptions` of a plan work. Each is given with its slot's index.

        Alone on the air, a reception may lose its part of `ROUTE_LOSS` on a route of `hops` hops,
        or else `loss` if that is given. With the other senders of its slot, it may lose
        `_SHARED_LOSS`.
        """
        noise_power = 10 ** (-esn0_db / 10)
        alone = Airtime(network, self._rates_for(loss or _allowed_hop_loss(hops)), noise_power)
        shared = Airtime(network, self._rates_for(_SHARED_LOSS), noise_power)
        diversity = SelectionDiversity.of_plan(network, self._physical, plan)
        alone.diversity = shared.diversity = diversity
        slots = [TransmissionGroup.of_slot(slot) for slot in plan.slots]
        # Lone frames come first, since superposed ones are slow to predict.
        for slot, step in sorted(receptions, key=lambda each: len(each[1].senders)):
            # Samples that are kept undecoded are judged as a lone frame from their first sender.
            senders = step.senders[:1] if isinstance(step, Listen) else step.senders
            interferers = [sender for sender in slots[slot].senders if sender not in step.senders]
            # The empty string names no packet: only the listener and the senders matter here.
            decoded = [Receive(step.station, senders, "")]
            # `lengths` has one entry for each modulation, and there is only one here.
            if not self._fits(alone.lengths(decoded, ())[0]):
                return False
            if interferers and not self._fits(shared.lengths(decoded, interferers)[0]):
                return False
        if not _amplifies(plan):
            return True
        # Along an amplified route the noise adds up, and the whole route has one decoder.
        # `fitted` is the slots again, with the `symbols` that each amplified frame needs.
        fitted = with_soft_formats(slots, shared, incremental=False)
        return fitted is not None and all(
            self._fits(fitted[slot].symbols or 0) for slot, _ in receptions
        )

    def _fits(self, symbols: float) -> bool:
        """Return whether the scenario's fixed frame is at least the predicted `symbols` long."""
        return symbols <= self._physical.frame_symbols + 1  # predictions are rounded up to even

    def _rates_for(self, per: float) -> McsSelection:
        """Return the predictions for a target packet error rate of `per`."""
        if per not in self._rates_by_per:
            modulations = [self._physical.waveform.modulation]
            self._rates_by_per[per] = OneRate(self._physical, per, modulations)
        return self._rates_by_per[per]


def _amplifies(plan: Plan) -> bool:
    """Return whether some station amplifies: it sends on the samples that it kept undecoded."""
    # A `Listen` stores samples in the register `into`, and `xor` names the registers that are sent.
    samples = {(step.station, step.into) for step in plan.receives() if isinstance(step, Listen)}
    return any((send.station, *send.xor) in samples for slot in plan.slots for send in slot.sends)


def _allowed_hop_loss(hops: int) -> float:
    """Return `ROUTE_LOSS` / `hops`, with `hops` rounded up to a power of two.

    The rounding keeps the error targets few, since each needs its own measured thresholds.
    """
    return ROUTE_LOSS / 2.0 ** math.ceil(math.log2(hops))
