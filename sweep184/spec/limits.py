"""The largest sweep that is accepted. The limit on `lattice_size` is part of the Model protocol."""

MAX_FILE_BYTES = 4 * 2**20
MAX_SEEDS = 10**9
MAX_ENTROPY = 2**128 - 1

MAX_POINTS = 10**6
"""Counted grid by grid, so that the refusal comes before any point is made."""

MAX_COMBINATIONS = 10**7
"""The dataset is dense: it has a place for every combination of the values of its dimensions."""

MIN_TARGET_SEEDS = 20
"""The standard error of fewer rings is too uncertain to decide on stopping."""
