# An invented town mesh in real units: 40 routers with latitude, longitude and link qualities.
# For `netsim compare`. Runs in about a minute on two cores.
description: Town mesh
topology: {kind: file, path: town.json}
flows: {gateway: hall, pairs: 4, seed: 7}
radio: {power_dbm: {from: 0, to: 30, step: 5}, frequency_mhz: 2400, bandwidth_mhz: 20, antenna_gain_db: 5}
channel: {path_loss_exponent: 2.7, shadowing_db: 4}
link_adaptation: true
stop: {errors: 1000, packets: 1000}
