# The best path, anypath and MORE on a lossy mesh, for one destination and for four.
# Runs in about a minute on two cores.
description: Best path, anypath and MORE on a mesh that loses frames
topology:
  links:  # S, then two rows of relays, then four destinations
    - {between: [S, R1], delivery: 0.6}
    - {between: [S, R2], delivery: 0.5}
    - {between: [S, T1], delivery: 0.15}
    - {between: [S, T2], delivery: 0.1}
    - {between: [R1, R2], delivery: 0.8}
    - {between: [R1, T1], delivery: 0.6}
    - {between: [R1, T2], delivery: 0.4}
    - {between: [R2, T1], delivery: 0.4}
    - {between: [R2, T2], delivery: 0.6}
    - {between: [R1, A], delivery: 0.15}
    - {between: [R2, D], delivery: 0.15}
    - {between: [T1, T2], delivery: 0.8}
    - {between: [T1, A], delivery: 0.6}
    - {between: [T1, B], delivery: 0.6}
    - {between: [T1, C], delivery: 0.5}
    - {between: [T1, D], delivery: 0.4}
    - {between: [T2, A], delivery: 0.4}
    - {between: [T2, B], delivery: 0.5}
    - {between: [T2, C], delivery: 0.6}
    - {between: [T2, D], delivery: 0.6}
flows: [{from: S, to: A}]
code: {k: 4000, crc: 24}
snr: {esn0_db: 15}  # so that only the links' delivery ratios lose frames
link_model: table
traffic: {retries: 31, warm_up: 1500, slots: 6000}
stop: {errors: 1e6, packets: 1}
sweep: {traffic.load: [0.05, 0.1, 0.15, 0.2, 0.3]}
compare:
  best path: {}
  anypath: {protocol: anypath}
  MORE: {protocol: {kind: more, generation: 32}}
  # One trunk takes fewer frames than the tree of shortest paths, which routing would choose.
  best path to four: {flows: [{from: S, to: [A, B, C, D], via: [R1, T1]}]}
  anypath to four: {flows: &four [{from: S, to: [A, B, C, D]}], protocol: anypath}
  MORE to four: {flows: *four, protocol: {kind: more, generation: 32}}
plot: [{metric: throughput}, {metric: transmissions}, {metric: delay}]
