"""Our turbo decoders beside each other and the exact MAP of IT++, on the same frames and core.

Run as `python -m benchmarks.turbo_kernel`. Each side is given its best time.
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import peers
from phy.arrays import Bits, Llrs
from phy.codes.turbo import TurboCode
from phy.decoders.turbo import turbo_decode
from phy.simd.lanes import WIDTH

K, ITERATIONS, EBN0_DB = 1500, 8, 0.4
FRAMES, PEER_FRAMES = 1024, 128
GOAL, FIXED_GOAL = 150, 3.5
ROUNDS = 5


def decode_with_itpp(llrs: Llrs) -> tuple[float, Bits]:
    """Seconds a frame, and the decided messages."""
    program = peers.build("turbo_itpp.cpp", "itpp", needs="a C++ compiler and libitpp-dev")
    with tempfile.TemporaryDirectory() as folder:
        received, decided = Path(folder, "llrs.f32"), Path(folder, "decisions.u8")
        llrs.tofile(received)
        seconds = peers.run(program, K, ITERATIONS, received, decided)["seconds_per_frame"]
        return seconds, np.fromfile(decided, np.uint8).reshape(len(llrs), K)


def main() -> None:
    peers.pin_to_one_core()
    code, rng = TurboCode(K, 3 * K + 12, crc=0), np.random.default_rng(0)
    messages = rng.integers(0, 2, (FRAMES, K), dtype=np.uint8)
    mean = 4 * 10 ** (EBN0_DB / 10) * K / code.n
    llrs = rng.normal(mean * (1 - 2.0 * code.encode(messages)), (2 * mean) ** 0.5).astype("float32")

    def decode(fixed: bool = False) -> Bits:
        return turbo_decode(llrs, code.positions, K, 0, ITERATIONS, stop_early=False, fixed=fixed)[
            0
        ]

    peers.print_heading(f"Turbo decoding, {WIDTH} lanes", "Mb/s")
    both = decode, partial(decode, fixed=True)
    times = [[peers.cpu_seconds(each, repeats=2) for each in both] for _ in range(ROUNDS)]
    ours, fixed = K * FRAMES / np.min(times, axis=0) / 1e6
    peers.print_ratio("max-log on 8 bits", fixed, "our exact MAP", ours, FIXED_GOAL, rate=True)
    case = f"exact MAP, K {K}, {ITERATIONS} full iterations"
    try:
        seconds, decided = decode_with_itpp(llrs[:PEER_FRAMES])
    except peers.MissingPeer as reason:
        print(f"{case:<44}{ours:>9.4g}")
        peers.print_missing("IT++", reason)
        return
    peers.print_ratio(case, ours, "IT++ MAP", K / seconds / 1e6, GOAL, rate=True)
    ours_wrong, theirs_wrong = (
        (bits != messages[:PEER_FRAMES]).any(axis=1).sum()
        for bits in (decode()[:PEER_FRAMES], decided)
    )
    print(f"Wrong among the same {PEER_FRAMES} frames: ours {ours_wrong}, IT++ {theirs_wrong}")


if __name__ == "__main__":
    main()
