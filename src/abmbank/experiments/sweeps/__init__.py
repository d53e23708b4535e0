"""Sweeps: a grid of scenarios crossed with seeds, played by local processes or a Dask cluster."""
