"""The compiled code that `kernel.py` calls."""
