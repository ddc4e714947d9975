"""The arithmetic that the laws of several models share."""
