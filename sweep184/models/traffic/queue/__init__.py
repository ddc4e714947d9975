"""Compiled code that follows the queue of stopped cars round a ring."""
