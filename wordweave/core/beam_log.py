"""Keeping Beam's log out of sight."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_beam_log() -> Iterator[None]:
    """Importing or running Beam sets up logging to stderr, unless the root logger has a handler."""
    handler = logging.NullHandler()
    logging.getLogger().addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)
