# Fang, Wang, Wong and Tong, table I: PEXIT thresholds of AR3A over ergodic Nakagami fading.
# For `netsim threshold`; `netsim run` gives the analytical BER. Runs in seconds.
description: "Fang et al., table I: AR3A at rate 0.8"
topology: {kind: two_way, nodes: {A: {antennas: 2}, B: {antennas: 2}, R: {antennas: 2}}}
channel: {fading: nakagami, coherence: symbol}
code: {kind: protograph, family: ar3a, rate: 0.8, k: 6400}
decoder: {iterations: 100}
protocol: {kind: plnc, space_time: alamouti_precoded}
method: pexit
snr: {ebn0_db: {from: 0, to: 10, step: 0.25}}
compare:
  SISO:
    topology: {nodes: {A: {antennas: 1}, B: {antennas: 1}, R: {antennas: 1}}}
    channel: {phase: aligned}
  Alamouti, one relay antenna: {topology: {nodes: {R: {antennas: 1}}}}
  Alamouti, two relay antennas (idealised): {}
sweep: {channel.m: [1, 2, 3]}
