# What contention costs: routing and XOR under CSMA/CA on one mesh, beside their optimal schedules.
# At 5 MHz, these packets last as long as 1500 bytes do at 20 MHz. Runs in about a minute on two cores.
description: A mesh under CSMA/CA, and under the best schedule
topology:
  nodes:
    A: {position: [0, 0]}
    P: {position: [36, 6]}
    R: {position: [72, 0]}
    B: {position: [108, 4]}
    C: {position: [66, 38]}
    D: {position: [78, -36]}
  range: 58
flows:
  - {from: A, to: B}
  - {from: B, to: A}
  - {from: C, to: D}
  - {from: D, to: C}
radio: {power_dbm: 16, bandwidth_mhz: 5}
link_adaptation: true
traffic: {queue: 16, retries: 6, warm_up: 300, slots: 500, csma: {sense_dbm: -92}}
stop: {errors: 1e6, packets: 1000}
compare:
  routing, scheduled: {protocol: {kind: routing}}
  xor, scheduled: {protocol: {kind: xor}}
  routing, CSMA: {protocol: {kind: routing}, traffic: {access: csma}}
  xor, CSMA: {protocol: {kind: xor}, traffic: {access: csma}}
sweep: {traffic.load_mbps: [0.5, 1, 1.5, 2, 3, 5]}
plot: [{metric: throughput_mbps}, {metric: delay_ms}]
