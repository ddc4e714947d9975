"""Laws of the road that cars enter and leave at random."""
