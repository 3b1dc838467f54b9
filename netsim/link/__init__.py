"""The link layer: how a packet becomes a frame, what a listener receives, and whether it decodes.

`physical.PhysicalLayer` holds a scenario's code, waveform, fading and receiver, and `format.Format`
is one frame's modulation and coding scheme (MCS). `codes` builds the channel code from a scenario's
keys, `front_end` turns arriving signals into samples and channel estimates, and `prediction`
forecasts which formats will decode. Nothing here knows the topology.
"""
