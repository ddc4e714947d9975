"""Means and their errors, in NumPy alone. `estimate`, the fits and `target_error` share them."""
