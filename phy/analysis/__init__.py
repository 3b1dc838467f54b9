"""Bounds, thresholds and information rates: nothing here decodes a frame."""
