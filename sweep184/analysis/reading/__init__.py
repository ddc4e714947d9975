"""Reads any Dataset of a sweep one point at a time, whatever was done to it."""
