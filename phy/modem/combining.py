"""Matched filters over all receive antennas: maximum-ratio combining and Alamouti combining.

A group is the G bits of a sender that share their samples y: one BPSK or QPSK symbol, or one
Alamouti block. Let the signature v_i be what bit i adds to y when it is 0. Then

    llr_i = 4 Re v_iᴴ y / N0,    coupling_ij = 4 Re v_Aiᴴ v_Bj / N0,    strength = 4 ‖v_i‖² / N0.

These are a bit's log-likelihood ratio (LLR) without the other sender, the interference between the
bits of senders A and B, and the mean LLR. Within a group, the signatures of one sender are
orthogonal and equally strong.

Both kernels take the samples, each sender's gains and N0 as float32 arrays whose last two axes are
time (of length 1 if constant) and the parts of a number (1 if real, 2 if complex). `read` loads
from a row, which is a flat index over the axes before time. `bits` is the number per symbol, 1 or
2. The kernels work on WIDTH groups at once, one in each SIMD lane, and fill

    llrs        (senders, frames, groups × G)
    coupling    (frames, G, G, groups or 1), unless its last axis is empty
    strengths   (2, frames, groups or 1), unless its last axis is empty

`@kernel` compiles a function with numba, and `@inline` compiles a helper into its callers.

`if_less(a, b, x, y)` is x in the lanes where a < b, and y in the others. `store_some` takes an
array, an index and a count, and touches at most that many lanes.
"""

import math

from phy.arrays import Floats
from phy.simd.complex_lanes import (
    Complex,
    add_product,
    conjugate,
    evens,
    odds,
    power,
    read,
    scaled,
    store_four,
    store_two,
    zero,
)
from phy.simd.jit import inline, kernel
from phy.simd.lanes import WIDTH, Lanes, clamp, if_less, larger, smaller, splat, store_some

MAX_SNR = 1e6
"""The highest SNR that receivers assume of a lone sender, or of the weaker of two.

Beyond it, float32 rounding errors would pass for evidence.
"""
MAX_PAIR_SNR = 1e13
"""The highest SNR assumed of two senders together. There the samples' rounding is the noise."""
MAX_LLR = 8 * MAX_PAIR_SNR
"""The magnitude at which LLRs are clipped."""
_SQRT_HALF = math.sqrt(0.5)

Block = tuple[Complex, Complex]
"""The two symbol times of an Alamouti block, the second one conjugated."""


@inline
def _weight(noise_power: Lanes, power_a: Lanes, power_b: Lanes, antennas: int) -> Lanes:
    """Return one antenna's combining weight 4 / N0, with N0 raised to respect the SNR limits."""
    both, weaker = power_a + power_b, smaller(power_a, power_b)
    # The floor on N0 comes from twice the weaker power, or from a lone sender's own power. The SNRs
    # of the antennas add up, so each antenna gets 1 / `antennas` of the limits.
    wanted = if_less(splat(0), weaker, weaker + weaker, both)
    floor = larger(wanted * (antennas / MAX_SNR), both * (antennas / MAX_PAIR_SNR))
    return 4 / larger(larger(noise_power, floor), 1e-36)


@inline
def _clipped_llrs(symbol: Complex, scale: float) -> Complex:
    """Return the scaled in-phase and quadrature parts as LLRs, clipped to ±MAX_LLR."""
    return clamp(symbol[0] * scale, -MAX_LLR, MAX_LLR), clamp(symbol[1] * scale, -MAX_LLR, MAX_LLR)


@inline
def _put(array: Floats, row: int, group: int, value: Lanes) -> None:
    """Store one value per group into a row of `array`, from `group` up to the row's end at most."""
    groups = array.shape[-1]
    store_some(array, row * groups + group, groups - group, value)


@inline
def _put_coupling(
    coupling: Floats, row: int, group: int, bits: int, c: Complex, sign_a: float, sign_b: float
) -> None:
    """Store the coupling between the bits of one symbol of A and one of B, from Re(x_A* c x_B).

    `c` is the weighted inner product of the symbols' channels. A sign of −1 marks a symbol that
    arrives conjugated.
    """
    if bits == 1:
        _put(coupling, row, group, c[0])
    else:
        # QPSK gives a 2 × 2 block: A's in-phase and quadrature bits down, and B's across. `below`
        # is its second line. The factor 0.5 is the product of two amplitudes of 1 / √2.
        below = row + coupling.shape[2]
        _put(coupling, row, group, c[0] * 0.5)
        _put(coupling, row + 1, group, c[1] * (-0.5 * sign_b))
        _put(coupling, below, group, c[1] * (0.5 * sign_a))
        _put(coupling, below + 1, group, c[0] * (0.5 * sign_a * sign_b))


@inline
def _put_symbol(llrs: Floats, row: int, time: int, bits: int, matched: Complex) -> None:
    """Store the LLRs of BPSK or QPSK symbols, given their matched filter outputs."""
    length = llrs.shape[-1]
    if bits == 1:
        _put(llrs, row, time, _clipped_llrs(matched, 1.0)[0])
    else:
        real, imaginary = _clipped_llrs(matched, _SQRT_HALF)
        store_two(llrs, row * length + 2 * time, length - 2 * time, real, imaginary)


@kernel
def combine_symbols(
    samples: Floats,
    gain_a: Floats,
    gain_b: Floats,
    noise_power: Floats,
    bits: int,
    llrs: Floats,
    coupling: Floats,
    strengths: Floats,
) -> None:
    """Apply maximum-ratio combining to senders of one antenna. A group is one symbol."""
    frames, rx = samples.shape[:2]
    symbols = llrs.shape[-1] // bits
    # The commonest case is one antenna and a constant channel: one filter serves the whole frame.
    one_filter = rx == gain_a.shape[-2] == gain_b.shape[-2] == noise_power.shape[-2] == 1
    for frame in range(frames):
        filter_a = filter_b = zero()
        for time in range(0, 1 if one_filter else symbols, WIDTH):
            matched_a = matched_b = cross = zero()
            strength_a = strength_b = splat(0)
            for row in range(frame * rx, (frame + 1) * rx):
                y, a, b = read(samples, row, time), read(gain_a, row, time), read(gain_b, row, time)
                weight = _weight(read(noise_power, row, time)[0], power(a), power(b), rx)
                filter_a, filter_b = scaled(conjugate(a), weight), scaled(conjugate(b), weight)
                matched_a = add_product(matched_a, filter_a, y)
                matched_b = add_product(matched_b, filter_b, y)
                cross = add_product(cross, filter_a, b)
                strength_a += power(a) * weight
                strength_b += power(b) * weight
            _put_symbol(llrs, frame, time, bits, matched_a)
            if len(llrs) == 2:
                _put_symbol(llrs, frames + frame, time, bits, matched_b)
            if time < coupling.shape[-1]:
                _put_coupling(coupling, frame * bits * bits, time, bits, cross, 1.0, 1.0)
            if time < strengths.shape[-1]:
                _put(strengths, frame, time, strength_a * (1 / bits))
                _put(strengths, frames + frame, time, strength_b * (1 / bits))
        if one_filter:
            # The loop above did only the first WIDTH symbols. Apply its filters to the rest.
            for sender in range(len(llrs)):
                own_filter, row = filter_b if sender else filter_a, sender * frames + frame
                for time in range(WIDTH, symbols, WIDTH):
                    matched = add_product(zero(), own_filter, read(samples, frame, time))
                    _put_symbol(llrs, row, time, bits, matched)


@inline
def _read_block(array: Floats, row: int, block: int) -> Block:
    """Read WIDTH Alamouti blocks of a row, from number `block` on."""
    # `evens` and `odds` pick the even and the odd lanes of two vectors: a block's two times.
    low, high = read(array, row, 2 * block), read(array, row, 2 * block + WIDTH)
    first = evens(low[0], high[0]), evens(low[1], high[1])
    return first, (odds(low[0], high[0]), -odds(low[1], high[1]))


@inline
def _signatures(gain: Floats, row: int, block: int) -> tuple[Block, Block]:
    """Return what the symbols x_1 and x_2 each add to an Alamouti block at one receive antenna.

    For a sender of one antenna, the second signature is that of x_2*.
    """
    tx = gain.shape[2]
    h1, h2 = _read_block(gain, tx * row, block), _read_block(gain, tx * row + tx - 1, block)
    if tx == 1:
        return (h1[0], zero()), (zero(), h1[1])
    first = scaled(h1[0], _SQRT_HALF), scaled(h2[1], _SQRT_HALF)
    return first, (scaled(h2[0], _SQRT_HALF), scaled(h1[1], -_SQRT_HALF))


@inline
def _add_inner(total: Complex, u: Block, v: Block, weight: Lanes) -> Complex:
    """Return total + weight × uᴴv."""
    total = add_product(total, scaled(conjugate(u[0]), weight), v[0])
    return add_product(total, scaled(conjugate(u[1]), weight), v[1])


@inline
def _put_block(
    llrs: Floats, row: int, block: int, bits: int, x1: Complex, x2: Complex, sign: float
) -> None:
    """Store the LLRs of both symbols of each block. A `sign` of −1 conjugates the second."""
    length, start = llrs.shape[-1], 2 * bits * block
    index, remaining = row * length + start, length - start
    if bits == 1:
        store_two(llrs, index, remaining, _clipped_llrs(x1, 1.0)[0], _clipped_llrs(x2, 1.0)[0])
    else:
        store_four(
            llrs,
            index,
            remaining,
            _clipped_llrs(x1, _SQRT_HALF),
            _clipped_llrs((x2[0], x2[1] * sign), _SQRT_HALF),
        )


@kernel
def combine_blocks(
    samples: Floats,
    gain_a: Floats,
    gain_b: Floats,
    noise_power: Floats,
    bits: int,
    llrs: Floats,
    coupling: Floats,
    strengths: Floats,
) -> None:
    """Apply Alamouti combining, where at least one sender has two antennas.

    A group is a block of two symbols, over which the gains and the noise power are constant.
    """
    frames, rx = samples.shape[:2]
    size = 2 * bits
    sign_a, sign_b = 2.0 * gain_a.shape[2] - 3, 2.0 * gain_b.shape[2] - 3  # −1 for one antenna
    for frame in range(frames):
        for block in range(0, llrs.shape[-1] // size, WIDTH):
            # Each name is an inner product: `a1_y` of A's first signature with the samples, `a1_b2`
            # of that signature with B's second, and so on.
            a1_y = a2_y = b1_y = b2_y = a1_b1 = a1_b2 = a2_b1 = a2_b2 = zero()
            strength_a = strength_b = splat(0)
            for row in range(frame * rx, (frame + 1) * rx):
                y = _read_block(samples, row, block)
                a1, a2 = _signatures(gain_a, row, block)
                b1, b2 = _signatures(gain_b, row, block)
                power_a, power_b = power(a1[0]) + power(a1[1]), power(b1[0]) + power(b1[1])
                w = _weight(_read_block(noise_power, row, block)[0][0], power_a, power_b, rx)
                a1_y, a2_y = _add_inner(a1_y, a1, y, w), _add_inner(a2_y, a2, y, w)
                b1_y, b2_y = _add_inner(b1_y, b1, y, w), _add_inner(b2_y, b2, y, w)
                a1_b1, a1_b2 = _add_inner(a1_b1, a1, b1, w), _add_inner(a1_b2, a1, b2, w)
                a2_b1, a2_b2 = _add_inner(a2_b1, a2, b1, w), _add_inner(a2_b2, a2, b2, w)
                strength_a += power_a * w
                strength_b += power_b * w
            _put_block(llrs, frame, block, bits, a1_y, a2_y, sign_a)
            if len(llrs) == 2:
                _put_block(llrs, frames + frame, block, bits, b1_y, b2_y, sign_b)
            if block < coupling.shape[-1]:
                # These rows of `coupling` start the entries of A's first and of its second symbol.
                top, bottom = frame * size * size, (frame * size + bits) * size
                _put_coupling(coupling, top, block, bits, a1_b1, 1.0, 1.0)
                _put_coupling(coupling, top + bits, block, bits, a1_b2, 1.0, sign_b)
                _put_coupling(coupling, bottom, block, bits, a2_b1, sign_a, 1.0)
                _put_coupling(coupling, bottom + bits, block, bits, a2_b2, sign_a, sign_b)
            if block < strengths.shape[-1]:
                _put(strengths, frame, block, strength_a * (1 / bits))
                _put(strengths, frames + frame, block, strength_b * (1 / bits))
