"""From a scenario's `code` and `decoder` sections to a code. One function for each kind.

The codes' modules are imported when needed, which spares a run the kernels that it does not use.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from netsim import limits
from netsim.errors import BadKey, InputError
from netsim.files.matrix import read_matrix
from netsim.link.cache import cached
from netsim.scenario.schema import Scenario
from phy.codes.code import Code
from phy.codes.protograph import Protograph, family, lift
from phy.structure.matrix import ParityCheck


def build_code(scenario: Scenario) -> Code:
    kind, crc = scenario.code.kind, scenario.code.crc
    try:
        code = _KINDS[kind](scenario, (16 if kind == "turbo" else 0) if crc is None else crc)
    except InputError:
        raise
    except ValueError as error:
        raise _impossible(error) from None
    if code.payload_bits < 1:
        raise BadKey("code.crc", f"leaves no payload in {code.k} bits. Use a larger k.")
    return code


def protograph_of(scenario: Scenario) -> Protograph:
    code = scenario.code
    try:
        if code.base is None:
            return family(code.family, _needed(scenario, "rate", "0.5"))
        if max(code.punctured, default=0) > len(code.base[0]):
            raise BadKey("code.punctured", f"must name columns from 1 to {len(code.base[0])}.")
        return Protograph(code.base, tuple(column - 1 for column in code.punctured))
    except InputError:
        raise
    except ValueError as error:
        raise _impossible(error) from None


def _impossible(error: ValueError) -> BadKey:
    return BadKey("code", f"cannot be built: {str(error).rstrip('.')}.")


def _needed(scenario: Scenario, key: str, example: str) -> Any:
    if (value := getattr(scenario.code, key)) is None:
        problem = f"is missing. Kind {scenario.code.kind} needs it, as in {key}: {example}."
        raise BadKey(("code", key), problem)
    return value


def _uncoded(scenario: Scenario, crc: int) -> Code:
    from phy.codes.uncoded import Uncoded

    return Uncoded(scenario.code.k or 1000, crc)


def _turbo(scenario: Scenario, crc: int) -> Code:
    from phy.codes.turbo import TAIL_BITS, TurboCode

    k = _needed(scenario, "k", "1500")
    return TurboCode(k, scenario.code.n or 3 * k + TAIL_BITS, crc, iterations=scenario.iterations)


def _ldpc(scenario: Scenario, crc: int) -> Code:
    from phy.codes.peg import build_ldpc

    code = scenario.code
    if code.matrix:
        return _decodable(ParityCheck.from_dense(code.matrix), scenario, crc)
    n, rate = _needed(scenario, "n", "1000"), _needed(scenario, "rate", "0.5")
    matrix = _grown(build_ldpc, n, rate, column_weight=code.column_weight, degrees=code.degrees)
    return _decodable(matrix, scenario, crc)


def _file(scenario: Scenario, crc: int) -> Code:
    path = scenario.file(_needed(scenario, "path", "code.alist"))
    return _decodable(read_matrix(path), scenario, crc)


def _protograph(scenario: Scenario, crc: int) -> Code:
    protograph, k = protograph_of(scenario), _needed(scenario, "k", "1024")
    if k / protograph.rate > limits.CODE_LENGTH:
        raise BadKey("code.k", f"makes n over {limits.CODE_LENGTH:,}. Use a smaller k.")
    return _decodable(_grown(lift, protograph, k), scenario, crc)


def _grown(grow: Callable[..., ParityCheck], *arguments: Any, **options: Any) -> ParityCheck:
    """Growing a matrix takes seconds, so it is done once."""
    recipe = (grow.__name__, arguments, options)
    return ParityCheck(**cached(recipe, lambda: asdict(grow(*arguments, **options))))


def _decodable(matrix: ParityCheck, scenario: Scenario, crc: int) -> Code:
    from phy.codes.ldpc import LdpcCode

    decoder = scenario.decoder.model_dump(include={"rule", "schedule", "scale"})
    return LdpcCode(matrix, crc, iterations=scenario.iterations, **decoder)


_KINDS: dict[str, Callable[[Scenario, int], Code]] = {
    "none": _uncoded,
    "ldpc": _ldpc,
    "file": _file,
    "protograph": _protograph,
    "turbo": _turbo,
}
