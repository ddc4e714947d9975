"""The Model protocol, random streams, and each model's kernels."""
