"""The receiver front end, from the signals on the air to the samples that a decoder is given.

It models pilots and channel estimation, timing and frequency offsets, and a relay's amplifier.
Start with `FrontEnd.receive` in `front_end.py`.
"""
