# An invented town mesh in real units: 40 routers with latitude, longitude and link qualities.
# For `netsim compare`. Runs in about a minute on two cores.
description: Town mesh
topology: {kind: file, path: town.json}
flows: {gateway: hall, pairs: 3, seed: 5}
radio:
  power_dbm: {from: 6, to: 30, step: 6}
  frequency_mhz: 2400
  bandwidth_mhz: 20
  antenna_gain_db: 6
channel: {path_loss_exponent: 2.7, shadowing_db: 4}
link_adaptation: true
traffic: {arrivals: saturated, retries: 15, queue: 8, warm_up: 400, slots: 200}
protocol:
  generation: 8  # of rlnc
  redundancy: auto
compare:
  routing: {protocol: routing}
  xor: {protocol: xor}
  plnc: {protocol: plnc}
  rlnc: {protocol: rlnc}
stop: {errors: 600, packets: 600}
plot: [{metric: throughput_mbps}, {metric: per}]
