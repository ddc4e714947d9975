"""Output for a console or a file whose encoding lacks Greek letters and mathematical signs."""

import io
import sys

from sweep184.console import PLAIN_ERRORS


def degrade_to_plain() -> None:
    """From now on, a character that an output stream cannot encode is spelled out in ASCII."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=PLAIN_ERRORS)
