"""A store as one file: CSV, NetCDF or zip."""
