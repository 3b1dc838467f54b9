"""The base class of the code kinds, which turn scenario keys into a channel code.

A kind imports its compiled encoder and decoder only when it builds the code, so that checking a
scenario does not have to load numba.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

from netsim.errors import BadKey, InputError
from netsim.scenario.part import Configurable
from netsim.scenario.schema import CodeSection, DecoderSection

if TYPE_CHECKING:
    from phy.codes.code import Code

_Value = TypeVar("_Value")


class CodeKind(Configurable, ABC):
    """One value of `code.kind`, with the scenario's `code` section in `keys`.

    A subclass defines `make`, and lists the optional scenario keys that it uses in `reads`.

    To add keys of its own to the section `code`, it declares them in a nested class `Keys` (see
    `Configurable`). The scenario's section is then an instance of that class too. The subclass
    writes the annotation `keys: Keys`, so that type checkers know the added keys.
    """

    keys: CodeSection
    default_crc = 0
    """The bits of the cyclic redundancy check (CRC), unless `code.crc` gives them."""
    default_iterations = 50
    """The decoder's iterations, unless `decoder.iterations` gives them."""

    def __init__(self, keys: CodeSection, decoder: DecoderSection, adapted: bool = False) -> None:
        """`adapted` tells whether the scenario has `link_adaptation`."""
        self.keys, self.decoder, self.adapted = keys, decoder, adapted
        self.crc: int = self.default_crc if keys.crc is None else keys.crc
        self.iterations = decoder.iterations or self.default_iterations

    @abstractmethod
    def make(self) -> "Code":
        """Return the code. Raise ValueError, with the reason, if there is no such code."""

    def chosen_decoder(self) -> str | None:
        """Describe the decoder, if the code chooses it and the `decoder` section does not."""
        return None

    def describe_decoder(self) -> str | None:
        """Return a line for `netsim show`, or None for a code without a decoder."""
        return None

    def describe_blocks(self) -> str | None:
        """Return a line for `netsim show` if a message is cut into code blocks, or else None."""
        return None

    def build(self) -> "Code":
        """Return the code, or raise `BadKey` if the scenario's keys describe no usable one."""
        with reported_as_bad_key():
            code = self.make()
        if code.payload_bits < 1:
            raise BadKey("code.crc", f"leaves no payload in {code.k} bits. Use a larger k.")
        return code

    def required(self, value: _Value | None, key: str, example: str) -> _Value:
        """Return `value`, which is that of `code.<key>`. If it is missing, raise `BadKey`."""
        if value is None:
            problem = f"is missing. Kind {self.keys.kind} needs it, as in {key}: {example}."
            raise BadKey(("code", key), problem)
        return value


@contextmanager
def reported_as_bad_key() -> Iterator[None]:
    """Turn a ValueError from building a code into a `BadKey` for the `code` section."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise BadKey("code", f"cannot be built: {str(error).rstrip('.')}.") from None
