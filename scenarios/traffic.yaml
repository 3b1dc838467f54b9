# What is left of the coding gain under Poisson traffic, and what it costs in delay.
# Runs in about three minutes on two cores.
description: Poisson traffic over a two-way relay, with back-pressure and retries
topology: {kind: two_way}
code: {kind: ldpc, n: 1000, rate: 0.5}
snr: {esn0_db: 0}
link_model: table
traffic: {access: max_weight, queue: 32, retries: 3}
stop: {errors: 1e6, packets: 20000}
compare:
  routing: {protocol: {kind: routing}}
  xor: {protocol: {kind: xor}}
  xor, waiting: {protocol: {kind: xor}, traffic: {wait: 8}}
  plnc: {protocol: {kind: plnc}}
sweep: {traffic.load: {from: 0.05, to: 0.6, step: 0.05}}
plot: [{metric: throughput}, {metric: delay}, {metric: energy_per_bit}]
