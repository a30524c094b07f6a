"""A training folder, read as data: its settings, and its checkpoint. Nothing that it names is imported or run."""

import io
import json
import pickle
import zipfile
import zlib
from pathlib import Path
from typing import Any

import torch

from biped_env.episode.sensing.errors import with_noise_as_perception
from biped_env.support.errors import InputError
from biped_env.support.files import check_version, naming_file, read_document, validate, write_document
from biped_env.support.outputs import require_none_of
from biped_env.support.provenance import require_same
from planners.learning.recipe import VERSION, Recipe

_DIGESTS = ("library_digest", "worlds_digest")  # which settings.json holds beside the recipe
_RESULTS = ("policy.npz", "curve.json", "curve.png")
# The worlds that a task had until version 3 of the folders. A run that began in them goes on in them.
_REPLACED_WORLDS = {"Social": "biped_env:social_world,circle=true,people={people}"}


def stored_recipe(out: Path) -> Recipe:
    """Return the recipe of the training run in this folder. A resumed run may ask for more steps."""
    with naming_file(out / "settings.json"):
        document = read_document(out / "settings.json")
        check_version(document, VERSION)
        recipe = validate(Recipe, {name: value for name, value in document.items() if name not in _DIGESTS})
    options = with_noise_as_perception(recipe.options)
    if recipe.version < 3 and options.keys().isdisjoint(["world", "generator"]):
        people = json.dumps(options.get("people", 5), separators=(",", ":"))
        if generator := _REPLACED_WORLDS.get(recipe.task):
            options["generator"] = generator.format(people=people)
            options.pop("people", None)
    return recipe.model_copy(update={"version": VERSION, "options": options})


def require_room(out: Path, resume: bool) -> None:
    """Refuse a folder in which training would replace results that it cannot go on from."""
    if (out / "checkpoint.zip").exists():
        if not resume:
            raise InputError(f"{out} already holds a training run; add --resume, or choose another --out")
        return
    require_none_of(out, _RESULTS, "with no checkpoint.zip to resume from")
    if (out / "settings.json").exists():  # it is fine if a run ended before its first checkpoint
        try:
            stored_recipe(out)
        except InputError:
            require_none_of(out, ["settings.json"], "of something other than a training run")


def save_settings(out: Path, recipe: Recipe, library_digest: str, worlds_digest: str) -> None:
    """Write settings.json. If the folder has a checkpoint, all but a larger number of steps must be as it was."""
    path = out / "settings.json"
    settings = recipe.model_dump(mode="json") | dict(zip(_DIGESTS, (library_digest, worlds_digest)))
    if (out / "checkpoint.zip").exists():
        stored, planned = read_document(path), stored_recipe(out)
        with naming_file(path):
            before = planned.model_dump(mode="json") | {"library_digest": stored.get("library_digest")}
            require_same(before, settings | {"steps": min(planned.steps, recipe.steps)}, ["worlds_digest"])
            if stored.get("worlds_digest", worlds_digest) != worlds_digest:
                raise InputError("the run's worlds have changed since it began; put them back, or choose another --out")
    write_document(path, settings)


def restore(model: Any, checkpoint: Path) -> None:
    """Give a new model a checkpoint's weights, optimiser, count of steps and learning curve.

    Stable-Baselines3's own `load` would also unpickle the rest, and so run whatever the file asked for.
    """
    with naming_file(checkpoint):
        try:
            with zipfile.ZipFile(checkpoint) as archive:
                data = json.loads(archive.read("data"))
                for name, part in (("policy", model.policy), ("policy.optimizer", model.policy.optimizer)):
                    part.load_state_dict(torch.load(io.BytesIO(archive.read(f"{name}.pth")), "cpu", weights_only=True))
            model.num_timesteps, model.curve = int(data["num_timesteps"]), [dict(each) for each in data["curve"]]
        except (zipfile.BadZipFile, zlib.error, pickle.UnpicklingError, LookupError, ValueError, RuntimeError) as error:
            raise InputError(f"the checkpoint is damaged ({' '.join(str(error).split()):.100})") from None
