"""Reads and changes one point at a time, safely beside other writers."""
