"""Builds the channel code from a scenario's `code` and `decoder` sections.

Each value of `code.kind` has a `CodeKind` subclass, which `CODES` lists. The encoders and decoders
themselves are in `phy.codes`.
"""

from netsim.link.codes.kind import CodeKind
from netsim.link.codes.ldpc import LdpcKind, MatrixFileKind
from netsim.link.codes.nr import NrKind
from netsim.link.codes.protograph import ProtographKind
from netsim.link.codes.turbo import TurboKind
from netsim.link.codes.uncoded import UncodedKind
from phy.registry import Registry

CODES: Registry[type[CodeKind]] = Registry(
    none=UncodedKind,
    ldpc=LdpcKind,
    file=MatrixFileKind,
    protograph=ProtographKind,
    turbo=TurboKind,
    nr=NrKind,
)
