# Wu, Wübben and Dekorsy, figure 2: mutual information with 1, 2 and 5 relay antennas.
# Runs in about a minute on two cores.
description: "Wu, Wübben and Dekorsy, figure 2: QPSK over OFDM"
topology: {kind: two_way}
modulation: qpsk
channel: {fading: rayleigh, ofdm: {carriers: 1024, taps: 5}}
protocol: {kind: plnc}
code: {kind: none, k: 2048}  # one OFDM symbol
method: mutual_information
snr: {esn0_db: {from: -10, to: 20, step: 1}}
stop: {packets: 2000}
compare:
  SDC: {protocol: {receiver: separate}}
  JCNC: {protocol: {receiver: s_jcnc}}
  G-JCNC: {protocol: {receiver: g_jcnc}}
sweep: {topology.nodes.R.antennas: [1, 2, 5]}
