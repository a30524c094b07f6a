"""The reason for which `Navigator` gives zero."""


class StopError(Exception):
    """Raised to make `Navigator` command zero. Its two arguments become the navigator's `status` and `reason`."""
