"""Low-density parity-check (LDPC) codes: `code.kind: ldpc` and `code.kind: file`."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ParamSpec

from netsim import limits
from netsim.errors import BadKey
from netsim.files.matrix import read_matrix
from netsim.link.cache import cached
from netsim.link.codes.kind import CodeKind
from netsim.scenario import schema
from netsim.scenario.fields import MatrixRows, Number, WholeNumber
from phy.structure.matrix import ParityCheck

if TYPE_CHECKING:
    from phy.codes.code import Code

DECODER_KEYS = "decoder.rule decoder.schedule decoder.scale decoder.iterations decoder.precision"
"""The scenario keys that configure an LDPC decoder, separated by spaces."""
_Arguments = ParamSpec("_Arguments")


def decoder_options(kind: CodeKind) -> dict[str, Any]:
    """Return the keyword arguments of an LDPC decoder, from the `decoder` section.

    The check-node rule is passed only if the scenario gives it, since its default depends on the
    precision.
    """
    given = {"schedule", "scale", "precision"}
    if "rule" in kind.decoder.model_fields_set:
        given.add("rule")
    return kind.decoder.model_dump(include=given) | {"iterations": kind.iterations}


class LdpcFamily(CodeKind):
    """A kind of code that is decoded by belief propagation."""

    def describe_decoder(self) -> str:
        """Return the line of `netsim show` that gives the rule, schedule and iterations."""
        decoder = self.decoder
        rule = "min_sum in bytes" if decoder.precision == "fixed" else decoder.rule
        return f"{rule}, {decoder.schedule}, {self.iterations} iterations"


class ParityCheckKind(LdpcFamily):
    """An LDPC code of fixed length, which a subclass defines by its parity-check `matrix`."""

    @abstractmethod
    def matrix(self) -> ParityCheck: ...

    def make(self) -> "Code":
        """Return the code with its decoder. The import is late because it loads numba."""
        from phy.codes.ldpc import LdpcCode

        return LdpcCode(self.matrix(), self.crc, **decoder_options(self))


def cached_matrix(
    construct: Callable[_Arguments, ParityCheck],
    *arguments: _Arguments.args,
    **options: _Arguments.kwargs,
) -> ParityCheck:
    """Return `construct(*arguments, **options)` from the disk cache, since it takes seconds."""
    recipe = (construct.__name__, arguments, options)
    return ParityCheck(**cached(recipe, lambda: asdict(construct(*arguments, **options))))


class MatrixFileKind(ParityCheckKind):
    """An LDPC code whose parity-check matrix is read from the file `code.path`."""

    class Keys(schema.CodeSection):
        """The keys that this kind of code adds to the section `code`."""

        lifting: Annotated[int, WholeNumber(1, limits.CODE_LENGTH)] | None = None
        """For `file`: the lifting size Z, if the file holds only a table of cyclic shifts."""

    keys: Keys
    reads = f"code.path code.lifting {DECODER_KEYS}"
    """The optional scenario keys that this kind of code uses."""

    def matrix(self) -> ParityCheck:
        """Read the parity-check matrix."""
        path = self.required(self.keys.path, "path", example="code.alist")
        return read_matrix(Path(path), self.keys.lifting)


class LdpcKind(ParityCheckKind):
    """An LDPC code whose matrix is built by progressive edge growth, or given in `code.matrix`."""

    class Keys(schema.CodeSection):
        """The keys that this kind of code adds to the section `code`."""

        column_weight: Annotated[int, WholeNumber(1, 64)] | None = None
        """For `ldpc`: makes a regular code, with this many ones in each column of its matrix."""
        degrees: (
            dict[Annotated[int, WholeNumber(1, 200)], Annotated[float, Number(0, 1)]] | None
        ) = None
        """For `ldpc`: the variable-node degree distribution, as `{degree: fraction of the edges}`.
        The default suits the rate."""
        matrix: (
            Annotated[tuple[tuple[Annotated[int, WholeNumber(0, 1)], ...], ...], MatrixRows()]
            | None
        ) = None
        """For `ldpc`: a parity-check matrix of your own, row by row."""

    keys: Keys
    _CONSTRUCTION_KEYS = "code.n code.rate code.column_weight code.degrees"
    reads = f"{_CONSTRUCTION_KEYS} code.matrix {DECODER_KEYS}"
    """The optional scenario keys that this kind of code uses."""

    @classmethod
    def ignored(cls, section: Keys) -> dict[str, str]:
        """Map each key that has no effect in `section` to what it would need to have one."""
        if not section.matrix:
            return {}
        return dict.fromkeys(cls._CONSTRUCTION_KEYS.split(), "no code.matrix")

    def matrix(self) -> ParityCheck:
        """Return the parity-check matrix: the given one, or one built for `code.n` bits."""
        from phy.codes.peg import build_ldpc

        keys = self.keys
        if keys.matrix:
            return ParityCheck.from_dense(keys.matrix)
        n = self.required(keys.n, "n", example="1000")
        rate = self.required(keys.rate, "rate", example="0.5")
        if n > limits.CODE_LENGTH:
            raise BadKey("code.n", f"is {n:,}. For ldpc, use at most {limits.CODE_LENGTH:,}.")
        return cached_matrix(
            build_ldpc, n, rate, column_weight=keys.column_weight, degrees=keys.degrees
        )
