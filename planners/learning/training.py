"""PPO on the native vector environment, masked for primitives, with checkpoints and selection on validation worlds."""

import importlib.util
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure
from stable_baselines3.common.utils import LinearSchedule

from biped_env.support.digests import digest_of
from biped_env.support.errors import InputError
from biped_env.support.files import replacing, write_document
from biped_env.support.locks import locked
from biped_env.support.progress import Progress, silent
from biped_env.support.provenance import versions
from biped_env.vector import BipedNavVectorEnv
from biped_env.worlds.generators.seeds import TEST_SEEDS, VALIDATION_SEEDS
from planners.learning.attention import Parts
from planners.learning.attention_stage import AttentionStage
from planners.learning.demonstrations import demonstrate, imitate
from planners.learning.folder import require_room, restore, save_settings
from planners.learning.network import Network, Provenance
from planners.learning.recipe import Recipe
from planners.learning.splits import training_options, validation_options, world_digests
from planners.sb3 import BipedVecEnv

Point = dict[str, Any]  # of the learning curve
Curve = list[Point]
_FIRST_SPREAD = 0.25  # of the range of velocities: the standard deviation with which training starts
_SPREAD_AFTER_IMITATING = 0.12


def train(recipe: Recipe, out: Path, resume: bool = False, threads: int = 1, progress: Progress = silent) -> Curve:
    """Write the best policy to `out/policy.npz`, and the latest model to `out/checkpoint.zip`."""
    with locked(out):
        return _train(recipe, out, resume, threads, progress)


def _train(recipe: Recipe, out: Path, resume: bool, threads: int, progress: Progress) -> Curve:
    checkpoint = out / "checkpoint.zip"
    require_room(out, resume)
    envs = BipedVecEnv(recipe.task, recipe.envs, **training_options(recipe))
    learned_on, validated_on = world_digests(recipe)
    save_settings(out, recipe, envs.env.library.digest, digest_of([learned_on, validated_on]))

    torch.set_num_threads(threads)
    torch.distributions.Distribution.set_default_validate_args(False)
    model = _new_model(recipe, envs)
    if checkpoint.exists():
        restore(model, checkpoint)
        model.curve = [_as_now(point, envs.env) for point in model.curve]
    elif recipe.demonstrations:
        imitate(model.policy, demonstrate(recipe, progress))
    has_tensorboard = importlib.util.find_spec("tensorboard") is not None
    model.set_logger(
        configure(str(out / "tensorboard"), ["tensorboard"]) if has_tensorboard else configure(str(out), [])
    )
    # Seeds past the pool's size wrap round it, so a resumed run meets new episodes on the same worlds.
    seed = recipe.seed * recipe.envs + model.num_timesteps
    envs.seed(seed if seed + recipe.envs <= VALIDATION_SEEDS.start else seed + TEST_SEEDS.stop)
    keeper = _CheckpointCallback(recipe, out, envs.env, learned_on, progress)
    if model.num_timesteps < recipe.steps:
        model.learn(recipe.steps - model.num_timesteps, keeper, log_interval=10, reset_num_timesteps=False)
    model.logger.close()
    envs.close()
    return model.curve


def _pays_for_courtesy(env: BipedNavVectorEnv) -> bool:
    return env.rules.reward.courtesy > 0


def _as_now(point: Point, env: BipedNavVectorEnv) -> Point:
    """Return a stored point of the curve. Where courtesy is paid for, earlier folders called that rate the success."""
    if _pays_for_courtesy(env) and "courteous" not in point:
        return point | {"success": None, "courteous": point["success"]}
    return point


def _algorithm(envs: BipedVecEnv) -> Any:
    return PPO if isinstance(envs.action_space, Box) else MaskablePPO


def _attended_parts(recipe: Recipe, env: BipedNavVectorEnv) -> Parts | None:
    if not recipe.attention:
        return None
    if "people" not in env.observation_slices:
        raise InputError("attention needs the part 'people' in the observation")
    people, rays = (env.observation_slices.get(name, slice(0, 0)) for name in ("people", "rays"))
    return Parts((people.start, people.stop), (rays.start, rays.stop))


def _new_model(recipe: Recipe, envs: BipedVecEnv) -> Any:
    network: dict[str, Any] = {"net_arch": list(recipe.layers), "activation_fn": torch.nn.ReLU}
    if parts := _attended_parts(recipe, envs.env):
        network.update(features_extractor_class=AttentionStage, features_extractor_kwargs={"parts": parts})
    model = _algorithm(envs)(
        "MlpPolicy",
        envs,
        learning_rate=LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        n_steps=recipe.rollout,
        batch_size=recipe.batch,
        n_epochs=recipe.epochs,
        gamma=recipe.discount,
        gae_lambda=recipe.gae_lambda,
        ent_coef=recipe.entropy,
        policy_kwargs=network,
        seed=recipe.seed,
        device="cpu",
    )
    if isinstance(space := envs.action_space, Box):  # so that exploring suits each side of the range
        spread = _SPREAD_AFTER_IMITATING if recipe.demonstrations else _FIRST_SPREAD
        model.policy.log_std.data = torch.log(torch.tensor(spread * (space.high - space.low)))
    model.curve = []  # saved with the model, so the two can never disagree
    return model


def export_layers(model: MaskablePPO | PPO) -> list[tuple[Any, Any]]:
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in linear]


def _validator(recipe: Recipe) -> Callable[[Network], Point]:
    """Return a function that gives a network's `success` and mean `return` on the validation worlds.

    Where the reward pays for courtesy, it gives `courteous` too. Both rates mean what they do in an evaluation.
    """
    options = validation_options(recipe)
    envs = BipedNavVectorEnv(recipe.validation_worlds, AutoresetMode.NEXT_STEP, task=recipe.task, **options)

    def score(network: Network) -> Point:
        obs, info = envs.reset(seed=0)
        running, arrivals, courteous, total = np.ones(envs.num_envs, bool), 0, 0, 0.0
        while running.any():
            obs, rewards, terminated, truncated, info = envs.step(network.choose(obs, info["action_mask"]))
            arrivals += int(info["is_success"][running].sum())
            courteous += int((info["is_success"] & info["courteous"])[running].sum())
            total += float(rewards[running].sum())
            running &= ~(terminated | truncated)
        sums = {"success": arrivals, **({"courteous": courteous} if _pays_for_courtesy(envs) else {}), "return": total}
        return {name: each / envs.num_envs for name, each in sums.items()}

    return score


class _CheckpointCallback(BaseCallback):
    """A callback that, between rollouts, validates the policy, keeps the best so far, and saves a checkpoint."""

    def __init__(
        self, recipe: Recipe, out: Path, env: BipedNavVectorEnv, worlds: list[str], progress: Progress
    ) -> None:
        super().__init__()
        self.worlds = worlds  # the digests of those that it learns on, if they were given
        self.recipe, self.out, self.env, self.progress = recipe, out, env, progress
        self.validate, self.clock = _validator(recipe), time.monotonic()
        progress("Training", 0, recipe.steps)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        model: Any = self.model
        self.progress("Training", model.num_timesteps, self.recipe.steps)
        saved = model.curve[-1]["steps"] if model.curve else 0
        if model.num_timesteps - saved >= self.recipe.steps / self.recipe.checkpoints:
            self._checkpoint()

    def _on_training_end(self) -> None:
        self._checkpoint()
        self.progress("Training", self.recipe.steps, self.recipe.steps)

    def _checkpoint(self) -> None:
        model: Any = self.model
        scores = self.validate(self._network({}))
        elapsed, self.clock = time.monotonic() - self.clock, time.monotonic()
        seconds = round(elapsed + (model.curve[-1]["seconds"] if model.curve else 0), 1)
        point = {"steps": model.num_timesteps, "seconds": seconds, **scores}
        model.curve.append(point)
        for name, score in scores.items():
            self.logger.record(f"validation/{name}", score)
        if best_of(model.curve) is point:
            self._network(point).save(self.out / "policy.npz")
        with replacing(self.out / "checkpoint.zip") as scratch:
            model.save(scratch)
        write_document(self.out / "curve.json", {"version": 2, "curve": model.curve})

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
            attention=_attended_parts(self.recipe, env),
        )
        stage = getattr(model.policy.features_extractor, "weights", {})
        return Network(
            export_layers(model), provenance, {name: each.detach().numpy().copy() for name, each in stage.items()}
        )


def best_of(curve: Curve) -> Point:
    """Return the point with the most courteous arrivals or, where courtesy is not paid for, the most arrivals."""
    return max(curve, key=lambda point: (point.get("courteous", point["success"]), point["return"]))
