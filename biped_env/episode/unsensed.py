"""A world and an `info` that hold only what the robot knows. Asking either for more gets an error."""

from typing import Any, NoReturn

from biped_env.support.errors import InputError
from biped_env.worlds.mapped import as_mapped
from biped_env.worlds.world import World, unchecked_part

_ALWAYS_KNOWN = ("bounds", "start", "goal", "goal_radius", "ground")  # a level LiDAR cannot see the ground


class UnsensedError(InputError):
    """The error for a policy that asks for more than the robot senses, and has not said so in its `sees`."""


def refuse(what: str, movers: str = "future") -> NoReturn:
    """Raise the error that tells a policy's author how to be given `what`."""
    raise UnsensedError(
        f"{what} is more than the robot senses; to be given it, as an upper bound, "
        f'write sees = {{"map": "whole", "movers": "{movers}"}} in the class of the policy or the wrapper'
    )


class KnownWorld(World):
    """The part of a world that the robot knows. The other fields are not in it at all."""

    def __getattr__(self, name: str) -> Any:
        """Refuse a field that has been left out. Python calls this only for an attribute that is not set."""
        if name in World.model_fields:
            refuse(f"world.{name}", movers="present" if name == "obstacles" else "future")
        raise AttributeError(f"'World' object has no attribute {name!r}")


def known_part(world: World, with_obstacles: bool = True) -> KnownWorld:
    """Return a world's bounds, start, goal and ground, and perhaps the static obstacles that the robot's map shows."""
    known = {name: getattr(world, name) for name in _ALWAYS_KNOWN}
    if with_obstacles and "obstacles" in vars(world):
        known["obstacles"] = as_mapped(world).obstacles
    return unchecked_part(KnownWorld, **known)


class SensedInfo(dict[str, Any]):
    """An `info` that says why a key of the environment's own is missing."""

    def __missing__(self, key: str) -> NoReturn:
        if key.startswith("reward_") or key in ("clearance", "distance", "courteous", "contact", "friction", "payload"):
            refuse(f"info[{key!r}]")
        raise KeyError(key)
