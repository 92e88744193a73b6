"""Extracts many devices: on local processes, or on a Dask cluster."""
