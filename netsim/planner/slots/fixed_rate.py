"""How much of other senders a listener can bear."""

from collections.abc import Callable

from netsim.plan.steps import Receive
from netsim.planner.hops import TransmissionGroup
from netsim.topology.network import Network


class Tolerance:
    def __init__(
        self,
        network: Network,
        margin_db: float,
        needed_db: Callable[[str, tuple[str, ...]], float] | None = None,
    ) -> None:
        """The margin rises to what is `needed_db` for a listener and its wanted senders."""
        self.network, self._margin_db, self._needed_db = network, margin_db, needed_db
        self._known: dict[tuple[str, tuple[str, ...]], float] = {}

    def of(self, listener: str, senders: tuple[str, ...]) -> float:
        if (key := (listener, senders)) not in self._known:
            weakest = min(self.network.reach(sender, listener) for sender in senders)
            self._known[key] = weakest * self._share(listener, senders)
        return self._known[key]

    def _share(self, listener: str, senders: tuple[str, ...]) -> float:
        share = 10 ** (-self._margin_db / 10) * (1 + 1e-9)
        if self._needed_db:
            powers = [reach.strongest for reach in self.network.heard_at(listener).values()]
            # Where nothing is weak enough to share a slot even so, there is nothing to measure.
            if min(powers) <= max(powers) * share:
                return min(share, 10 ** (-self._needed_db(listener, senders) / 10) * (1 + 1e-9))
        return share

    def used_within(self, burst: TransmissionGroup, receive: Receive) -> float:
        """The share of it that the other frames of the same burst take."""
        heard = self.network.heard_at(receive.station)
        strays = [s.station for s in burst.sends if s.station not in receive.senders]
        power = sum(heard[stray].strongest for stray in strays if stray in heard)
        return power and power / self.of(receive.station, receive.senders)

    def allows(self, burst: TransmissionGroup) -> bool:
        stations = burst.stations
        return len(set(stations)) == len(stations) and all(
            self.used_within(burst, receive) <= 1 for receive in burst.receives
        )
