"""What a store lacks, and what that will cost. Nothing here uses Dask."""
