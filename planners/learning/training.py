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

from biped_env.support.errors import InputError
from biped_env.support.files import check_version, naming_file, read_document, replacing, validate, write_document
from biped_env.support.locks import locked
from biped_env.support.progress import Progress, silent
from biped_env.support.provenance import require_same_settings, versions
from biped_env.vector import BipedNavVectorEnv
from biped_env.worlds.generators.seeds import TEST_SEEDS, VALIDATION_SEEDS
from planners.learning.attention import Parts
from planners.learning.attention_stage import AttentionStage
from planners.learning.demonstrations import demonstrate, imitate
from planners.learning.network import Network, Provenance
from planners.learning.recipe import VERSION, Recipe
from planners.learning.splits import training_options, validation_options
from planners.sb3 import BipedVecEnv

Curve = list[dict[str, float]]
_FIRST_SPREAD = 0.25  # of the range of velocities: the standard deviation with which training starts
_SPREAD_AFTER_IMITATING = 0.12


def train(recipe: Recipe, out: Path, resume: bool = False, threads: int = 1, progress: Progress = silent) -> Curve:
    """Write the best policy to `out/policy.npz`, and the latest model to `out/checkpoint.zip`."""
    with locked(out):
        return _train(recipe, out, resume, threads, progress)


def _train(recipe: Recipe, out: Path, resume: bool, threads: int, progress: Progress) -> Curve:
    checkpoint, settings = out / "checkpoint.zip", recipe.to_save()
    if checkpoint.exists() and not resume:
        raise InputError(f"{out} already holds a training run; add --resume, or choose another --out")
    envs = BipedVecEnv(recipe.task, recipe.envs, **training_options(recipe))
    settings["library_digest"] = envs.env.library.digest
    if checkpoint.exists():
        planned = stored_recipe(out).steps
        require_same_settings(out / "settings.json", {**settings, "steps": min(planned, recipe.steps)}, VERSION)
    write_document(out / "settings.json", settings)

    torch.set_num_threads(threads)
    torch.distributions.Distribution.set_default_validate_args(False)
    model = _load(checkpoint, envs) if checkpoint.exists() else _new_model(recipe, envs)
    if recipe.demonstrations and not checkpoint.exists():
        imitate(model.policy, demonstrate(recipe, progress))
    has_tensorboard = importlib.util.find_spec("tensorboard") is not None
    model.set_logger(
        configure(str(out / "tensorboard"), ["tensorboard"]) if has_tensorboard else configure(str(out), [])
    )
    # Seeds past the pool's size wrap round it, so a resumed run meets new episodes on the same worlds.
    seed = recipe.seed * recipe.envs + model.num_timesteps
    envs.seed(seed if seed + recipe.envs <= VALIDATION_SEEDS.start else seed + TEST_SEEDS.stop)
    keeper = _CheckpointCallback(recipe, out, envs.env, progress)
    if model.num_timesteps < recipe.steps:
        model.learn(recipe.steps - model.num_timesteps, keeper, log_interval=10, reset_num_timesteps=False)
    model.logger.close()
    envs.close()
    return model.curve


def stored_recipe(out: Path) -> Recipe:
    """Return the recipe of the training run in this folder. A resumed run may ask for more steps."""
    with naming_file(out / "settings.json"):
        document = read_document(out / "settings.json")
        check_version(document, VERSION)
        return validate(Recipe, {name: value for name, value in document.items() if name != "library_digest"})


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


def _load(checkpoint: Path, envs: BipedVecEnv) -> Any:
    with naming_file(checkpoint):
        try:
            return _algorithm(envs).load(checkpoint, envs, device="cpu")
        except ValueError as error:
            raise InputError(f"the checkpoint is damaged ({error})") from None


def export_layers(model: MaskablePPO | PPO) -> list[tuple[Any, Any]]:
    modules = [*model.policy.mlp_extractor.policy_net, model.policy.action_net]
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return [(layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy()) for layer in linear]


def _validator(recipe: Recipe) -> Callable[[Network], tuple[float, float]]:
    """Return a function that gives a network's success rate and mean return on the validation worlds.

    Where the reward pays for courtesy, only a courteous arrival is a success.
    """
    options = validation_options(recipe)
    envs = BipedNavVectorEnv(recipe.validation_worlds, AutoresetMode.NEXT_STEP, task=recipe.task, **options)

    needs_courtesy = envs._simulation.rules.reward.courtesy > 0

    def score(network: Network) -> tuple[float, float]:
        obs, info = envs.reset(seed=0)
        running, successes, total = np.ones(envs.num_envs, bool), 0, 0.0
        while running.any():
            obs, rewards, terminated, truncated, info = envs.step(network.choose(obs, info["action_mask"]))
            wins = info["is_success"] & (info["courteous"] | (not needs_courtesy))
            successes, total = successes + int(wins[running].sum()), total + rewards[running].sum()
            running &= ~(terminated | truncated)
        return successes / envs.num_envs, float(total) / envs.num_envs

    return score


class _CheckpointCallback(BaseCallback):
    """A callback that, between rollouts, validates the policy, keeps the best so far, and saves a checkpoint."""

    def __init__(self, recipe: Recipe, out: Path, env: BipedNavVectorEnv, progress: Progress) -> None:
        super().__init__()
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
        success, mean_return = self.validate(self._network({}))
        elapsed, self.clock = time.monotonic() - self.clock, time.monotonic()
        seconds = round(elapsed + (model.curve[-1]["seconds"] if model.curve else 0), 1)
        point = {"steps": model.num_timesteps, "seconds": seconds, "success": success, "return": mean_return}
        model.curve.append(point)
        self.logger.record("validation/success", success)
        if best_of(model.curve) is point:
            self._network(point).save(self.out / "policy.npz")
        with replacing(self.out / "checkpoint.zip") as scratch:
            model.save(scratch)
        write_document(self.out / "curve.json", {"version": 1, "curve": model.curve})

    def _network(self, point: dict[str, float]) -> Network:
        model: Any = self.model
        env, space = self.env, self.env.single_action_space
        provenance = Provenance(
            task=env.task,
            gaits=env.library.labels,
            library_digest=env.library.digest,
            dwell=(env.dwell_rule.chatter, env.dwell_rule.average),
            training={"recipe": self.recipe.to_save(), "selected": point, "versions": versions()},
            observation=tuple(env._simulation.options.parts),
            rays=env._simulation.options.ray_count,
            velocity_range=[space.low.tolist(), space.high.tolist()] if isinstance(space, Box) else None,
            attention=_attended_parts(self.recipe, env),
        )
        stage = getattr(model.policy.features_extractor, "weights", {})
        return Network(
            export_layers(model), provenance, {name: each.detach().numpy().copy() for name, each in stage.items()}
        )


def best_of(curve: Curve) -> dict[str, float]:
    return max(curve, key=lambda point: (point["success"], point["return"]))
