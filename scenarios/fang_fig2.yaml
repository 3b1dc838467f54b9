# Fang, Wang, Wong and Tong, figure 2: the density of the XOR's channel LLR, beside a Gaussian.
# Runs in seconds.
description: "Fang et al., figure 2: precoded Alamouti (idealised), two relay antennas, m = 2"
topology: {kind: two_way, nodes: {A: {antennas: 2}, B: {antennas: 2}, R: {antennas: 2}}}
channel: {fading: nakagami, m: 2, coherence: symbol}
code: {kind: protograph, family: ar3a, rate: 0.8, k: 6400}
protocol: {kind: plnc, space_time: alamouti_precoded}
method: llr_density
snr: {ebn0_db: 1.0}
stop: {packets: 500}
