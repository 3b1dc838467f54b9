"""`protocol: amplify`: amplify-and-forward relaying, and analogue network coding.

`Routing` runs the planner, which makes the plan: the repeating schedule of one cycle of slots. This
class asks it for analogue coding.
"""

from netsim.errors import Unfit
from netsim.plan.steps import Plan
from netsim.planner.hops import Coding, list_hops
from netsim.protocols.capabilities import Capabilities
from netsim.protocols.routing import RELAYING_KEYS, Routing

_NAMED_RELAYS = 4  # the most relays that one note names


class Amplify(Routing):
    """A relay scales the samples that it received to its own power, and sends them on undecoded.

    Where two flows meet, their frames are superposed at the relay, and each next hop subtracts the
    frame that it already knows. A flow that is coded nowhere is amplified along its whole route.
    The optimal planner amplifies only where that carries more than decoding does.
    """

    # The optional scenario keys that this protocol uses. netsim warns if another one is set.
    reads = f"{RELAYING_KEYS} protocol.overhearing_db"
    declared_capabilities = Capabilities(
        coding=Coding.ANALOGUE,
        accepts_routes=True,  # netsim may replace the routes by ones with fewer hops
        plays_any_plan=True,  # a flow may have several routes, and several packets in a cycle
        uses_cables=True,  # routes may use wired links
        may_superpose=True,  # two senders may send to one listener at once
        on_multi_way="unfit",  # there is no scheme for the default flows of `multi_way`
    )

    def make_plan(self) -> Plan:
        """Return the planner's plan. Raise Unfit if the scenario asks for incremental
        redundancy."""
        if self.settings.combining == "incremental":
            problem = (
                "cannot be incremental where relays have no bits to make parity of. Use chase."
            )
            raise Unfit("protocol.combining", problem)
        return super().make_plan()

    def remarks(self) -> list[str]:
        """Name the relays that decode and forward instead of amplifying, and say why they do."""
        # From the check of the plan: the pairs (packet's name, relay) that amplify.
        amplifying = self.verification.amplifying
        # The names of the flows that share a frame with another flow.
        coded = {
            name for names in self.verification.carries.values() if len(names) > 1 for name in names
        }
        relays_by_reason: dict[str, dict[str, None]] = {}  # each with an ordered set
        # A sub-flow is the packets of a flow that take one route. Its first packet stands for all.
        for flow, route, (packet, *_) in self.sub_flows:
            # `optimum` is set if the optimal planner made the plan, and `airtime` under link
            # adaptation. That planner amplifies only where it gains. The greedy planner amplifies
            # a flow that is coded nowhere, if any modulation and code rate work.
            if self.optimum and (self.airtime or self.plan.sub_flows):
                reason = "amplifying would carry no more there"
            elif flow.name in coded:
                reason = "a flow that is network-coded is amplified only where it is superposed"
            else:
                reason = "no code rate survives amplifying there"
            # Only a relay between two radio hops can amplify, since a cable carries bits.
            for relay in (hop.sender for hop in list_hops({flow: route}) if hop.came_from):
                if (packet, relay) not in amplifying:
                    relays_by_reason.setdefault(reason, {})[relay] = None
        amplifiers = {relay for _, relay in amplifying}
        return [
            _decoding_note([*relays], reason, also_amplify=not amplifiers.isdisjoint(relays))
            for reason, relays in relays_by_reason.items()
        ]


def _decoding_note(relays: list[str], reason: str, also_amplify: bool) -> str:
    """Return the sentence on relays that decode. Some may `also_amplify` other packets."""
    if len(relays) > _NAMED_RELAYS + 1:
        relays = [*relays[:_NAMED_RELAYS], f"{len(relays) - _NAMED_RELAYS} more relays"]
    *first, last = relays
    who = (
        f"{', '.join(first)} and {last} decode and forward"
        if first
        else f"{last} decodes and forwards"
    )
    return f"{who}{' some packets' if also_amplify else ''}, because {reason}."
