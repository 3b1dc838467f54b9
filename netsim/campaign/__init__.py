"""Cut points into batches, run them, stop, and store."""
