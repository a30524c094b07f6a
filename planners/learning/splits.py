"""Which worlds a training run learns on, and which it keeps apart to choose its best network."""

from pathlib import Path
from typing import Any

from biped_env.episode.options import Options
from biped_env.episode.tasks import WORLD_SETTINGS
from biped_env.support.errors import InputError
from biped_env.worlds.folders import digest_of_world, world_files
from biped_env.worlds.generators.seeds import VALIDATION_SEEDS
from biped_env.worlds.world import World
from planners.learning.recipe import Recipe
from planners.naming import is_our_generator, resolved

_ONE_IN = 5  # of a folder's worlds is kept for validation
_SAMPLED = 3  # of a generator's worlds


def training_options(recipe: Recipe) -> dict[str, Any]:
    """Return the environment's arguments for learning."""
    return _on_part_of_folder(recipe, for_validation=False) if _has_folder(recipe) else resolved(recipe.options)


def validation_options(recipe: Recipe) -> dict[str, Any]:
    """Return the environment's arguments for validation. With one world file, that is the world of both."""
    if _has_folder(recipe):
        return _on_part_of_folder(recipe, for_validation=True)
    options = resolved(recipe.options)
    if "world" in options:
        return options
    generator = Options.of({"task": recipe.task, **options}).world_generator
    options = {name: value for name, value in options.items() if name not in WORLD_SETTINGS}
    return options | {"generator": lambda i: generator(VALIDATION_SEEDS[i]), "num_worlds": recipe.validation_worlds}


def world_digests(recipe: Recipe) -> tuple[list[str], list[str]]:
    """Return the digests of the user's own worlds that a run learns on, and of those that it is validated on.

    Of a generator of theirs, the first few stand for all. The worlds of our own generators need none.
    """
    if "world" in recipe.options and not _has_folder(recipe):
        return [digest_of_world(World.load(recipe.options["world"]))], []
    if not _has_folder(recipe) and ("generator" not in recipe.options or is_our_generator(recipe.options["generator"])):
        return [], []
    learning, validation = (
        [
            digest_of_world(options["generator"](index))
            for index in range(options["num_worlds"] if _has_folder(recipe) else _SAMPLED)
        ]
        for options in (training_options(recipe), validation_options(recipe))
    )
    return learning, validation


def _has_folder(recipe: Recipe) -> bool:
    return "world" in recipe.options and Path(recipe.options["world"]).is_dir()


def _on_part_of_folder(recipe: Recipe, for_validation: bool) -> dict[str, Any]:
    options = resolved(recipe.options)
    Options.of({"task": recipe.task, **options})  # which refuses whatever cannot go with `world`
    files = world_files(folder := options.pop("world"))
    if len(files) < _ONE_IN:
        raise InputError(f"{folder}: training needs {_ONE_IN} worlds or more, to keep some for validation; or one file")
    files = [file for number, file in enumerate(files, 1) if (number % _ONE_IN == 0) == for_validation]
    return options | {"generator": lambda index: World.load(files[index]), "num_worlds": len(files)}
