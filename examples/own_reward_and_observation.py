"""Train with a reward and an observation of your own, on the fast vector environment. It needs the extra `train`.

A vector wrapper gets the arrays of all the environments at once, so it costs a few numpy calls a step.
"""

import gymnasium as gym
import numpy as np
from sb3_contrib import MaskablePPO

from planners import evaluate
from planners.sb3 import BipedVecEnv

OPTIONS = {"observation": ["goal", "rays"]}  # 3 numbers for the goal, and then 24 rays
MY_SPACE = gym.spaces.Box(-1, 1, (2,), np.float32)


def my_observation(obs):
    """Return the bearing of the goal and the range of the nearest wall, for one observation or for many."""
    bearing = np.arctan2(obs[..., 1], obs[..., 0]) / np.pi
    return np.stack([bearing, obs[..., 3:].min(axis=-1)], axis=-1)


class PayForTurning(gym.vector.VectorWrapper):
    """A reward of your own can use the actions, and anything in `info`."""

    def step(self, actions):
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        is_turning = info["primitive"] != 0  # the primitive 0 goes straight
        return obs, rewards - 0.02 * is_turning, terminated, truncated, info


def observe_many(envs):
    return gym.wrappers.vector.TransformObservation(envs, my_observation, single_observation_space=MY_SPACE)


def observe_one(env):
    return gym.wrappers.TransformObservation(env, my_observation, MY_SPACE)


if __name__ == "__main__":  # `evaluate` runs policies in other processes, which may import this file
    envs = BipedVecEnv("Open", 64, wrappers=[PayForTurning, observe_many], backend="poly", num_worlds=100, **OPTIONS)
    model = MaskablePPO("MlpPolicy", envs, n_steps=32, batch_size=512, learning_rate=3e-3, seed=0)
    model.learn(40_000).save("mine.zip")

    # An evaluation runs single environments, and needs only the observation's wrapper.
    summary = evaluate("mine.zip", "Open", episodes=20, wrappers=[observe_one], **OPTIONS)
    print(f"Success: {summary['policies']['mine.zip']['success']:.0%} of 20 worlds")
