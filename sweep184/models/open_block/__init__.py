"""Rule 184 from a block of cars on a road that is otherwise empty."""
