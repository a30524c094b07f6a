"""A folder of world files, such as `biped world import --episodes` writes."""

from pathlib import Path

from biped_env.support.digests import digest_of_bytes
from biped_env.support.errors import InputError
from biped_env.support.files import PathLike
from biped_env.worlds.world import World

_SUFFIXES = (".json", ".yaml", ".yml")


def world_files(folder: PathLike) -> list[Path]:
    """Return the world files in a folder, in order of name. There must be at least one."""
    paths = [path for path in Path(folder).iterdir() if path.suffix.lower() in _SUFFIXES and path.name[0] != "."]
    if not paths:
        raise InputError(f"{folder}: the folder holds no world file ({', '.join(_SUFFIXES)})")
    return sorted(paths)


def digest_of_world(world: World) -> str:
    """Return a short text that stands for a world's contents, whatever its file's name and layout."""
    return digest_of_bytes(world.model_dump_json().encode())
