"""Prints the key and a hash of the counts of each curve of the bundled scenarios.

Run `python -m audit.counts` before and after a change that should alter no result, and compare the
two outputs. Each curve runs two replicas at its middle point. Scenarios may be named as arguments.
"""

import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from docs.make_gallery import COMPARED
from netsim.errors import Unfit
from netsim.protocols import PROTOCOLS
from netsim.stable_hash import stable_hash
from netsim.study.curves import expand
from netsim.study.model import Model
from netsim.study.source import read

_SCENARIOS = Path(__file__).parents[1] / "scenarios"


def lines_for(name: str) -> Iterator[str]:
    protocols = list(PROTOCOLS) if name in COMPARED else ()
    for curve in expand(read(_SCENARIOS / f"{name}.yaml"), protocols).curves:
        model = Model(curve.scenario)
        if protocols and not PROTOCOLS[curve.scenario.protocol.kind].is_compared(model.network):
            continue
        esn0_db = sorted(model.esn0_db)[len(model.esn0_db) // 2]
        try:
            protocol = model.protocol_at(esn0_db)
            counts = model.experiment(protocol).run(esn0_db, 2, np.random.default_rng(0))
        except Unfit:
            continue
        ratios = {key: tuple(ratio) for key, ratio in counts.ratios.items()}
        digest = stable_hash(ratios, counts.histograms)
        yield f"{name}: {curve.label}: key {model.key(protocol)[:8]}, counts {digest[:8]}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or sorted(path.stem for path in _SCENARIOS.glob("*.yaml")):
        print(*lines_for(name), sep="\n", flush=True)
