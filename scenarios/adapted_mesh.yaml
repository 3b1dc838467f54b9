# The village mesh with every slot at its own best rate.
# For `netsim compare`. Runs in under a minute on two cores.
description: Village mesh at adapted rates
topology: {kind: file, path: mesh_links.csv}
flows:
  - {from: farm, to: gateway}
  - {from: gateway, to: farm}
  - {from: school, to: clinic}
  - {from: clinic, to: school}
  - {from: gateway, to: [mill, school]}
link_adaptation: true
snr: {esn0_db: {from: 0, to: 25, step: 5}}
stop: {packets: 600}
plot: [{metric: throughput}, {metric: per}]
