"""Ways to get workers other than threads of this process."""
