"""`make audit`: examine a whole covering array, and print each broken law as a scenario file."""

import argparse
import secrets
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from random import Random

from threadpoolctl import threadpool_limits

from audit.covering import all_pairs, covering_array
from audit.examination import NO_CRASH, ON_TARGET, Verdict, examine
from audit.features import Case, Pair, pairs_in
from audit.laws import LAWS
from audit.scenario_file import scenario_file

_ROUNDS = 3  # the pairs of a refused case are tried again in other company


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m audit", description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="or a fresh one")
    parser.add_argument("--packets", type=int, default=400, help="in each run")
    parser.add_argument("--workers", type=int, help="processes; one for each core unless given")
    parser.add_argument("--out", type=Path, default=Path("results/audit"), help="for the files")
    parser.add_argument(
        "--only", metavar="FEATURE=VALUE", help='just the pairs with this value, as in "code=turbo"'
    )
    options = parser.parse_args()
    open_pairs = all_pairs()
    if options.only:
        wanted = tuple(options.only.split("=", 1))
        open_pairs = {pair for pair in open_pairs if wanted in pair}
        if not open_pairs:
            parser.error(f'--only: audit/features.py has no "{options.only}".')
    print(f"Audit with --seed {options.seed}.")

    random, started = Random(options.seed), time.monotonic()
    verdicts: list[Verdict] = []
    with ProcessPoolExecutor(options.workers, None, threadpool_limits, (1,)) as pool:
        for _ in range(_ROUNDS):
            cases = [Case(c, random.randrange(10**9)) for c in covering_array(open_pairs, random)]
            jobs = [pool.submit(examine, case, options.packets) for case in cases]
            open_pairs = set()
            for number, job in enumerate(as_completed(jobs), 1):
                verdicts.append(verdict := job.result())
                seconds = time.monotonic() - started
                print(f"[{number}/{len(jobs)}, {seconds:.0f} s] {verdict.case.name}", flush=True)
                _report(verdict, options.out)
            open_pairs = _pairs(verdicts) - _pairs([v for v in verdicts if not v.refusal])
    _summarise(verdicts, open_pairs)
    return int(any(verdict.findings for verdict in verdicts))


def _pairs(verdicts: list[Verdict]) -> set[Pair]:
    return {pair for verdict in verdicts for pair in pairs_in(verdict.case.choice)}


def _report(verdict: Verdict, folder: Path) -> None:
    if verdict.refusal:
        print(f"    refused: {verdict.refusal}")
    for number, finding in enumerate(verdict.findings, 1):
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{verdict.case.seed}_{number}.yaml"
        path.write_text(text := scenario_file(finding, verdict.case), "utf-8")
        print(f"\n--- {path}\n{text}", flush=True)


def _summarise(verdicts: list[Verdict], refused: set[Pair]) -> None:
    tested = Counter(law for verdict in verdicts for law in verdict.tested)
    broken = Counter(finding.law for verdict in verdicts for finding in verdict.findings)
    print("\ntested  broken  law")
    for law in (NO_CRASH, ON_TARGET, *LAWS):
        print(f"{tested[law]:6}  {broken[law]:6}  {law}")
    print(f"\n{len(_pairs(verdicts) - refused)} pairs ran in {len(verdicts)} cases.")
    for one, other in sorted(refused):
        print(f"Always refused: {' '.join(one)} with {' '.join(other)}.")


if __name__ == "__main__":
    sys.exit(main())
