"""Many solves: on local processes or on Dask, and a file of results that survives a crash."""
