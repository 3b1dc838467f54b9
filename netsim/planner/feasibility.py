"""Whether the receptions of a plan at a fixed rate work at one SNR, as link adaptation predicts.

That only chooses routes: results still come from simulated bits.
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
from netsim.planner.formats.soft_formats import with_formats
from netsim.planner.hops import TransmissionGroup
from netsim.topology.network import Network

ROUTE_LOSS = 0.01
"""The share of its packets that a shortened route may lose to noise and fading."""
_SHARED_LOSS = 0.02  # of one reception: that, and the 1% that the planner's margin lets others cost


class _OneRate(McsSelection):
    """Predictions for the code at its own rate, so that no other is measured."""

    def __init__(self, physical: PhysicalLayer, per: float, modulations: Sequence[str]) -> None:
        super().__init__(physical, per, modulations)
        self._rates = (physical.code.k / physical.code.n,)

    def _rate(self, modulation: str, superposed: bool, carried: float) -> float:
        """The measured threshold alone decides: uncoded frames work at under one bit a bit."""
        rate = self._rates[0]
        return rate if carried >= self._needed(modulation, superposed, rate) else 0


class Feasibility:
    """The thresholds of one fixed format, measured when first needed."""

    def __init__(self, physical: PhysicalLayer) -> None:
        self._physical, self._rates = physical, dict[float, McsSelection]()
        self._needed_db: dict[tuple[McsSelection, ReceptionKind], float] = {}

    def needed_db(self, network: Network, sender: str, listener: str) -> float:
        """Return the least mean SNR in dB of a route of one hop, alone on the air and with all the
        diversity that its antennas and arrays can have."""
        rates, physical = self._rates_for(ROUTE_LOSS), self._physical
        diversity = SelectionDiversity(network, physical, (), coded=False)
        rates = rates.under(diversity.fading(listener, (sender,)))
        sending = physical.sending_antennas(network.antennas(sender))
        if (
            key := (rates, ReceptionKind(network.antennas(listener), sending))
        ) not in self._needed_db:
            self._needed_db[key] = least_db(
                lambda snr_db: self._fits(rates.table(key[1]).length(0, 10 ** (snr_db / 10), 0))
            )
        return self._needed_db[key]

    def works(
        self,
        plan: Plan,
        network: Network,
        receptions: Collection[tuple[int, Receive]],
        hops: int,
        esn0_db: float,
    ) -> bool:
        """Return whether the plan's `receptions`, each given with its slot, all work.

        Each may lose its share of `ROUTE_LOSS` on a route of so many hops, and `_SHARED_LOSS` with
        the other senders of its slot on the air.
        """
        airtime = Airtime(network, self._rates_for(_share_of(hops)), 10 ** (-esn0_db / 10))
        shared = Airtime(network, self._rates_for(_SHARED_LOSS), airtime.noise_power)
        airtime.diversity = shared.diversity = SelectionDiversity.of_plan(
            network, self._physical, plan
        )
        groups = [TransmissionGroup(list(slot.sends), list(slot.receives)) for slot in plan.slots]
        # Lone frames first, since superposed ones are slow to predict.
        for slot, step in sorted(receptions, key=lambda each: len(each[1].senders)):
            senders = step.senders[:1] if isinstance(step, Listen) else step.senders
            others = [sender for sender in groups[slot].senders if sender not in step.senders]
            decoded = [Receive(step.station, senders, "")]
            if not self._fits(airtime.lengths(decoded, ())[0]) or (
                others and not self._fits(shared.lengths(decoded, others)[0])
            ):
                return False
        samples = {(s.station, s.into) for s in plan.receives() if isinstance(s, Listen)}
        sent = {(send.station, *send.xor) for burst in groups for send in burst.sends}
        if samples.isdisjoint(sent):
            return True
        # Along an amplified route the noise adds up, and the whole route has one decoder.
        fitted = with_formats(groups, shared, incremental=False)
        return fitted is not None and all(
            self._fits(fitted[slot].symbols or 0) for slot, _ in receptions
        )

    def _fits(self, symbols: float) -> bool:
        return symbols <= self._physical.frame_symbols + 1  # predicted lengths are even

    def _rates_for(self, per: float) -> McsSelection:
        if per not in self._rates:
            self._rates[per] = _OneRate(self._physical, per, [self._physical.waveform.modulation])
        return self._rates[per]


def _share_of(hops: int) -> float:
    """Return the loss that one hop may have. Hops count as a power of two, to need few targets."""
    return ROUTE_LOSS / 2.0 ** math.ceil(math.log2(hops))
