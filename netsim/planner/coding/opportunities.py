"""Lists all the ways to use network coding among some hops.

Each is a coding opportunity: transmission groups (frames that must share a slot) that replace some
routed hops. `planner/search.py` chooses among them. A chain is a path of three hops or more that
two flows cross in opposite directions.

In a coded chain, each relay sends the XOR of what its two neighbours sent, which it hears in
separate slots or superposed. With `differential` forwarding, the inner relays also XOR in their own
previous frame. In an unpacked chain, each relay first recovers the two packets.
"""

from collections.abc import Iterator, Sequence

from netsim.planner.coding.chains import coded_chain, two_way_chains, unpacked_chain
from netsim.planner.coding.relay import RelayCoding
from netsim.planner.hops import Coding, CodingOpportunity, Hop, PlannerOptions
from netsim.planner.slots.model import SlotModel


def find_opportunities(
    hops: Sequence[Hop], model: SlotModel, options: PlannerOptions, coding: Coding, distinct: bool
) -> Iterator[CodingOpportunity]:
    """Yield the coding opportunities at single relays, and then those along chains of relays.

    Opportunities may share hops, so the caller has to choose among them. With `distinct`, those
    at a relay are listed only once for flows that take the same hops.
    """
    if coding is Coding.NONE:
        return
    yield from RelayCoding(model, options, coding).among(hops, distinct)
    # Amplify-and-forward combines flows only at a single relay, and never along a chain.
    if coding is Coding.ANALOGUE:
        return
    for chain in two_way_chains(hops):
        # Relays that can leave a failed packet out of their XOR recover each packet first.
        if options.omits and options.differential:
            forms = [unpacked_chain(chain)]
        else:
            forms = [coded_chain(chain, superposed=False, differential=options.differential)]
        if coding is Coding.SUPERPOSED and options.superposed_chains:
            forms.append(coded_chain(chain, superposed=True, differential=options.differential))
        # Drop a form if the slot model says that one of its groups cannot work even in a slot of
        # its own.
        yield from (form for form in forms if all(map(model.admits, form.groups)))
