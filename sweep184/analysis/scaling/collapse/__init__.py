"""The data collapse, with corrections to scaling."""
