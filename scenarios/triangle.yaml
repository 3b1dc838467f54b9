# Relay diversity: direct, decode and forward, and amplify, each beside its bound.
# The destination adds up both copies. Runs in about a minute on two cores.
description: A source, a relay and a destination over Rayleigh block fading
topology: triangle
channel: rayleigh
code: {kind: nr, k: 200, n: 400}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -5, to: 12.5, step: 2.5}}
stop: {errors: 1000, packets: 200000}
target: 1e-2
compare:
  direct: {protocol: &direct {kind: direct}}
  decode and forward: {protocol: &decode {kind: routing, combining: chase}}
  amplify: {protocol: &amplify {kind: amplify, combining: chase}}
  direct bound: {<<: &bound {method: outage_bound, stop: {errors: 2000, packets: 1e7}}, protocol: *direct}
  decode and forward bound: {<<: *bound, protocol: *decode}
  amplify bound: {<<: *bound, protocol: *amplify}
plot: [{metric: outage}]
