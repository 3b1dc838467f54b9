# Wu, Wübben and Dekorsy, figure 5: frame errors at rate 0.9, with two relay antennas.
# The paper's measure is node:R; the totals add the broadcast. Runs in about two minutes on two cores.
description: "Wu, Wübben and Dekorsy, figure 5: rate 0.9, n 16200, two relay antennas"
topology: {kind: two_way, nodes: {R: {antennas: 2}}}
modulation: qpsk
channel: {fading: rayleigh, ofdm: {carriers: 1024, taps: 5}}
protocol: {kind: plnc}
code: {kind: ldpc, n: 16200, rate: 0.9}
decoder: {iterations: 100}
snr: {esn0_db: {from: 6, to: 14, step: 2}}
stop: {errors: 600, packets: 1200}
target: 1e-1
compare:
  G-JCNC: {protocol: {receiver: g_jcnc}}
  SDC: {protocol: {receiver: separate}}
  JCNC: {protocol: {receiver: s_jcnc}}
  MMSE-SIC: {protocol: {receiver: mmse_sic}}
plot: [{metric: per, scopes: ["node:R"]}, {metric: per}]
