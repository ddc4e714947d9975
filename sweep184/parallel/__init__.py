"""Other processes and Dask, for both analysis and runs."""
