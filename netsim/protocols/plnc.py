"""`protocol: plnc`: physical-layer network coding (PLNC).

`Routing` runs the planner, which makes the plan: the repeating schedule of one cycle of slots. This
class asks it for superposed coding. A station is a node, or an array of nodes that act as one.
"""

import math

from netsim.errors import Unfit
from netsim.plan.steps import Plan
from netsim.planner.hops import Coding
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.routing import CODING_KEYS, Routing
from phy.receivers import RECEIVERS

_HIGHEST_UTILISATION = 0.8  # beyond this, the waiting time of an M/D/1 queue climbs steeply


class Plnc(Routing):
    """Two stations send at once, and their relay decodes the XOR of the two packets.

    The relay then broadcasts that XOR. Under link adaptation the two may send lattice
    codewords instead (compute-and-forward), whose sum takes the place of the XOR. Hops that cannot
    be superposed are coded as `xor` codes them, or are routed.
    """

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = f"{CODING_KEYS} protocol.forwarding protocol.receiver"
    declared_capabilities = Capabilities(
        coding=Coding.SUPERPOSED,
        hop_by_hop=True,  # packets may queue at every relay
        accepts_routes=True,  # netsim may replace the routes by ones with fewer hops
        plays_any_plan=True,  # a flow may have several routes, and several packets in a cycle
        uses_cables=True,  # routes may use wired links
        may_superpose=True,  # two senders may send to one listener at once
        on_multi_way="unfit",  # there is no scheme for the default flows of `multi_way`
    )

    @property
    def may_use_lattice(self) -> bool:
        """Whether link adaptation may give superposed senders lattice frames.

        It may unless the scenario names another receiver, or something stands in the way.
        """
        # `model_fields_set` holds the keys that the scenario gives itself.
        named = "receiver" in self.settings.model_fields_set
        wanted = self._asks_for_lattice or not named
        # Without a scheduler, no sender knows that it will be superposed, or on whom.
        coordinated = not self.traffic or self.traffic.access in ("tdma", "max_weight")
        # Fading of random phase leaves senders in phase in too few frames for any error target.
        in_phase = self.physical.fading.kind == "none" or self.physical.fading.aligned
        return wanted and coordinated and in_phase and not self._lattice_obstacle()

    @property
    def _asks_for_lattice(self) -> bool:
        """Whether the scenario names the built-in receiver `lattice`, and not a plug-in's."""
        return self.settings.receiver == "lattice" and not RECEIVERS.is_added("lattice")

    def _lattice_obstacle(self) -> str | None:
        """Return why `receiver: lattice` cannot work in this scenario, with the cure, or None."""
        from phy.codes.nr import NrCode  # it needs numba, which checking a scenario does not

        if not self.physical.adapts:
            return "needs link_adaptation, which sizes its codes. Add link_adaptation: true."
        if not isinstance(self.physical.code, NrCode):
            return "is built on the NR code. Use code.kind nr, or another receiver."
        if not self.capabilities.follows_plan:
            return "makes sums that a process of one's own cannot undo. Use another receiver."
        return None

    def make_plan(self) -> Plan:
        """Return the plan. Under `tdma` traffic, choose the better of two kinds of plan.

        In a hop-by-hop plan, packets are separated again after one relay, so that each hop can
        acknowledge them. A pipelined plan keeps them superposed along a whole chain. Its cycle is
        shorter, but packets can then queue only at their sources.
        """
        if self._asks_for_lattice and (obstacle := self._lattice_obstacle()):
            raise Unfit("protocol.receiver", f"lattice {obstacle}")
        # `airtime` is set under link adaptation. A lone flow has nothing to be superposed on.
        if self.airtime and len(self.network.flows) > 1:
            self._check_receiver()
        plan = super().make_plan()
        traffic = self.traffic
        if not traffic or traffic.access != "tdma":
            return plan
        # `plan` is the hop-by-hop plan. The pipelined one must take fewer symbols per packet.
        time_to_beat = self._symbols_per_packet(plan)
        if traffic.retries:
            # A pipeline can hardly use retries, so take it only if the queues would overflow.
            load = max(flow.offered_load(traffic.load) / flow.weight for flow in self.network.flows)
            # The packets that the busiest flow offers in the time in which one of them is carried.
            utilisation = load * time_to_beat / self.physical.time_unit
            if traffic.arrivals == "saturated" or utilisation < _HIGHEST_UTILISATION:
                return plan
            # In a pipeline, a packet depends on each link about twice, and any loss is final.
            time_to_beat *= self._worst_delivery() ** 2
        routes, pipelined, optimum = self.search(superposed_chains=True)
        serves_fewer_flows = routes.keys() < self.routes.keys()
        if serves_fewer_flows or self._symbols_per_packet(pipelined) >= time_to_beat:
            return plan
        self.hop_by_hop, self.routes, self.optimum = False, routes, optimum
        return pipelined

    def _check_receiver(self) -> None:
        """Raise Unfit if `protocol.receiver` can work at no station that might relay.

        Link adaptation superposes no frames at a station where it cannot, so the plan would
        otherwise be that of `xor`, and the user would not be told.
        """
        network, physical = self.network, self.physical
        relays = [at for node, at in network.station_of.items() if network.graph.degree(node) > 1]
        antennas = sorted(set(map(network.antennas, relays or network.stations)))
        reasons = [physical.receiver.unfit(physical.code, count) for count in antennas]
        if all(reasons):
            raise Unfit("protocol.receiver", f"cannot work: {reasons[-1]}")

    def remarks(self) -> list[str]:
        """Return notes for the user, with one more if a pipelined plan limits the retries."""
        remarks = super().remarks()
        if self.traffic and self.traffic.retries and not self.hop_by_hop:
            remarks.append(
                "with an acknowledgement on each hop, the relays' queues would overflow at this "
                "load. Packets therefore stay superposed along the chain, and only those that fail "
                "on their last hop are sent again."
            )
        return remarks

    def _symbols_per_packet(self, plan: Plan) -> float:
        """Return the symbols in which `plan` carries one packet of a flow of weight 1."""
        flow = next(iter(self.routes), self.network.flows[0])
        return self.cycle_symbols(plan) * flow.weight / plan.packets_of(flow.name)

    def _worst_delivery(self) -> float:
        """Return the packet delivery ratio of the worst route, with no retry."""
        delivery = self.network.delivery
        return min(
            (
                math.prod(delivery(sender, end) for sender, ends in route.items() for end in ends)
                for route in self.routes.values()
            ),
            default=1.0,
        )
