"""A planner of your own, scored beside a baseline on the same worlds.

It tries random sequences of actions on the environment's own model, and takes the first action of the best.
"""

import numpy as np

from planners import evaluate


class Sampler:
    """A policy is any object with `reset(env)` and `act(obs, info)`."""

    def __init__(self, samples=500, strides=8):
        self.shape = samples, strides

    def reset(self, env):
        self.core = env.unwrapped
        self.rng = np.random.default_rng(0)
        self.best = np.zeros(self.shape[1], int)

    def act(self, obs, info):
        # Each sample is the rest of the last plan, with some of its actions drawn afresh.
        fresh = self.rng.integers(self.core.action_space.n, size=self.shape)
        is_kept = self.rng.random(self.shape) < self.rng.random((len(fresh), 1))
        actions = np.where(is_kept, np.roll(self.best, -1), fresh)

        future = self.core.predict(actions)  # each of its fields is (samples, strides)
        is_under_way = future.outcomes != "goal"
        has_crashed = np.isin(future.outcomes, ["collision", "fall"])
        grazing = np.maximum(0.15 - future.clearances, 0)
        costs = is_under_way * (future.cost_to_go + 20 * grazing) + 100 * has_crashed
        self.best = actions[costs.sum(axis=1).argmin()]
        return int(self.best[0])


if __name__ == "__main__":  # `evaluate` runs policies in other processes, which may import this file
    summary = evaluate({"mine": Sampler, "blind": "blind"}, "Crossing", episodes=20)
    for label, scores in summary["policies"].items():
        print(f"{label}: {scores['success']:.0%} of 20 worlds")
