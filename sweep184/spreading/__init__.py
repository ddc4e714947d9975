"""Does the same work for many items: on every core, or on a Dask cluster."""
