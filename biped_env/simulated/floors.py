"""The world of a `SimulatedRobot`, from any kind of map. It has no goal, so that is put at its start."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from biped_env.episode.options import as_world
from biped_env.support.errors import InputError, checked_numbers, require_between, require_count
from biped_env.support.files import PathLike, validate
from biped_env.worlds.importers.maps import Map, is_map, read_map
from biped_env.worlds.importers.plans import floor_plan
from biped_env.worlds.limits import MAX_PEOPLE
from biped_env.worlds.parts import Obstacle
from biped_env.worlds.populating import with_people
from biped_env.worlds.world import World

_NO_SIZE = 1e-3  # m


def floor_from(source: PathLike | World | Map) -> World | Map:
    """Return a world or a map, read from its file if need be."""
    if isinstance(source, Map):
        return source
    return read_map(source) if isinstance(source, str | os.PathLike) and is_map(Path(source)) else as_world(source)


def world_on(floor: World | Map, start: Sequence[float] | None, radius: float, unmapped: Sequence[Any] = ()) -> World:
    """Return a floor with more obstacles and a robot of this radius at a start, or refuse one that is not free."""
    if start is None and isinstance(floor, Map):
        raise InputError("a map has no start, so give one as (x, y, heading); `biped world show MAP` helps to pick it")
    world = floor_plan(floor)[0] if isinstance(floor, Map) else floor
    x, y, heading = checked_numbers("the pose (x, y, heading)", world.start if start is None else start, (3,)).tolist()
    if not np.isfinite([x, y, heading]).all():
        raise InputError(f"the pose must be finite, not {start!r}")
    added = tuple(validate(Obstacle, each) for each in unmapped)
    world = world.model_copy(
        update={"unmapped": world.unmapped + added, "start": (x, y, heading), "goal": (x, y), "goal_radius": 1.0}
    )
    world.model_copy(update={"gone": ()}).check_places(radius)
    return world


def peopled(world: World, floor: World | Map, people: int | None, seed: int) -> World:
    """Return the world on a floor with so many people who roam, in place of its own. With None it keeps those."""
    if people is None:
        return world
    require_count("people", people, 0)
    require_between("people", people, 0, MAX_PEOPLE)
    empty = world.model_copy(update={"people": (), "places": (), "gone": ()})
    is_indoors = floor.is_indoors if isinstance(floor, Map) else None
    filled = with_people(empty, people, np.random.default_rng(seed), is_indoors) if people else empty
    return filled.model_copy(update={"gone": world.gone})


def without_goal(world: World) -> World:
    """Return the same world with a goal that is too small to show in a picture."""
    return world.model_copy(update={"goal_radius": _NO_SIZE})
