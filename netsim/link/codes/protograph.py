"""Protograph low-density parity-check (LDPC) codes: `code.kind: protograph`.

A protograph is a small base matrix. Lifting replaces each of its edges by a permutation, which
gives the full parity-check matrix. Punctured columns are code bits that are not sent.
"""

from typing import TYPE_CHECKING, Annotated

from netsim import limits
from netsim.errors import BadKey
from netsim.link.codes.kind import reported_as_bad_key
from netsim.link.codes.ldpc import DECODER_KEYS, ParityCheckKind, cached_matrix
from netsim.scenario import schema
from netsim.scenario.fields import Keyword, MatrixRows, WholeNumber
from phy.structure.matrix import ParityCheck

if TYPE_CHECKING:
    from phy.codes.protograph import Protograph


class ProtographKind(ParityCheckKind):
    """An LDPC code lifted from a protograph, which is one of a named family or `code.base`."""

    class Keys(schema.CodeSection):
        """The keys that this kind of code adds to the section `code`."""

        family: Annotated[str, Keyword("ar3a ar4ja")] = "ar3a"
        """For `protograph`: the family of accumulate-repeat-accumulate codes (Divsalar et al.).
        Each has the rates 1/2, 2/3, 3/4 and so on."""
        base: (
            Annotated[tuple[tuple[Annotated[int, WholeNumber(0, 16)], ...], ...], MatrixRows()]
            | None
        ) = None
        """For `protograph`: a base matrix of your own, row by row."""
        punctured: tuple[Annotated[int, WholeNumber(1, 10_000)], ...] = ()
        """For `protograph`: the columns of `base` that are not sent, counted from 1."""

    keys: Keys
    reads = f"code.k code.rate code.family code.base code.punctured {DECODER_KEYS}"
    """The optional scenario keys that this kind of code uses."""

    @classmethod
    def ignored(cls, section: Keys) -> dict[str, str]:
        """Map each key that has no effect in `section` to what it would need to have one."""
        if section.base:
            return dict.fromkeys(("code.rate", "code.family"), "no code.base")
        return {"code.punctured": "code.base"}

    def protograph(self) -> "Protograph":
        """Return the protograph: the base matrix and its punctured columns."""
        from phy.codes.protograph import Protograph, family  # this loads numba

        keys = self.keys
        with reported_as_bad_key():
            if keys.base is None:
                return family(keys.family, self.required(keys.rate, "rate", example="0.5"))
            if max(keys.punctured, default=0) > len(keys.base[0]):
                raise BadKey("code.punctured", f"must name columns from 1 to {len(keys.base[0])}.")
            return Protograph(keys.base, tuple(column - 1 for column in keys.punctured))

    def matrix(self) -> ParityCheck:
        """Return the parity-check matrix, lifted for `code.k` message bits."""
        from phy.codes.protograph import lift

        protograph, k = self.protograph(), self.required(self.keys.k, "k", example="1024")
        if k / protograph.rate > limits.CODE_LENGTH:
            raise BadKey("code.k", f"makes n over {limits.CODE_LENGTH:,}. Use a smaller k.")
        return cached_matrix(lift, protograph, k)
