"""PPO on the native vector environment, masked for primitives, with checkpoints and selection on validation worlds."""

import importlib.util
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from biped_env.episode.sensing.lidar import lidar_of
from biped_env.support.digests import digest_of
from biped_env.support.errors import InputError
from biped_env.support.files import replacing, write_document
from biped_env.support.locks import locked
from biped_env.support.progress import Progress, silent
from biped_env.support.provenance import versions
from biped_env.vector import BipedNavVectorEnv
from biped_env.worlds.generators.seeds import TEST_SEEDS, VALIDATION_SEEDS
from biped_env.wrappers import TruthForCritic
from planners.learning.demonstrations import demonstrate, imitate
from planners.learning.folder import require_room, restore, save_settings
from planners.learning.learner_env import LearnerEnv, Shaping
from planners.learning.models import (
    attended_parts,
    blank_reader,
    give_actor,
    give_reading,
    hold_actor,
    network_of,
    new_model,
    scans_of,
)
from planners.learning.network import Network, Provenance
from planners.learning.recipe import Recipe
from planners.learning.runs import CURVE_VERSION, Curve, Point, best_of
from planners.learning.scans.survey import survey
from planners.learning.splits import training_options, world_digests
from planners.learning.validation import Validator, pays_for_courtesy
from planners.sb3 import BipedVecEnv

_CRITIC_ALONE = 0.03  # of the steps: a trained actor waits so long for its new critic, whose first advice is noise
_SURVEYED = 150_000  # strides at most, to which the stage that reads scans is fitted


def train(
    recipe: Recipe,
    out: Path,
    resume: bool = False,
    threads: int = 1,
    progress: Progress = silent,
    start: Network | None = None,
) -> Curve:
    """Write the best policy to `out/policy.npz`, and the latest model to `out/checkpoint.zip`.

    `start` is the network that the recipe starts from. A run that has a checkpoint no longer needs it.
    """
    with locked(out):
        return _train(recipe, out, resume, threads, progress, start)


def _train(recipe: Recipe, out: Path, resume: bool, threads: int, progress: Progress, start: Network | None) -> Curve:
    checkpoint = out / "checkpoint.zip"
    require_room(out, resume)
    shaping = Shaping(recipe.near_miss)
    wrappers: list[Any] = [TruthForCritic] if recipe.truth else []
    wrappers += [shaping.wrap] if recipe.leniency or recipe.near_miss else []
    inner = BipedVecEnv(recipe.task, recipe.envs, wrappers, **training_options(recipe))
    env = inner.env
    envs = LearnerEnv(inner, blank_reader(recipe, env))

    torch.set_num_threads(threads)
    torch.distributions.Distribution.set_default_validate_args(False)
    model = new_model(recipe, envs, env)
    if recipe.start and not checkpoint.exists():
        if start is None:
            raise InputError("the run ended before its first checkpoint, so give its --from again")
        give_actor(model, start)
    learned_on, validated_on = world_digests(recipe)
    save_settings(out, recipe, env.library.digest, digest_of([learned_on, validated_on]))
    if checkpoint.exists():
        restore(model, checkpoint)
        model.curve = [_as_now(point, env) for point in model.curve]
    else:
        _give_head_start(recipe, model, envs, env, progress)
    has_tensorboard = importlib.util.find_spec("tensorboard") is not None
    model.set_logger(
        configure(str(out / "tensorboard"), ["tensorboard"]) if has_tensorboard else configure(str(out), [])
    )
    # Seeds past the pool's size wrap round it, so a resumed run meets new episodes on the same worlds.
    seed = recipe.seed * recipe.envs + model.num_timesteps
    envs.seed(seed if seed + recipe.envs <= VALIDATION_SEEDS.start else seed + TEST_SEEDS.stop)
    keeper = _CheckpointCallback(recipe, out, env, learned_on, shaping, progress)
    if model.num_timesteps < recipe.steps:
        model.learn(recipe.steps - model.num_timesteps, keeper, log_interval=10, reset_num_timesteps=False)
    model.logger.close()
    envs.close()
    return model.curve


def _give_head_start(recipe: Recipe, model: Any, envs: LearnerEnv, env: BipedNavVectorEnv, progress: Progress) -> None:
    """Before PPO begins, fit the stage that reads scans, and imitate any demonstrations."""
    if envs.reader and not recipe.start:
        strides = min(_SURVEYED, recipe.steps // 8)
        give_reading(model, survey(env, envs.reader.scans, strides, recipe.seed, progress))
    if recipe.demonstrations:
        imitate(model.policy, demonstrate(recipe, envs.reader, progress))


def _as_now(point: Point, env: BipedNavVectorEnv) -> Point:
    """Return a stored point of the curve. Where courtesy is paid for, earlier folders called that rate the success."""
    if pays_for_courtesy(env) and "courteous" not in point:
        return point | {"success": None, "courteous": point["success"]}
    return point


class _CheckpointCallback(BaseCallback):
    """A callback that, between rollouts, validates the policy, keeps the best so far, and saves a checkpoint."""

    def __init__(
        self, recipe: Recipe, out: Path, env: BipedNavVectorEnv, worlds: list[str], shaping: Shaping, progress: Progress
    ) -> None:
        super().__init__()
        self.shaping = shaping
        self.worlds = worlds  # the digests of those that it learns on, if they were given
        self.recipe, self.out, self.env, self.progress = recipe, out, env, progress
        self.validator, self.clock = Validator(recipe), time.monotonic()
        self.falls = 0  # in the strides that it learned from since the last checkpoint
        progress("Training", 0, recipe.steps)

    def _on_step(self) -> bool:
        infos, ended = self.locals["infos"], np.flatnonzero(self.locals["dones"])
        self.falls += sum(infos[index]["outcome"] == "fall" for index in ended)
        return True

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        self.progress("Training", model.num_timesteps, self.recipe.steps)
        saved = model.curve[-1]["steps"] if model.curve else 0
        is_first = self.recipe.start and not model.curve  # so that the result is never worse than its start
        if is_first or model.num_timesteps - saved >= self.recipe.steps / self.recipe.checkpoints:
            self._checkpoint()
        done = model.num_timesteps / self.recipe.steps
        self.shaping.mercy = max(1 - done / self.recipe.leniency, 0.0) if self.recipe.leniency else 0.0
        hold_actor(model, bool(self.recipe.start) and done < _CRITIC_ALONE)

    def _on_training_end(self) -> None:
        self._checkpoint()
        self.progress("Training", self.recipe.steps, self.recipe.steps)

    def _checkpoint(self) -> None:
        model: Any = self.model
        scores, terms = self.validator.score(self._network({}))
        elapsed, self.clock = time.monotonic() - self.clock, time.monotonic()
        seconds = round(elapsed + (model.curve[-1]["seconds"] if model.curve else 0), 1)
        point = {"steps": model.num_timesteps, "seconds": seconds, **scores, "training_falls": self.falls}
        model.curve.append(point)
        self.logger.record("train/falls", self.falls)
        self.falls = 0
        for name, score in scores.items():
            self.logger.record(f"validation/{name}", score)
        for name, mean in terms.items():
            self.logger.record(name.replace("_", "/"), mean)
        self.logger.dump(model.num_timesteps)
        if best_of(model.curve) is point:
            self._network(point).save(self.out / "policy.npz")
        with replacing(self.out / "checkpoint.zip") as scratch:
            model.save(scratch)
        write_document(self.out / "curve.json", {"version": CURVE_VERSION, "curve": model.curve})

    def _network(self, point: Point) -> Network:
        model: Any = self.model
        env, space = self.env, self.env.single_action_space
        provenance = Provenance(
            task=env.task,
            gaits=env.library.labels,
            library_digest=env.library.digest,
            dwell=(env.dwell_rule.chatter, env.dwell_rule.average),
            training={
                "recipe": self.recipe.model_dump(mode="json"),
                "worlds": self.worlds,
                "selected": point,
                "versions": versions(),
            },
            observation=tuple(env.options.parts),
            rays=env.options.ray_count,
            velocity_range=[space.low.tolist(), space.high.tolist()] if isinstance(space, Box) else None,
            attention=attended_parts(self.recipe, env),
            lidar=lidar_of(env.options.lidar).changed_parts() if env.options.scans_observed else None,
            scans=scans_of(self.recipe, env),
        )
        return network_of(model, provenance)
