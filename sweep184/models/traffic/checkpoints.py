"""Times at which a run is looked at. They label axes, so they are part of the store's format."""


def checkpoints(per_octave: int, last: int) -> tuple[int, ...]:
    """From 0 to at most `last`. With 4 to an octave: 0, 1, … 8, 10, 12, 14, 16, 20, 24, …"""
    octaves = range(last.bit_length())
    later = (n << octave for octave in octaves for n in range(per_octave, 2 * per_octave))
    return tuple(time for time in (*range(per_octave), *later) if time <= last)
