"""Plans the work that a store lacks, and has Dask do it."""
