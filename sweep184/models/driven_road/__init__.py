"""Rule 184 on a road that cars enter and leave at random."""
