"""Bytes or a dict to an immutable `Model`."""
