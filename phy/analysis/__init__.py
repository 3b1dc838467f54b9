"""Capacities, outage bounds, decoding thresholds and error counts. No frame is decoded here."""
