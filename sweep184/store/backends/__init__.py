"""Whole files by their keys: on a disk, in a bucket, on a web server or in a zip file."""
