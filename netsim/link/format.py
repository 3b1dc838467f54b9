"""How a packet is put on the air. It keeps its k message bits whatever the format."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    modulation: str
    bits: int
    """The code bits that the frame carries."""
    first: int = 0
    """Where they start, in the code's order of sending."""
    mother_bits: int = 0
    """For a further copy of a packet, the bits of its first, which fixed the code."""
    interleaved: bool = False
    """Each packet in the frame has its own interleaver, and their code bits are XORed."""
