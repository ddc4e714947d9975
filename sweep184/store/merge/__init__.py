"""Makes one store the union of several."""
