# Wu, Wübben and Dekorsy, figure 5: frame errors at rate 0.9, with two relay antennas and with one.
# The paper's measure is node:R; the totals add the broadcast. Runs in about two minutes on two cores.
description: "Wu, Wübben and Dekorsy, figure 5: rate 0.9, n 16200"
topology: {kind: two_way, nodes: {R: {antennas: 2}}}
modulation: qpsk
channel: {fading: rayleigh, ofdm: {carriers: 1024, taps: 5}}
protocol: {kind: plnc, space_time: alamouti}  # in the broadcast: the sources have one antenna
code: {kind: ldpc, n: 16200, rate: 0.9}
decoder: {iterations: 100}
snr: {esn0_db: {from: 6, to: 14, step: 2}}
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
    snr: {esn0_db: {from: 14, to: 22, step: 2}}
  SDC, K=1: &worse
    topology: *one
    protocol: {receiver: separate}
    snr: {esn0_db: {from: 16, to: 24, step: 2}}
  JCNC, K=1: {<<: *worse, protocol: {receiver: s_jcnc}}
plot: [{metric: per, scopes: ["node:R"]}, {metric: per}]
