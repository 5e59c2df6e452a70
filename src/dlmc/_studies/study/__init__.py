"""Many days, scenarios and feeders, in this process or on a Dask cluster."""
