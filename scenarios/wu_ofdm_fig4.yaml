# Wu, Wübben and Dekorsy, figure 4: frame errors at rate 0.5, with two relay antennas and with one.
# The paper's measure is node:R; the totals add the broadcast. Runs in about a minute on two cores.
description: "Wu, Wübben and Dekorsy, figure 4: rate 0.5, n 16200"
topology: {kind: two_way, nodes: {R: {antennas: 2}}}
modulation: qpsk
channel: {fading: rayleigh, ofdm: {carriers: 1024, taps: 5}}
protocol: {kind: plnc, space_time: alamouti}  # in the broadcast: the sources have one antenna
code: {kind: ldpc, n: 16200, rate: 0.5}
decoder: {iterations: 100}
snr: {esn0_db: {from: -1, to: 5, step: 2}}
stop: {errors: 200, packets: 1600}
target: 1e-1
compare:
  G-JCNC, K=2: {protocol: {receiver: g_jcnc}}
  SDC, K=2: {protocol: {receiver: separate}}
  JCNC, K=2: {protocol: {receiver: s_jcnc}}
  MMSE-SIC, K=2: {protocol: {receiver: mmse_sic}}
  G-JCNC, K=1:
    topology: &one {nodes: {R: {antennas: 1}}}
    protocol: {receiver: g_jcnc}
    snr: {esn0_db: {from: 1, to: 9, step: 2}}
  SDC, K=1: &worse
    topology: *one
    protocol: {receiver: separate}
    snr: {esn0_db: {from: 5, to: 13, step: 2}}
  JCNC, K=1: {<<: *worse, protocol: {receiver: s_jcnc}}
plot: [{metric: per, scopes: ["node:R"]}, {metric: per}]
