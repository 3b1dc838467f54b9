"""The section `traffic.csma` of a scenario: the settings of carrier-sense multiple access.

The docstring below each field is that key's description in docs/keys.md and in the JSON Schema. In
`Annotated`, converters such as `Number(low, high)` read the typed text and check it; see `fields`.
"""

from typing import Annotated, Self

from pydantic import model_validator

from netsim.scenario.fields import Number, Section, WholeNumber

_Microseconds = Annotated[float, Number(0.001, 1e7)]
_Milliseconds = Annotated[float, Number(1e-6, 1e7)]
_Window = Annotated[int, WholeNumber(1, 2**20)]


class CsmaSection(Section):
    """The settings of 802.11's distributed coordination function, and of XOR coding on top of it.
    The defaults are those of 802.11a."""

    slot_us: _Microseconds = 9.0
    """The length of a backoff slot, in microseconds."""
    sifs_us: _Microseconds = 16.0
    """The short interframe space (SIFS) before an answer, in microseconds. A backoff starts after
    the distributed interframe space (DIFS), which is SIFS and two slots."""
    cw_min: _Window = 15
    """The contention window of a first attempt: the backoff is uniform from 0 to this many slots.
    """
    cw_max: _Window = 1023
    """The largest contention window. Each failed attempt doubles the window and adds 1."""
    preamble_us: Annotated[float, Number(0, 1e7)] = 20.0
    """The preamble and physical-layer header with which every frame starts, in microseconds."""
    ack_us: _Microseconds = 44.0
    """The length of a whole acknowledgement (ACK), in microseconds."""
    rts_us: _Microseconds = 52.0
    """The length of a whole request to send (RTS), and of a reception report that goes alone, in
    microseconds."""
    cts_us: _Microseconds = 44.0
    """The length of a whole clear to send (CTS), in microseconds."""
    rts: bool = False
    """Whether a request to send and a clear to send precede each data frame."""
    sense_dbm: Annotated[float, Number(-200, 100)] = -82.0
    """The received power in dBm from which a node senses the medium as busy."""
    control_sinr_db: Annotated[float, Number(-50, 100)] = 4.0
    """A preamble or a control frame is received if its signal-to-interference-plus-noise ratio
    never falls below this many dB. Data frames are decoded from bits, or from link tables."""
    report_ms: _Milliseconds | None = None
    """For `xor` and multicast: the longest that a reception report waits for a data frame to ride
    on, in milliseconds. By default it is the time of 8 frames with their acknowledgements."""
    pool_ms: _Milliseconds | None = None
    """For `xor`: how long a node keeps a packet that it sent or overheard, in milliseconds. By
    default it is the time of 32 × `traffic.queue` frames with their acknowledgements."""
    guess_threshold: Annotated[float, Number(0.001, 1)] = 0.8
    """For `xor`: the least probability with which every next hop must be able to undo an XOR. With
    1, a relay never guesses what its neighbours overheard."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.cw_max < self.cw_min:
            raise ValueError(
                f"has a cw_max of {self.cw_max}, below its cw_min of {self.cw_min}. Raise cw_max."
            )
        for key in ("ack_us", "rts_us", "cts_us") if self.rts else ("ack_us",):
            if (whole := getattr(self, key)) < self.preamble_us:
                raise ValueError(
                    f"has {key} {whole:g}, below preamble_us {self.preamble_us:g}. A control frame "
                    f"includes its preamble, so raise {key}."
                )
        return self

    @property
    def exchange_us(self) -> float:
        """The mean overhead of a data frame without contention, in microseconds.

        It is DIFS, the mean backoff, any RTS and CTS, the preamble, SIFS and the ACK.
        """
        difs_and_backoff = self.sifs_us + (2 + self.cw_min / 2) * self.slot_us
        handshake = self.rts_us + self.cts_us + 2 * self.sifs_us if self.rts else 0
        return difs_and_backoff + handshake + self.preamble_us + self.sifs_us + self.ack_us
