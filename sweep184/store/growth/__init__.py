"""Changes the store as a whole: its points, variables and dimensions."""
