"""The built-in models. Each folder holds all that is true of that model alone."""
