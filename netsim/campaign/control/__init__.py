"""Decide which batches run next, hand them to workers, and apply the stop rule."""
