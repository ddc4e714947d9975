"""A store, or results that were saved from one, as an xarray Dataset."""
