"""How wide a car's lane in a vector is. The cost estimates need that without loading numba."""

FASTEST_IN_BYTES = 15
"""Above this speed limit, gaps in lanes of one byte would have to be shared out again too often."""


def lane_bytes(max_speed: int) -> int:
    return 1 if max_speed <= FASTEST_IN_BYTES else 2
