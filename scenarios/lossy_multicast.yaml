# Multicast on a lossy mesh: random linear coding beside routing, with and without retries.
# Runs in about a minute on two cores.
description: One source and four destinations, on links that lose frames
topology:
  links:
    - {between: [S, R], delivery: 0.85}
    - {between: [R, T], delivery: 0.85}
    - {between: [S, T], delivery: 0.3}
    - {between: [R, A], delivery: 0.85}
    - {between: [R, B], delivery: 0.85}
    - {between: [T, C], delivery: 0.85}
    - {between: [T, D], delivery: 0.85}
    - {between: [S, A], delivery: 0.3}
    - {between: [R, C], delivery: 0.3}
flows: [{from: S, to: [A, B, C, D]}]
code: {kind: nr, k: 208, n: 416}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -3, to: 2, step: 1}}
stop: {errors: 1e6, packets: 20000}
compare:
  routing: {}
  routing with retries:
    traffic: {arrivals: saturated, access: max_weight, retries: 7, queue: 16, slots: 300, warm_up: 300}
    stop: {packets: 2000}
  RLNC: {protocol: {kind: rlnc, generation: 16, redundancy: 6}}
plot: [{metric: throughput}, {metric: per}]
