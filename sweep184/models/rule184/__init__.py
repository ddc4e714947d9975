"""Rule 184, measured in linear time."""
