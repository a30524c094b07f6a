"""What a policy knows: what it says that it sees, and what it is seen to use."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from biped_env.env import BipedNavEnv
from biped_env.episode.tasks import TASKS
from biped_env.support.errors import InputError
from biped_env.worlds.world import World

# From the least to the most.
MAPS = ("unstated", "none", "sensed", "whole")  # "sensed" is by the rays or a camera
MOVERS = ("unstated", "none", "present", "future")  # "present" is their positions and velocities


class InformationLevel(NamedTuple):
    """How much a policy knows of the map, and of the moving obstacles."""

    map: str = "unstated"
    movers: str = "unstated"


EVERYTHING = InformationLevel("whole", "future")


def widest(levels: Iterable[InformationLevel]) -> InformationLevel:
    maps, movers = zip(InformationLevel(), *levels)
    return InformationLevel(max(maps, key=MAPS.index), max(movers, key=MOVERS.index))


def is_upper_bound(level: InformationLevel, task: str, has_movers: bool) -> bool:
    """Tell whether a policy at this information level knows what the task's robot cannot."""
    return (has_movers and level.movers == "future") or (not TASKS[task].has_map and level.map == "whole")


def stated_level(policy: Any) -> InformationLevel:
    """Return the level that a policy states in its `sees`: a pair (map, movers), or a dict with those keys."""
    sees = getattr(policy, "sees", None) or ()
    try:
        level = InformationLevel(**sees) if isinstance(sees, Mapping) else InformationLevel(*sees)
        if level.map in MAPS and level.movers in MOVERS:
            return level
    except TypeError:
        pass
    raise InputError(
        f"{type(policy).__name__}.sees is {sees!r:.80}, but must be like {{'map': 'whole', 'movers': 'present'}}, "
        f"with the map one of {', '.join(MAPS[1:])}, and the movers one of {', '.join(MOVERS[1:])}"
    )


def level_of_observation(env: BipedNavEnv) -> InformationLevel:
    parts = set(env.observation_slices)
    return InformationLevel(
        map="whole" if parts & {"route", "room"} else "sensed" if parts & {"rays", "scan"} else "none",
        movers="present" if parts & {"moving", "room", "scan", "people"} else "none",
    )


def declare(env: BipedNavEnv, level: InformationLevel) -> None:
    """Tell the monitor a built-in planner's information level.

    The monitor cannot see those planners read the world, so they must say what they use.
    """
    getattr(env, "note", lambda level: None)(level)


class _WatchedWorld(World):
    """A world that reports being read.

    Every copy, dump or comparison of a pydantic model goes through its `__dict__`.
    """

    __slots__ = ("note",)

    def __getattribute__(self, name: str) -> Any:
        if name in _REVEALS and hasattr(self, "note"):
            self.note(_REVEALS[name])
        return super().__getattribute__(name)


_REVEALS = {
    "obstacles": InformationLevel(map="whole"),
    "moving": InformationLevel(movers="future"),
    "people": InformationLevel(movers="future"),
    "__dict__": EVERYTHING,
}


def watched(world: World, note: Callable[[InformationLevel], None]) -> World:
    """Return the same world, which tells `note` when its obstacles or their paths are read."""
    copy = _WatchedWorld.model_construct(**vars(world))
    object.__setattr__(copy, "note", note)
    return copy
