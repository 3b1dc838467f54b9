"""What fixed precision loses, and what the pinned receiver gains, on the same frames.

    python -m benchmarks.decoder_losses [--floors]

`--floors` adds a minute or two of frames at error rates near 1e-5.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.peers import HERE
from netsim.files.matrix import read_matrix
from phy.channel.fading import Fading
from phy.channel.noise import random_bits
from phy.channel.superposition import superpose
from phy.codes.code import Code, Decoded
from phy.codes.ldpc import LdpcCode
from phy.codes.nr import NrCode
from phy.codes.peg import build_ldpc
from phy.codes.turbo import TurboCode
from phy.modem.modulation import Waveform
from phy.modem.observation import Observation, llrs
from phy.receivers import RECEIVERS

BATCH, MARGIN_DB = 256, 0.15
STILL, FAST = Fading(), Fading("rayleigh", coherence="symbol")

Decode = Callable[[Observation, Code], Decoded]
Maker = Callable[..., Code]


def one_sender(observation: Observation, code: Code) -> Decoded:
    return code.decode(llrs(observation, code.n))


def frame_errors(
    code: Code,
    waveform: Waveform,
    fading: Fading,
    esn0_db: float,
    batches: int,
    amplitudes: tuple[float, ...] = (1,),
    decode: Decode = one_sender,
) -> int:
    """Of the XOR of the senders. Every call draws the same bits, fades and noise."""
    rng, noise_power, errors = np.random.default_rng(1), 10 ** (-esn0_db / 10), 0
    payloads = [random_bits(rng, BATCH, code.payload_bits) for _ in amplitudes]
    signals = [waveform.modulate(code.encode(each), 1) for each in payloads]
    wanted, assumed = np.bitwise_xor.reduce(payloads), np.full((BATCH, 1, 1), noise_power, "f4")
    for _ in range(batches):
        gains = [a * fading.draw(rng, BATCH, 1, 1, waveform.symbols(code.n)) for a in amplitudes]
        samples = superpose(rng, signals, gains, noise_power)
        decoded = decode(Observation(samples, tuple(gains), assumed, waveform), code)
        errors += int((decoded.payload != wanted).any(axis=1).sum())
    return errors


def nr(k: int, n: int, bits: int, schedule: str = "layered") -> Maker:
    options = {"rule": "min_sum", "schedule": schedule, "iterations": 20}
    return partial(NrCode, k, n, bits_per_symbol=bits, **options)


def fixed_precision(floors: bool) -> None:
    regular = build_ldpc(8000, 0.5, column_weight=3)
    peg = partial(LdpcCode, regular, rule="min_sum", schedule="layered", iterations=20)
    turbo = partial(TurboCode, 1500, 4512)
    bpsk, qam16, qam256 = Waveform(), Waveform("16qam"), Waveform("256qam")
    cases: list[tuple[str, Maker, Waveform, Fading, float, int]] = [
        ("(3,6) PEG, N 8000", peg, bpsk, STILL, -1.5, 8),
        ("NR (2000, 1000)", nr(1000, 2000, 1), bpsk, STILL, -1.5, 16),
        ("the same, flooding", nr(1000, 2000, 1, "flooding"), bpsk, STILL, -1.3, 16),
        ("NR (2000, 1000), 16-QAM, Rayleigh", nr(1000, 2000, 4), qam16, FAST, 8.8, 16),
        ("NR (2000, 600), 256-QAM, Rayleigh", nr(600, 2000, 8), qam256, FAST, 11.6, 16),
        ("turbo (4512, 1500)", turbo, bpsk, STILL, -4.3, 16),
        ("the same, 16-QAM, Rayleigh", turbo, qam16, FAST, 4.8, 16),
        ("the same, 256-QAM, Rayleigh", turbo, qam256, FAST, 12.2, 16),
    ]
    if floors:
        cases += [
            ("NR (1000, 500)", nr(500, 1000, 1), bpsk, STILL, -0.5, 2000),
            ("NR (1000, 300), 256-QAM, Rayleigh", nr(300, 1000, 8), qam256, FAST, 13.8, 2000),
            ("turbo (1512, 500)", partial(TurboCode, 500, 1512), bpsk, STILL, -2.9, 2000),
        ]
    print(f"\n{'frame errors':<36}Es/N0  frames   float   fixed  float, {MARGIN_DB} dB lower")
    for name, make, waveform, fading, esn0_db, batches in cases:
        runs = ("float", esn0_db), ("fixed", esn0_db), ("float", esn0_db - MARGIN_DB)
        counts = [frame_errors(make(precision=p), waveform, fading, db, batches) for p, db in runs]
        print_row(name, esn0_db, batches, counts)


def pinned_receiver() -> None:
    matrix = read_matrix(HERE / "irr_4000_1000.alist")
    flooding, layered = LdpcCode(matrix), LdpcCode(matrix, schedule="layered")
    cases: list[tuple[str, Code, Waveform, float, float]] = [
        ("irr_4000_1000", flooding, Waveform(), 1, -3.6),
        ("the same, layered", layered, Waveform(), 1, -3.75),
        ("the same, QPSK", flooding, Waveform("qpsk"), 1, -0.6),
        ("the same, gains 1% apart", flooding, Waveform(), 1.01, -3.75),
        ("NR (1000, 250), 16-QAM", NrCode(250, 1000, bits_per_symbol=4), Waveform("16qam"), 1, 6),
        ("NR (1000, 500)", NrCode(500, 1000), Waveform(), 1, -0.3),
    ]
    receivers = [RECEIVERS[name]().decode for name in ("g_jcnc", "g_jcnc_pinned")]
    print(f"\n{'frame errors':<36}Es/N0  frames  g_jcnc  pinned")
    for name, code, waveform, gain, esn0_db in cases:
        counts = [frame_errors(code, waveform, STILL, esn0_db, 4, (1, gain), r) for r in receivers]
        print_row(name, esn0_db, 4, counts)


def print_row(name: str, esn0_db: float, batches: int, counts: list[int]) -> None:
    numbers = "".join(f"{number:>8}" for number in (batches * BATCH, *counts))
    print(f"{name:<35}{esn0_db:>6}{numbers}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--floors", action="store_true", help="also go down to about 1e-5")
    fixed_precision(parser.parse_args().floors)
    pinned_receiver()
