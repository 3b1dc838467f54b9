"""What every kind of code offers. Its kernels are imported only as it is built, so that checking
a scenario needs no compiler."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from netsim.errors import BadKey, InputError
from netsim.scenario.part import Configurable
from netsim.scenario.schema import DecoderSection

if TYPE_CHECKING:
    from phy.codes.code import Code


class CodeKind(Configurable, ABC):
    usual_crc = 0
    usual_iterations = 50

    def __init__(self, keys: Any, decoder: DecoderSection) -> None:
        self.keys, self.decoder = keys, decoder
        self.crc: int = self.usual_crc if keys.crc is None else keys.crc
        self.iterations = decoder.iterations or self.usual_iterations

    @abstractmethod
    def make(self) -> "Code":
        """A ValueError says why the code cannot be."""

    def build(self) -> "Code":
        with possible():
            code = self.make()
        if code.payload_bits < 1:
            raise BadKey("code.crc", f"leaves no payload in {code.k} bits. Use a larger k.")
        return code

    def needed(self, key: str, example: str) -> Any:
        if (value := getattr(self.keys, key)) is None:
            problem = f"is missing. Kind {self.keys.kind} needs it, as in {key}: {example}."
            raise BadKey(("code", key), problem)
        return value


@contextmanager
def possible() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise BadKey("code", f"cannot be built: {str(error).rstrip('.')}.") from None
