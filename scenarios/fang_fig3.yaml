# Fang, Wang, Wong and Tong, figure 3: SISO against Alamouti at m = 2, simulated and analytical.
# The totals are end to end, and node:R is the paper's measure. Runs in about two minutes on two
# cores. No transmitter can send the precoder to two relay antennas; plain Alamouti is beside it.
description: "Fang et al., figure 3: AR3A at rate 0.8, Nakagami m = 2"
topology: {kind: two_way, nodes: {A: {antennas: 2}, B: {antennas: 2}, R: {antennas: 2}}}
channel: {fading: nakagami, m: 2, coherence: symbol}
code: {kind: protograph, family: ar3a, rate: 0.8, k: 6400}
decoder: {iterations: 100}
protocol: {kind: plnc, space_time: alamouti_precoded}
stop: {errors: 60, packets: 16000, skip_after_zero: true}
snr: {ebn0_db: {from: 0.5, to: 1.5, step: 0.1}}
target: 2e-5
compare:
  SISO: &siso
    topology: {nodes: {A: {antennas: 1}, B: {antennas: 1}, R: {antennas: 1}}}
    channel: {phase: aligned}
    snr: {ebn0_db: {from: 5.6, to: 6.8, step: 0.1}}
  Precoded, one relay antenna: &one
    topology: {nodes: {R: {antennas: 1}}}
    snr: {ebn0_db: {from: 4.2, to: 5.3, step: 0.1}}
  Precoded, two (idealised): {}
  Plain Alamouti, two:
    protocol: {space_time: alamouti}
    snr: {ebn0_db: {from: -0.4, to: 0.4, step: 0.1}}
  SISO, PEXIT: {<<: *siso, method: pexit}
  Precoded, one, PEXIT: {<<: *one, method: pexit}
  Precoded, two, PEXIT: {method: pexit}
plot: [{metric: ber}]
