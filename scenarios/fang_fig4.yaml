# Fang, Wang, Wong and Tong, figure 4: two relay antennas at m = 1, 2 and 3, simulated and analytical.
# Runs in about two minutes on two cores.
description: "Fang et al., figure 4: BER at the relay, precoded Alamouti (idealised)"
topology: {kind: two_way, nodes: {A: {antennas: 2}, B: {antennas: 2}, R: {antennas: 2}}}
channel: {fading: nakagami, coherence: symbol}
code: {kind: protograph, family: ar3a, rate: 0.8, k: 6400}
decoder: {iterations: 100}
protocol: {kind: plnc, space_time: alamouti_precoded, broadcast: ideal}
stop: {errors: 60, packets: 16000, skip_after_zero: true}
snr: {ebn0_db: {from: 0, to: 2.5, step: 0.1}}
target: 2e-5
compare:
  simulated: {}
  PEXIT: {method: pexit}
sweep: {channel.m: [1, 2, 3]}
plot: [{metric: ber}]
