# The throughput of up to four tries: forgetting, Chase combining and incremental redundancy.
# Runs in about a minute on two cores.
description: HARQ on one link over Rayleigh block fading, 16-QAM at rate 0.75
topology: link
channel: rayleigh
code: {kind: nr, k: 300, n: 400}
decoder: {schedule: layered, iterations: 25}
modulation: 16qam
traffic: {arrivals: saturated, retries: 3, slots: 120, warm_up: 12}
snr: {esn0_db: {from: 0, to: 20, step: 2.5}}
stop: {errors: 1e6, packets: 3000}
compare:
  ARQ: {}
  Chase: {protocol: &chase {combining: chase}}
  incremental: {protocol: &incremental {combining: incremental}}
  Chase bound: {<<: &bound {method: outage_bound, stop: {packets: 1e5}}, protocol: *chase}
  incremental bound: {<<: *bound, protocol: *incremental}
plot: [{metric: throughput}]
