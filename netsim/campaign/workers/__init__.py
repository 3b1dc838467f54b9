"""Run batches in this process, in other processes, or on a Dask cluster."""
