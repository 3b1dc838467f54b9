# A mesh read from a file of links, with two-way and multicast flows.
# For `netsim compare`. Runs in under a minute on two cores.
description: Village mesh
topology: {kind: file, path: mesh_links.csv}
flows:
  - {from: farm, to: gateway}
  - {from: gateway, to: farm}
  - {from: school, to: clinic}
  - {from: clinic, to: school}
  - {from: gateway, to: [mill, school]}
code: {kind: ldpc, n: 1000, rate: 0.5}
decoder: {schedule: layered, iterations: 25}
snr: {esn0_db: {from: -2, to: 8, step: 0.5}}
stop: {errors: 300, packets: 3000}
