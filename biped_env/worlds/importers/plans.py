"""Any kind of map, as a `World` with nobody in it."""

import os
from pathlib import Path

from biped_env.support.errors import InputError
from biped_env.support.files import PathLike
from biped_env.worlds.importers.maps import Map, is_map, read_map
from biped_env.worlds.limits import check_extent
from biped_env.worlds.mapped import as_mapped
from biped_env.worlds.world import World, unchecked_world


def floor_plan(source: PathLike | World | Map) -> tuple[World, bool]:
    """Return all that a robot's map shows as a `World`, and whether that has a goal of its own."""
    if isinstance(source, str | Path) and is_map(Path(source)):
        source = read_map(source)
    if isinstance(source, Map):
        check_extent(source.bounds)
        return unchecked_world(source.bounds, (0, 0, 0), (0, 0), source.obstacles), False
    if not isinstance(source, World | str | os.PathLike):
        raise InputError(f"the map must be a World or a path, not {type(source).__name__}")
    return as_mapped(source if isinstance(source, World) else World.load(source)), True
