# Six flows on 30 scattered nodes, with gains from distance and Rician block fading.
# For `netsim compare`. Runs in seconds.
description: Random mesh of 30 nodes
topology: {kind: random, count: 30, range: 0.35, interference_range: 1.5}
channel: {fading: rician, k_db: 10, reference_distance: 0.25}
flows:
  - {from: N1, to: N2}
  - {from: N2, to: N1}
  - {from: N7, to: N12}
  - {from: N12, to: N7}
  - {from: N4, to: N20}
  - {from: N9, to: N15}
code: {kind: ldpc, n: 1000, rate: 0.5}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -4, to: 14, step: 2}}
stop: {errors: 300, packets: 3000}
