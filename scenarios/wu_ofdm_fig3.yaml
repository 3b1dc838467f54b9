# Wu, Wübben and Dekorsy, figure 3: the mutual information of every receiver, with two antennas.
# Runs in under a minute on two cores.
description: "Wu, Wübben and Dekorsy, figure 3: QPSK over OFDM, two relay antennas"
topology: {kind: two_way, nodes: {R: {antennas: 2}}}
modulation: qpsk
channel: {fading: rayleigh, ofdm: {carriers: 1024, taps: 5}}
protocol: {kind: plnc}
code: {kind: none, k: 2048}  # one OFDM symbol
method: mutual_information
snr: {esn0_db: {from: -6, to: 18, step: 1}}
stop: {packets: 2000}
sweep: {protocol.receiver: [g_jcnc, separate, s_jcnc, mmse_sic, zf_sic, mmse, zf]}
