"""Pickling objects that keep compiled functions, threads or other things that cannot be pickled."""

from functools import cached_property
from typing import Any


def without_cached_properties(thing: object) -> dict[str, Any]:
    """Return an object's attributes for `__getstate__`, without those that a `cached_property` can make again."""
    return {
        name: value
        for name, value in vars(thing).items()
        if not isinstance(getattr(type(thing), name, None), cached_property)
    }
