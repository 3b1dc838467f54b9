# Four hops of arrays whose relays have two antennas, with QPSK, OFDM and Alamouti.
# Runs in under a minute on two cores.
description: Four hops of two-antenna arrays, QPSK over OFDM
topology:
  kind: vaa_chain
  arrays: [3, 3, 2]
  nodes: {R1: {antennas: 2}, R2: {antennas: 2}, R3: {antennas: 2}}
modulation: qpsk
channel: {fading: rayleigh, ofdm: {carriers: 1024, taps: 5}}
code: {kind: ldpc, n: 2048, rate: 0.5}
protocol: {kind: plnc}
snr: {esn0_db: {from: -1, to: 9, step: 2}}
stop: {errors: 200, packets: 4000}
target: 1e-2
sweep: {protocol.space_time: [none, alamouti]}
plot: [{metric: ber}, {metric: outage}]
