"""Studies: many runs, saved one by one, on local processes or a Dask cluster."""
