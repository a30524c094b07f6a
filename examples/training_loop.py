"""A whole training loop in numpy: the cross-entropy method teaches a linear policy to walk to a goal.

Each of the 256 environments tries its own weights. The best tenth give the mean and the spread of the next tries.
"""

import gymnasium as gym
import numpy as np

ROBOTS, BEST, GENERATIONS = 256, 25, 12

envs = gym.make_vec(
    "biped_env:BipedNav/Open-v0",
    num_envs=ROBOTS,
    backend="poly",  # the fast model
    observation=["goal"],  # the direction of the goal, and its distance
    num_worlds=100,  # a pool of worlds, so that a reset need not build one
)
shape = (envs.single_action_space.n, *envs.single_observation_space.shape)


def play(weights, seed):
    """Play one episode with each of the weights (ROBOTS, actions, observation). Return the returns and the arrivals."""
    obs, info = envs.reset(seed=seed)
    returns, arrived, running = np.zeros(ROBOTS), np.zeros(ROBOTS, bool), np.ones(ROBOTS, bool)
    while running.any():
        scores = np.einsum("rao,ro->ra", weights, obs)
        actions = np.where(info["action_mask"], scores, -np.inf).argmax(axis=1)  # the best that the mask allows
        obs, rewards, terminated, truncated, info = envs.step(actions)
        returns += rewards * running  # an environment that has ended begins again, which does not count here
        arrived |= info["is_success"] & running
        running &= ~(terminated | truncated)
    return returns, arrived


rng = np.random.default_rng(0)
mean, spread = np.zeros(shape), np.ones(shape)
for generation in range(GENERATIONS):
    weights = rng.normal(mean, spread, (ROBOTS, *shape))
    returns, arrived = play(weights, seed=generation * ROBOTS)
    best = weights[np.argsort(returns)[-BEST:]]
    mean, spread = best.mean(axis=0), best.std(axis=0)
    print(f"Generation {generation}: mean return {returns.mean():.2f}, arrivals {arrived.mean():.0%}")
