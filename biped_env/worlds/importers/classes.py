"""Telling pedestrians from the rest of the traffic, by the names of their classes."""

from collections.abc import Collection, Sequence

from biped_env.support.errors import InputError
from biped_env.worlds.importers.headings import words_of

_ON_FOOT = "pedestrian ped person people human walker adult child children man woman jogger runner"
_OTHERS = (
    "car van truck lorry bus tram train trailer vehicle veh bicycle bike biker cyclist bicyclist cycle motorcycle "
    "motorcyclist motorbike motor moped scooter tricycle rider skater cart robot animal dog dont"
)


def _is_among(name: str, words: str) -> bool:
    return any(word in words.split() or word.removesuffix("s") in words.split() for word in words_of(name))


def is_known_class(name: str) -> bool:
    return _is_among(name, _ON_FOOT) or _is_among(name, _OTHERS)


def classes_to_keep(found: Collection[str], asked: Sequence[str] | None) -> set[str]:
    """Return the classes that were asked for, or else the pedestrians.

    If no class is called so, it keeps all that are not known to be vehicles.
    """
    listed = ", ".join(sorted(found)[:12])
    if asked:
        if absent := {name.lower() for name in asked} - {name.lower() for name in found}:
            raise InputError(f"--classes: it has no class {min(absent)!r}, but {listed}")
        return {name for name in found if name.lower() in map(str.lower, asked)}
    kept = {name for name in found if _is_among(name, _ON_FOOT)} or {name for name in found if not is_known_class(name)}
    if found and not kept:
        raise InputError(f"it holds no pedestrians, but only {listed}; --classes keeps those that you name")
    return kept
