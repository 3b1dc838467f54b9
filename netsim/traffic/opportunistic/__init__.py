"""The traffic of the protocols `anypath` and `more`, in which a frame has no single next hop.

- `queues` arranges their queues.
- `generations` is what a station of `more` holds, sends and acknowledges, under any medium access.
- `wired` serves their cables.
- `slots` runs both protocols under time-division multiple access.

Their forwarders for carrier sensing are in `netsim.traffic.csma`.
"""
