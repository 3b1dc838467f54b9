"""Noise, fading, and the sum of signals at a listener."""
