"""Warnings about scenarios that can run, but whose results would probably mislead.

A curve is one variant of a scenario. A plan is a protocol's periodic schedule of slots, in which a
`Listen` step keeps samples without decoding them. A format is a frame's modulation and coding
scheme. A station is a node, or an array of nodes that act as one, and `network.reach` is the mean
power gain between two stations.

A protocol is `scheduled` if its stations send in the slots of its plan. Its `airtime` is set only
under link adaptation. A flow's `weight` is its share of the traffic. A word is a decoded packet or
an XOR of packets, and a register is a station's buffer for one.
"""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from netsim.link.prediction.noiseless import decodable_bits, decodes_without_noise
from netsim.plan.steps import Listen, Repair
from netsim.planner.hops import list_hops
from netsim.planner.weights import MOST_PACKETS, RATIO_TOLERANCE, ratio_error
from netsim.protocols.opportunistic import Opportunistic
from netsim.protocols.protocol import Protocol
from netsim.study.model import Model
from netsim.topology.gains import least_gain_db
from netsim.topology.routes import radio_hops
from phy.channel.tdl import profile_taps

_SHANNON_LIMIT_DB = 10 * math.log10(math.log(2))
"""The lowest Eb/N0 at which any code can be reliable: ln 2, or −1.59 dB."""
_NOTICEABLE = 0.25
"""Interference of this fraction of the noise power costs a reception 1 dB."""
_STEADY_PERIODS = 0.1
"""The Doppler periods over which a gain may be taken to hold. Its correlation is then still 0.9."""


def scenario_warnings(model: Model, protocol: Protocol, esn0_db: float) -> Iterator[str]:
    """Yield the warnings for one curve. `esn0_db` is the curve's highest SNR."""
    if not protocol.airtime:  # only link adaptation has an airtime model, so the rate is fixed
        yield from _weak_link(protocol, esn0_db + model.eb_over_es_db)
        yield from _losses_counted_twice(model, protocol)
    yield from _hidden_interference(model, protocol, 10 ** (-esn0_db / 10))
    yield from _too_weak_for_preambles(protocol, esn0_db)
    yield from _band_above_carrier(model)
    yield from _long_multipath(model)
    yield from _fading_within_frames(model, protocol)
    yield from _unmet_weights(protocol)
    yield from _unpaced_cables(protocol)
    if model.method.runs_decoders:
        yield from _undecodable_formats(protocol)


def _band_above_carrier(model: Model) -> Iterator[str]:
    """Warn of a bandwidth above the carrier frequency, which comes from GHz typed as MHz."""
    radio = model.scenario.radio
    if radio and radio.bandwidth_mhz > radio.frequency_mhz:
        yield (
            f"radio has a bandwidth of {radio.bandwidth_mhz:g} MHz, above its carrier frequency of "
            f"{radio.frequency_mhz:g} MHz. Give both with their units, as in "
            "`frequency_mhz: 2.4 GHz` and `bandwidth_mhz: 125 kHz`."
        )


def _unmet_weights(protocol: Protocol) -> Iterator[str]:
    """Warn if saturated flows will not be carried in the ratio of their weights."""
    flows, traffic = protocol.network.flows, protocol.traffic
    if len({flow.weight for flow in flows}) < 2 or (traffic and traffic.arrivals != "saturated"):
        return
    unmet = "the flows are not carried in the ratio of their weights"
    if traffic and traffic.access != "tdma":
        yield f"{unmet}, since {traffic.access} follows no schedule. Use tdma, or give them loads."
    elif isinstance(protocol, Opportunistic):
        if ratio_error(protocol.served(), protocol.scheduled_packets) > RATIO_TOLERANCE:
            yield f"{unmet}: that would take too long a cycle. Make them closer."
    elif ratio_error(flows, [protocol.plan.packets_of(f.name) for f in flows]) > RATIO_TOLERANCE:
        if protocol.capabilities.plays_any_plan:
            yield f"{unmet}: a cycle has 1 to {MOST_PACKETS} packets of each. Make them closer."
        else:
            yield f"{unmet}: {protocol.settings.kind} sends as many packets of each here."


def _too_weak_for_preambles(protocol: Protocol, esn0_db: float) -> Iterator[str]:
    """Under carrier sensing, warn of a hop that preambles or acknowledgements cannot cross."""
    # `control_sinr` is the linear SNR that control frames need, or 0 without carrier sensing.
    hops = list_hops(dict(protocol.known_routes))
    if not (protocol.physical.control_sinr and hops):
        return
    power, sender, listener = min(
        (protocol.network.two_way_power(hop.sender, listener), hop.sender, listener)
        for hop in hops
        for listener in hop.listeners
    )
    if power * 10 ** (esn0_db / 10) < protocol.physical.control_sinr:
        yield (
            f'the link between "{sender}" and "{listener}" is too weak for preambles and '
            "acknowledgements at every power asked for. Raise radio.power_dbm, or lower "
            "traffic.csma.control_sinr_db."
        )


def _unpaced_cables(protocol: Protocol) -> Iterator[str]:
    """Warn if a saturated flow on cables alone may fill them, and so outweigh all the others."""
    traffic = protocol.traffic
    if not traffic or protocol.scheduled or traffic.arrivals != "saturated":
        return
    wired = [flow for flow, route in protocol.routes.items() if not radio_hops(route)]
    if wired and len(wired) < len(protocol.routes):
        yield (
            f"{wired[0].name} runs on cables alone, and under {traffic.access} takes all that they "
            "carry, which may outweigh the other flows in the total. Use tdma, or give loads."
        )


def _long_multipath(model: Model) -> Iterator[str]:
    """Warn if the channel's last tap outlasts an OFDM symbol.

    The model gives each carrier one gain, which holds only if the cyclic prefix outlasts every tap.
    """
    ofdm, radio = model.scenario.channel.ofdm, model.scenario.radio
    if not (ofdm and ofdm.profile and radio):
        return
    relative_delays = profile_taps(ofdm.profile)[0]  # in units of the delay spread
    last_us = relative_delays.max() * ofdm.delay_spread_ns / 1000
    symbol_us = ofdm.carriers / radio.bandwidth_mhz
    if last_us > symbol_us:
        carriers = 2 ** math.ceil(math.log2(last_us * radio.bandwidth_mhz))
        yield (
            f"the last tap of {ofdm.profile} comes {last_us:.3g} µs late, and outlasts an OFDM "
            f"symbol of {symbol_us:.3g} µs. The model cannot show the interference between "
            "symbols that this causes, so its results are too good. Raise channel.ofdm.carriers "
            f"to {carriers} or more, or lower delay_spread_ns."
        )


def _fading_within_frames(model: Model, protocol: Protocol) -> Iterator[str]:
    """Warn if `channel.speed_kmh` would change a gain within a frame, for which the model holds it.

    Whoever gives `channel.doppler` has chosen that change directly, and needs no warning.
    """
    speed_kmh, doppler = model.scenario.channel.speed_kmh, protocol.physical.doppler
    if not (speed_kmh and doppler):
        return
    # `doppler` is in cycles per symbol. `radio_symbols` has the lengths of the slots with frames.
    periods = doppler * max(protocol.compiled_plan.radio_symbols)
    if periods > _STEADY_PERIODS:
        yield (
            f"at {speed_kmh:g} km/h a frame lasts {periods:.2g} Doppler periods, but the model "
            "holds its gain throughout. It cannot show the diversity or the estimation errors "
            "of a gain that changes. Use shorter frames, or put channel.coherence symbol in place "
            "of channel.speed_kmh."
        )


def _undecodable_formats(protocol: Protocol) -> Iterator[str]:
    """Warn of each format that must decode by itself, and that fails even without noise."""
    physical = protocol.physical
    code = physical.code
    if (code.k == code.n and not code.has_checks) or (protocol.airtime and code.rate_compatible):
        return  # frames are uncoded, or link adaptation passes such lengths over
    formats = [physical.format]
    if not protocol.airtime:  # at a fixed rate, the plan may give frames other formats too
        for slot in protocol.plan.slots:
            decoding = [step for step in slot.receives if not isinstance(step, Listen)]
            decoded = {sender for step in decoding for sender in step.senders}
            formats += [s.format for s in slot.sends if s.format and s.station in decoded]
    for format in dict.fromkeys(formats):
        # An interleaved frame is decoded only jointly with others, never by itself.
        if format.interleaved or decodes_without_noise(physical, format):
            continue
        k, cure = code.k, "Send more of its bits, or raise decoder.iterations."
        # Suggest the rate of a length that does decode, rounded down to three decimals.
        if bits := decodable_bits(physical, format):
            cure = f"Use a longer block, or a code.rate of {math.floor(1000 * k / bits) / 1000:g}."
        yield (
            f"this code, with k = {k} in {format.bits} bits, fails even without noise: its "
            f"decoder cannot recover the bits that are not sent. {cure}"
        )


def _needed_links(protocol: Protocol) -> set[tuple[str, str]]:
    """Return the (sender, listener) links that the plan depends on, without those only overheard.

    A hop of a route is needed, and so is an overheard packet that undoes an XOR. A further copy
    that a listener combines or repairs is not. Where a protocol has no routes, the strongest link
    that brings a flow to a station stands for the hop.
    """
    network, plan = protocol.network, protocol.plan
    # The registers whose packet a `Repair` can recover from an XOR, if it failed to decode.
    repaired = {
        (step.station, name)
        for step in plan.receives()
        for operation in step.then
        if isinstance(operation, Repair)
        for name in operation.words
    }
    needed = {
        (sender, listener)
        for each in protocol.sub_flows
        for sender, listeners in radio_hops(each.route).items()
        for listener in listeners
    }
    senders_of: dict[tuple[str, str], list[str]] = defaultdict(list)  # by flow and listener
    for index, slot in enumerate(plan.slots):
        for step in slot.receives:
            is_copy = isinstance(step, Listen) or (step.station, step.into) in repaired
            if protocol.capabilities.follows_plan and not is_copy:
                needed.update((sender, step.station) for sender in step.senders)
            for sender in step.senders:
                # `carries` names the flows that are mixed into a sender's frame in this slot.
                for flow in protocol.verification.carries[index, sender]:
                    senders_of[flow, step.station].append(sender)
    if not protocol.known_routes:
        for (_, listener), senders in senders_of.items():
            _, strongest = max((network.reach(sender, listener), sender) for sender in senders)
            needed.add((strongest, listener))
    return needed


def _weak_link(protocol: Protocol, ebn0_db: float) -> Iterator[str]:
    """Warn if the weakest needed link lies below the Shannon limit even at the highest Eb/N0."""
    network = protocol.network
    # A subclass of Routing may have routes whose hops its own plan does not use.
    used = {(sender, step.station) for step in protocol.plan.receives() for sender in step.senders}
    links = _needed_links(protocol) & used
    if not links:
        return
    power, sender, listener = min(
        (network.reach(sender, listener) * network.antennas(listener), sender, listener)
        for sender, listener in links
    )
    gain_db = 10 * math.log10(power)
    if gain_db < 0 and ebn0_db + gain_db < _SHANNON_LIMIT_DB:
        cure = "Raise the SNR, or set channel.reference_distance or the link's gain_db."
        if network.radio:
            cure = "Raise radio.power_dbm or antenna_gain_db, or check channel.path_loss_exponent."
        yield (
            f'the link between "{min(sender, listener)}" and "{max(sender, listener)}", at '
            f"{gain_db:.1f} dB, is too weak for any code at every SNR asked for. {cure}"
        )


def _losses_counted_twice(model: Model, protocol: Protocol) -> Iterator[str]:
    """Warn if the model, at a fixed rate, adds losses that a map's delivery ratios already hold.

    A measured ratio includes what fading and a weak signal cost. Link adaptation needs no warning,
    since it holds the model's own losses to its target.
    """
    network, topology = protocol.network, model.scenario.topology
    if topology.kind != "file" or not network.lossy:
        return
    lossy = sorted(link for link in _needed_links(protocol) if network.erases(*link))
    if lossy and protocol.physical.fading.kind != "none":
        yield (
            "the map's delivery ratios already include fading, so the losses of channel.fading "
            "count twice. Remove the fading, or use link_adaptation."
        )
    if not network.radio:
        return
    # The gain at which a frame of a nominal transmit power arrives with `topology.weakest_dbm`.
    floor_db = least_gain_db(network.radio, topology.weakest_dbm)
    for sender, listener in lossy:
        # A working link's gain from the path loss law is raised to `floor_db`, so a lower gain
        # comes from a loss that the map gives for this link. The 0.999 allows for rounding.
        gain = network.reach(sender, listener) / min(network.sending_powers(sender))
        if 0 < gain < 0.999 * 10 ** (floor_db / 10):
            yield (
                f'the link from "{sender}" to "{listener}" has both a delivery ratio and a loss '
                "that puts it below topology.weakest_dbm, so its lost packets may count twice. "
                "Give it only one of the two, or use link_adaptation."
            )
            return


def _hidden_interference(model: Model, protocol: Protocol, noise_power: float) -> Iterator[str]:
    """Warn if senders share a slot only because `topology.range` hides their interference."""
    network, graph = protocol.network, model.network.graph
    cut_at = graph.graph.get("cut_at")  # the distance beyond which links were left out
    law = model.network.propagation  # the path loss law, which also gives those links' gains
    if not cut_at or not law:
        return
    # Each station's number in the path loss law. An array stands at its first member.
    index = {name: law.index[members[0]] for name, members in network.stations.items()}
    # `margin_db` is the signal-to-interference ratio that the planner requires within a slot.
    tolerated = 10 ** (-protocol.settings.margin_db / 10)
    # Without a schedule, any other sender may be on the air, and the strongest counts.
    all_senders = {send.station for slot in protocol.plan.slots for send in slot.sends}
    combined = np.nansum if protocol.scheduled else np.nanmax
    for slot in protocol.plan.slots:
        on_air = [send.station for send in slot.sends] if protocol.scheduled else all_senders
        for receive in slot.receives:
            heard = network.heard_at(receive.station)
            unheard = [each for each in on_air if each not in heard and each != receive.station]
            gains_db = law.gain_db(
                index[receive.station], np.array([index[s] for s in unheard], int)
            )
            sending_powers = [max(network.sending_powers(station)) for station in unheard]
            hidden = combined([0, *(10 ** (gains_db / 10) * sending_powers)])
            wanted = min(network.reach(sender, receive.station) for sender in receive.senders)
            # A faded reception is taken to tolerate 10 dB less interference.
            fading_factor = 10 if protocol.physical.fading.kind != "none" else 1
            if hidden > max(_NOTICEABLE * noise_power, wanted * tolerated / fading_factor):
                yield (
                    "topology.range hides interference that matters: nodes beyond it share a slot "
                    f"that they would spoil. Add, say, topology.interference_range: {4 * cut_at:g}."
                )
                return
