"""The shared medium in continuous time: who senses a frame, and who receives it.

A frame costs one SimPy event, for its end. The rules at each station are these:

- It senses the medium as busy while the sum of the powers that reach it is at least its threshold.
- If it neither sends nor receives, it locks on to a frame that starts. That needs a
  signal-to-interference-plus-noise ratio (SINR) of `control_sinr`, until the header ends.
- It does not leave that frame for a later one, unless the frame is too weak to be sensed.

Hidden terminals and capture follow from those rules. A station is a single node, or an array of
nodes that act as one. Times are in ticks of one picosecond. A replication is one independent run.
"""

import simpy

from netsim.engine.event_time.channels import FrameChannels
from netsim.engine.event_time.frames import TimedFrame, Transceiver


class EventMedium:
    """The medium of one replication, on that replication's own SimPy environment.

    `control_sinr` is the SINR, as a ratio, that a header or a control frame needs.
    """

    def __init__(
        self, env: simpy.Environment, channels: FrameChannels, control_sinr: float
    ) -> None:
        self.env = env
        self.channels = channels
        self._noise_power = channels.medium.noise_power
        self._control_sinr = control_sinr

    def send(self, frame: TimedFrame) -> None:
        """Put a frame on the air. Its sender gives up any frame that it was receiving."""
        now, noise, needed = frame.start, self._noise_power, self._control_sinr
        frame.sender.sending = True
        frame.sender.receiving = None
        self.channels.propagate(frame)
        # `power` arrives at the station. `detectable` is the same, or 0 if the link erases the
        # frame. `station.power` is the sum over all frames in `station.signals`.
        for station, power, detectable in frame.heard:
            others = station.power
            total = station.power = others + power
            is_free = not station.sending
            # `current` is the frame that the station has locked on to. The new one interferes.
            if (current := station.receiving) is not None:
                wanted = station.wanted_power
                station.overlaps.append(frame)
                if total - wanted > station.peak_interference:
                    station.peak_interference = total - wanted
                if now < current.header_end and wanted < needed * (noise + total - wanted):
                    station.receiving = None  # the new frame has destroyed the current one's header
                elif wanted >= station.sense_power:
                    is_free = False
            if is_free and detectable >= needed * (noise + others):
                station.receiving = frame
                station.wanted_power = power
                station.overlaps = station.signals[:]
                station.peak_interference = others
            station.signals.append(frame)
            if not station.busy and total >= station.sense_power:
                station.busy = True
                station.on_busy(now)
        self.env.timeout(frame.end - now, frame).callbacks.append(self._finish)

    def is_detectable_alone(self, frame: TimedFrame, listener: Transceiver) -> bool:
        """Return whether `listener` would have detected a frame if no other had been on the air."""
        least = self._control_sinr * self._noise_power
        return any(each is listener and power >= least for each, _, power in frame.heard)

    def _finish(self, event: simpy.Event) -> None:
        """Take a frame off the air, and tell the stations that this concerns."""
        frame: TimedFrame = event.value  # type: ignore[assignment]
        now, noise, needed = frame.end, self._noise_power, self._control_sinr
        for station, power, _ in frame.heard:
            station.signals.remove(frame)
            # An exact 0 keeps rounding errors from adding up.
            total = station.power = station.power - power if station.signals else 0.0
            became_idle = station.busy and total < station.sense_power
            if became_idle:
                station.busy = False
            if station.receiving is frame:
                station.receiving = None
                station.last_received = frame
                station.receiving_ticks += now - frame.start
                # The flag says whether the SINR stayed high enough for a control frame.
                station.on_received(frame, power >= needed * (noise + station.peak_interference))
            elif became_idle:
                station.on_idle(now)
        frame.sender.sending = False
        frame.sender.on_sent(frame)
