"""A model of people of your own: a small social force model, in which those who see the robot keep away from it."""

import gymnasium as gym
import numpy as np

from biped_env import World
from planners import make_policy


class SocialForce:
    """One of these is made for each episode. Four times a second it gives everyone's velocity."""

    def __init__(self, world):
        self.world = world  # it holds the walls, of which this model knows nothing

    def velocities(self, crowd):
        """Return an array (people, 2). `crowd` is a `biped_env.CrowdView`."""
        push = repulsion(crowd.positions[:, None] - crowd.positions, reach=0.7).sum(axis=1)
        if crowd.robot is not None:  # it is None in the run that measures how long people take with no robot
            push += crowd.sees_robot[:, None] * repulsion(crowd.positions - crowd.robot[:2], reach=1.0)
        return crowd.preferred + push  # `preferred` leads each person along their way


def repulsion(apart, reach):
    """Return a velocity along each vector `apart`, which is about 1 m/s at `reach` metres and fades beyond."""
    return apart * np.exp(3 * (reach - np.linalg.norm(apart, axis=-1, keepdims=True)))


if __name__ == "__main__":
    crossing = [{"start": (x, 4 * side), "goals": [(x - 1, -4 * side)]} for x, side in ((3, 1), (4, -1), (6, 1))]
    square = World(bounds=(-2, -5, 12, 5), start=(0, 0, 0), goal=(10, 0), people=crossing)
    env = gym.make(
        "biped_env:BipedNav/Building-v0", backend="poly", actions="velocity", world=square, people_model=SocialForce
    )
    policy = make_policy("mppi")
    obs, info = env.reset(seed=0)
    policy.reset(env)
    while info["outcome"] == "running":
        obs, reward, terminated, truncated, info = env.step(policy.act(obs, info))
    print(f"Outcome: {info['outcome']}, after {info['time']:.0f} s. Courteous: {info['courteous']}.")
