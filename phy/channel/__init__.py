"""The radio channel: noise, fading, timing and frequency offsets, and superposition."""
