"""Tests a model against its store and its workers, so that a run does no harm."""
