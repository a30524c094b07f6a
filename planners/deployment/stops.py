"""The reason for which `Navigator` gives zero."""


class StopError(Exception):
    """The reason to stand still: a status, and a sentence."""
