"""Building cannot be won without looking at people. `pytest -m soak -k ignores_people -rP` prints the scores."""

from functools import partial

import numpy as np
import pytest

from biped_env import TEST_SEEDS
from planners.evaluation.episode import play
from planners.evaluation.recorded_env import RecordedEnv


class RouteFollower:
    """It follows the route at a share of its top command, after a wait, and keeps to one side's wall if asked."""

    def __init__(self, speed=1.0, wait=0.0, side=0):
        self.speed, self.wait, self.side = speed, wait, side

    def reset(self, env):
        self.parts = env.unwrapped.observation_slices

    def act(self, obs, info):
        route, rays = obs[self.parts["route"]], 5 * obs[self.parts["rays"]]
        bearings = np.exp(1j * np.linspace(0, 2 * np.pi, len(rays), endpoint=False))
        turn = np.arctan2(route[1] + route[3], route[0] + route[2])
        legs = np.diff((route[0:6:2] + 1j * route[1:6:2]) * [1, 2, 3])
        is_straight = abs(np.angle(legs[1] * legs[0].conj())) < 0.5 and abs(np.angle(legs[1])) < 0.7
        if self.side and is_straight and min(rays[[-1, 0, 1]]) > 1.3:
            beside = rays[self.side * np.arange(1, 10)].min()
            turn += self.side * np.clip(2 * (beside - 0.62), -0.5, 0.6) * (beside < 1.8)
        away = -(bearings * np.maximum(0.64 - rays, 0)).sum()  # from the walls that are too near
        turn += 1.5 * away.imag
        command = [self.speed * max(np.cos(turn), 0) ** 4 + min(4 * away.real, 0), 4 * away.imag, 1.3 * turn]
        return np.clip(command, -1, 1).astype(np.float32) * (info["time"] >= self.wait)


WAYS = {
    "follows the route": {},
    "creeps": {"speed": 0.55},
    "waits 10 s": {"wait": 10},
    "waits 20 s": {"wait": 20},
    "waits 35 s": {"wait": 35},
    "hugs the right wall": {"side": -1},
    "hugs the left wall": {"side": 1},
    "waits 20 s, and hugs the right wall": {"wait": 20, "side": -1},
}


@pytest.mark.soak
@pytest.mark.parametrize("name", WAYS)
def test_a_policy_that_ignores_people_is_seldom_courteous(name):
    def records(people, count):
        env = RecordedEnv(task="Building", backend="poly", actions="velocity", people=people, rays=24)
        return [play(env, partial(RouteFollower, **WAYS[name]), name, seed) for seed in TEST_SEEDS[:count]]

    alone, among = (np.mean([each.courteous for each in records(*job)]) for job in ((0, 30), (12, 300)))
    print(f"{name}: {among:.1%} among people, and {alone:.0%} alone")
    assert alone > 0.75 and among <= 0.5
