"""The radio medium in continuous time, where frames start at any instant and may partly overlap.

- `frames` has a frame on the air, and the state of a station's transceiver.
- `channels` gives each frame its gains to all who hear it.
- `medium` starts and ends frames as SimPy events, and says who senses and who receives them.
- `observer` forms the samples of a data frame with the interference that each symbol met.

Nothing here decides when a station sends: `netsim.traffic.csma` does. A station is a single node,
or an array of nodes that act as one. Times are whole ticks of a picosecond, so that instants which
should coincide do so exactly.
"""
