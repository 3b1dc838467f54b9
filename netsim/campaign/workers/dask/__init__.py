"""Run batches on a Dask cluster. Dask is optional, and only this folder imports it."""
