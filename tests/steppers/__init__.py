"""Each model by literal time stepping: the slow twins that the kernels are held to."""
