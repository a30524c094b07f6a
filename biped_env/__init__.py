"""A Gymnasium environment in which a 3D biped navigates by switching between certified gaits."""

import gymnasium as gym

from biped_env.gaits.library import GaitLibrary
from biped_env.support.errors import InputError
from biped_env.worlds.generators.tasks import TASKS, TEST_SEEDS, TRAINING_SEEDS, VALIDATION_SEEDS
from biped_env.worlds.world import World

__all__ = ["TEST_SEEDS", "TRAINING_SEEDS", "VALIDATION_SEEDS", "GaitLibrary", "InputError", "World"]

for _task in TASKS:
    gym.register(
        f"BipedNav/{_task}-v0",
        entry_point="biped_env.env:BipedNavEnv",
        vector_entry_point="biped_env.vector:BipedNavVectorEnv",
        kwargs={"task": _task},
    )
