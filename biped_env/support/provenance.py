"""What made a result: the versions of the software, and the settings of a run."""

import json
import platform
from collections.abc import Collection
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from biped_env.support.errors import InputError
from biped_env.support.files import check_version, naming_file, read_document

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


def require_same_settings(path: Path, settings: dict[str, Any], version: int, may_change: Collection[str] = ()) -> None:
    """Refuse to continue a run whose settings file says something else."""
    with naming_file(path):
        stored = read_document(path)
        check_version(stored, version)
        require_same(stored, settings, may_change)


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
