"""A held velocity always gets its primitive, whatever ran before."""

import gymnasium as gym
import numpy as np
import pytest

from biped_env.wrappers import MaskInObservation, VelocityCommands
from helpers import make, room

PLAIN = room(bounds=(-30, -30, 30, 30), goal=(29, 29))
OPEN = "biped_env:BipedNav/Open-v0"


@pytest.mark.parametrize("library", ["omni", "agile", "g1", "pace"])
def test_every_primitive_is_reached_from_every_other(library):
    count = int(make(library=library).action_space.n)
    envs = VelocityCommands(gym.make_vec(OPEN, count**2, backend="poly", library=library, world=PLAIN))
    envs.reset(seed=0)
    for wanted in np.divmod(np.arange(count**2), count):
        infos = [envs.step(envs.unwrapped.library.commands[wanted])[4] for _ in range(9)]
        assert not any(info["masked"].any() for info in infos)
        assert all((info["primitive"] == wanted).all() for info in infos[5:])


@pytest.mark.parametrize("library", ["omni", "agile"])
def test_any_held_velocity_ends_in_its_nearest_primitive(library, rng):
    env = VelocityCommands(make(library=library, world=PLAIN))
    commands = env.unwrapped.library.commands
    for velocities in rng.uniform(commands.min(axis=0), commands.max(axis=0), (40, 3, 3)):
        env.reset(seed=0)
        for velocity in velocities:
            *_, last = (env.step(velocity)[4] for _ in range(7))
            assert last["primitive"] == np.linalg.norm(commands - velocity, axis=1).argmin()


@pytest.mark.parametrize("mode", [None, "vector_entry_point", "sync"])
def test_the_mask_can_be_observed_over_velocity_commands(mode):
    options = {"backend": "poly", "library": "g1"}
    if mode == "sync":
        env = gym.make_vec(OPEN, 2, mode, wrappers=[VelocityCommands], **options)
    else:
        env = VelocityCommands(gym.make_vec(OPEN, 2, mode, **options) if mode else gym.make(OPEN, **options))
    env = MaskInObservation(env)
    env.reset(seed=0)
    obs, *_, info = env.step(env.action_space.sample())
    assert env.observation_space.contains(obs) and (obs["action_mask"] == info["action_mask"]).all()
