"""A start for PPO: the network first imitates `mppi`, and so need not find by chance that walking pays."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium.vector.utils import concatenate, create_empty_array

from biped_env.env import BipedNavEnv
from biped_env.support.compiled import Array
from biped_env.support.progress import Progress
from biped_env.worlds.mapped import with_true_map
from biped_env.wrappers import TruthForCritic
from planners.learning.learner_env import flat
from planners.learning.recipe import Recipe
from planners.learning.scans.reader import Reader
from planners.learning.splits import training_options
from planners.model_based.mppi import Mppi

_STUMBLE = 0.08  # of the range: noise on the commands that run, so that the planner also shows how to recover
_PASSES, _BATCH, _LEARNING_RATE = 25, 256, 1e-3
_VALUE_WEIGHT = 0.5


class Demonstrations(NamedTuple):
    """A row for each stride that the planner walked."""

    observations: Array
    actions: Array
    returns: Array  # discounted, from there on


def demonstrate(recipe: Recipe, reader: Reader | None, progress: Progress) -> Demonstrations:
    """Let a quick `mppi` walk `recipe.demonstrations` training worlds.

    On scans it would be far slower. So there it walks a twin of each episode, on exact senses and a true map.
    """
    options, planner = training_options(recipe), Mppi(samples=100, iterations=1)
    core = BipedNavEnv(task=recipe.task, **options)
    env: Any = TruthForCritic(core) if recipe.truth else core
    exact: dict[str, Any] = {"perception": "exact", "observation": ["goal"], "rays": None, "lidar": None}
    twin = BipedNavEnv(task=recipe.task, **options | exact) if core.options.errors.lidar and core.has_map else None
    rng, space = np.random.default_rng(recipe.seed), env.action_space
    observations, actions, returns = [], [], []
    for seed in range(recipe.demonstrations):
        progress("Demonstrating", seed, recipe.demonstrations)
        obs, info = env.reset(seed=seed)
        if twin:
            twin.reset(seed=seed, options={"world": with_true_map(core.world)})
        planner.reset(twin or core)
        seen, rewards, has_ended = [], [], False
        while not has_ended:
            seen.append(obs)
            actions.append(action := planner.act(obs, info))
            if hasattr(space, "high") and hasattr(space, "low"):
                action = action + rng.normal(0, _STUMBLE * (space.high - space.low))
            obs, reward, terminated, truncated, info = env.step(action)
            has_ended = terminated or truncated or bool(twin and any(twin.step(action)[2:4]))
            rewards.append(reward)
        room: Any = create_empty_array(env.observation_space, len(seen))
        observations.append(flat(concatenate(env.observation_space, seen, room), reader))
        discounts = recipe.discount ** np.arange(len(rewards))
        returns += [
            float(np.dot(rewards[stride:], discounts[: len(rewards) - stride])) for stride in range(len(rewards))
        ]
    progress("Demonstrating", 1, 1)
    env.close()
    return Demonstrations(np.vstack(observations), np.array(actions), np.array(returns, np.float32))


def imitate(policy: Any, shown: Demonstrations) -> None:
    """Fit a Stable-Baselines3 policy's actions and values to demonstrations. The spread of its actions stays."""
    observations, actions, returns = map(torch.as_tensor, shown)
    weights = [each for name, each in policy.named_parameters() if name != "log_std"]
    optimiser = torch.optim.Adam(weights, _LEARNING_RATE)
    for _ in range(_PASSES):
        for rows in torch.randperm(len(observations)).split(_BATCH):
            values, log_chances, _ = policy.evaluate_actions(observations[rows], actions[rows])
            loss = _VALUE_WEIGHT * (values[:, 0] - returns[rows]).abs().mean() - log_chances.mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
