"""What made a result: the versions of the software, and the settings of a run."""

import json
import platform
from collections.abc import Collection
from contextlib import suppress
from importlib import metadata
from typing import Any

from biped_env.support.errors import InputError

_PACKAGES = (
    "biped-env",
    "gymnasium",
    "numpy",
    "numba",
    "scipy",
    "shapely",
    "pybullet",
    "mujoco",
    "sb3-contrib",
    "torch",
)


def package_version() -> str:
    return versions().get("biped-env", "unknown")


def versions(*more: str) -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in (*_PACKAGES, *more):
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def require_same(stored: dict[str, Any], settings: dict[str, Any], may_change: Collection[str] = ()) -> None:
    """Refuse settings that differ from those of a folder's run."""
    old, new = (
        {key: value for key, value in each.items() if key not in may_change}
        for each in (stored, json.loads(json.dumps(settings)))
    )
    if difference := _first_difference(old, new):
        raise InputError(f"this folder was made with other settings ({difference}); choose another --out")


def _first_difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    for key in old | new:
        was, now = old.get(key), new.get(key)
        if was != now:
            both = isinstance(was, dict) and isinstance(now, dict)
            return _first_difference(old[key], new[key]) if both else f"{key} was {was!r:.80}, and is now {now!r:.80}"
    return None
