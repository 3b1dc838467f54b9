"""From a scenario's `code` and `decoder` sections to a code; one file for each kind."""

from netsim.link.codes.kind import CodeKind
from netsim.link.codes.ldpc import Ldpc, MatrixFile
from netsim.link.codes.nr import Nr
from netsim.link.codes.protograph import Lifted
from netsim.link.codes.turbo import Turbo
from netsim.link.codes.uncoded import NoCode
from phy.registry import Registry

CODES: Registry[type[CodeKind]] = Registry(
    none=NoCode, ldpc=Ldpc, file=MatrixFile, protograph=Lifted, turbo=Turbo, nr=Nr
)
