"""Dataset → estimates, checks and scaling fits."""
