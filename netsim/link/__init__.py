"""Formats of frames, and how well each does."""
