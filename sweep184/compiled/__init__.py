"""The numba toolkit: options and cache, vectors, random streams, and draws of rings."""
