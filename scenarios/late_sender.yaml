# A late sender can help a relay: the XOR of two uncoded QPSK frames, aligned and half a symbol
# apart. After Lu and Liew, "Asynchronous physical-layer network coding". Runs in half a minute.
description: The XOR of two uncoded QPSK frames at a relay
topology: {kind: two_way}
protocol: {kind: plnc, broadcast: ideal}  # so the totals are the error rates at the relay
modulation: qpsk
code: {kind: none, k: 4096}
snr: {ebn0_db: {from: 0, to: 10, step: 1}}
stop: {errors: 1000, packets: 5000}
compare:
  aligned, 0°: {}
  aligned, 45°: {topology: &turned {links: [{between: [B, R], phase_deg: 45}]}}
  half a symbol late, 0°: {channel: {timing_offset: 0.5}}
  half a symbol late, 45°: {channel: {timing_offset: 0.5}, topology: *turned}
plot: [{metric: ber}]
