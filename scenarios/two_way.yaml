# Routing against network coding on a two-way relay, whose ends barely hear each other.
# For `netsim compare`. Runs in seconds.
description: Two-way relay halfway between its ends
topology:
  nodes: {A: {position: [0, 0]}, R: {position: [1, 0]}, B: {position: [2, 0]}}
flows:
  - {from: A, to: B, via: R}  # else the ends skip the relay from 10 dB up
  - {from: B, to: A, via: R}
code: {kind: ldpc, n: 1000, rate: 0.5}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -3, to: 12, step: 0.5}}
stop: {errors: 300, packets: 3000}
