"""The decoders that `speedups` times. It runs this file in each of the two source trees.

The script reads a case's name from each line of its input, and answers with the least CPU seconds
for one frame. It may use only what both trees offer.
"""

import sys
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from netsim.files.matrix import read_matrix
from phy.codes.ldpc import LdpcCode
from phy.codes.nr import NrCode
from phy.codes.turbo import TurboCode
from phy.decoders.turbo import turbo_decode
from phy.modem.evidence import PairEvidence

_SECONDS = 0.15
"""Each answer is the best of the calls that fit in this time, and of at least two."""


@cache
def work(code_name: str, rule: str, frames: int) -> Callable[[], object]:
    """Return a call that decodes noise, so that no frame ends before its last iteration."""
    options: dict[str, Any] = {"schedule": "layered", "iterations": 20}
    options |= {"fixed": {"precision": "fixed"}, "min_sum": {"rule": rule}}.get(rule, {})
    code: Any
    if code_name == "turbo":
        code = TurboCode(1500, 4512, crc=0)
    elif code_name == "nr":
        code = NrCode(8448, 25344, **options)
    else:
        code = LdpcCode(read_matrix(sys.argv[1]), **options)
    llrs = np.random.default_rng(0).normal(0, 2, (frames, code.n)).astype(np.float32)
    if code_name == "turbo":
        return partial(turbo_decode, llrs, code.positions, 1500, 0, 8, stop_early=False, fixed=True)
    if rule == "four_states":
        coupling = np.ones((frames, 1, 1, 1), np.float32)
        return partial(code.decode_pair, PairEvidence(llrs, llrs[:, ::-1].copy(), coupling))
    return partial(code.decode, llrs)


def main() -> None:
    for line in sys.stdin:
        code_name, rule, frames = line.split()
        call, times = work(code_name, rule, int(frames)), []
        call()
        while len(times) < 2 or sum(times) < _SECONDS:
            start = time.process_time()
            call()
            times.append(time.process_time() - start)
        print(min(times) / int(frames), flush=True)


if __name__ == "__main__":
    main()
