"""The arguments that shape the observation, the reward and the physics."""

import numpy as np
import pytest

from actions import LEFT, RIGHT, STRAIGHT
from biped_env import InputError, World
from biped_env.episode.observation import PARTS
from biped_env.episode.rules import is_outside
from helpers import box, make, rollout, room


def test_any_parts_in_any_order_equal_those_of_the_full_observation(rng):
    full = make("Crowd")
    expected = rollout(full, [STRAIGHT, LEFT, STRAIGHT], seed=1)[-1][0]
    for _ in range(12):
        parts = rng.permutation(PARTS)[: rng.integers(1, 6)].tolist()
        obs = rollout(make("Crowd", observation=parts), [STRAIGHT, LEFT, STRAIGHT], seed=1)[-1][0]
        np.testing.assert_array_equal(
            obs, np.concatenate([expected[full.unwrapped.observation_slices[p]] for p in parts])
        )


def test_each_reward_term_has_its_documented_value_and_factor():
    world = room(obstacles=[box(-1, 0.35, 1, 1), box(1.3, -1, 2, 1)])
    factors = {"progress": 2, "time": 0.0, "proximity": -1, "outcome": 0.5}
    plain, scaled = (rollout(make(world=world, reward=reward), [STRAIGHT] * 9, seed=0) for reward in (None, factors))
    assert [info["reward_outcome"] for *_, info in plain] == [0, 0, -3]
    assert [info["cost"] for *_, info in plain] == [0, 0, 1]
    for (*_, info), (*_, other) in zip(plain, scaled, strict=True):
        assert (info["reward_time"], info["clearance"] < 0.2) == (-0.02, True)
        assert info["reward_proximity"] == pytest.approx(-0.1 * (1 - info["clearance"] / 0.2))
        for name, factor in factors.items():
            assert other[f"reward_{name}"] == pytest.approx(factor * info[f"reward_{name}"])
    assert rollout(make(world=room(goal=(1.2, 0))), [STRAIGHT], seed=0)[0][4]["reward_outcome"] == 3


def test_ranges_are_drawn_from_the_seed_and_reach_bullet():
    env = make(backend="pybullet", friction=(0.5, 1.0), payload=(-0.5, 0.5))
    drawn = []
    for seed in (0, 1, 0):
        _, info = env.reset(seed=seed)
        physics, api = env.unwrapped.physics, env.unwrapped.simulation.backend.walkers[0].client.api
        assert api.getDynamicsInfo(physics.ground, -1, physics.client_id)[1] == pytest.approx(info["friction"])
        assert api.getDynamicsInfo(physics.robot, -1, physics.client_id)[0] == pytest.approx(5.5 + info["payload"])
        drawn.append((info["friction"], info["payload"]))
    assert drawn[0] == drawn[2] != drawn[1]
    assert all(0.5 <= friction <= 1 and abs(payload) <= 0.5 for friction, payload in drawn)


def test_nothing_in_unmappeds_observation_comes_from_beyond_the_rays():
    def seen(task, door):
        """A screen hides a wall, whose door is on one side or the other."""
        walls = [box(1.8, -4, 2, 4), box(2.6, -9, 2.8, door - 0.6), box(2.6, door + 0.6, 2.8, 9)]
        world = World(bounds=(-9, -9, 9, 9), start=(0, 0, 0), goal=(6, 0), obstacles=walls)
        return np.array([obs for obs, *_ in rollout(make(task, world=world), [STRAIGHT, LEFT, LEFT], seed=0)])

    np.testing.assert_array_equal(seen("Unmapped", 4.8), seen("Unmapped", -4.8))
    assert (seen("Clutter", 4.8) != seen("Clutter", -4.8)).any()
    with pytest.raises(InputError, match="cannot observe 'route'"):
        make("Unmapped", observation=["goal", "route"])


def test_info_agrees_with_the_path_and_the_certificate():
    env = make(world=room(start=(0, 0, 3)), dwell=(2, 3))
    env.reset(seed=0)
    walked, certificate = 0.0, env.unwrapped.library.certificate
    for action, switches_left in ((1, 4 / 3), (1, 5 / 3), (2, 1)):
        info = env.step(action)[4]
        walked += np.linalg.norm(np.diff(env.unwrapped.last_stride.path[:, 1:], axis=0), axis=1).sum()
        assert (info["distance"], info["switches_left"]) == pytest.approx((walked, switches_left))
        assert abs(info["pose"][2]) <= np.pi
    state = env.unwrapped.simulation.batch.states[0]
    for offset in np.linspace(0, 0.3, 12):
        state.gait_state[:2] = certificate.fixed_points[0] + [offset, -offset / 2]
        assert is_outside(env.unwrapped.simulation.rules.omega, state.gait_state) != certificate.in_omega(
            state.gait_state[:2]
        )


def test_the_timeout_comes_when_the_manual_says():
    strides = len(rollout(make(world=room(goal=(9, 0))), [LEFT] * 999, seed=0))
    assert strides == pytest.approx(40 + 2.5 * 8 / 0.487, abs=1.5)


def test_the_gait_state_and_dwell_and_a_sideways_mover_are_observed_as_documented():
    env = make(world=room(moving=[{"radii": (0.2, 0.2), "path": [(0, 3, -2), (10, 3, 6)]}]), dwell=(2, 4))
    obs, *_, info = rollout(env, [LEFT, RIGHT], seed=0)[-1]
    parts, fit, heading = env.unwrapped.observation_slices, env.unwrapped.library.fit, info["pose"][2]
    scaled = [np.interp(z, ends, [-1, 1]) for z, ends in zip(info["gait_state"], zip(fit.low, fit.high))]
    assert obs[parts["gait_state"]] == pytest.approx(scaled, abs=1e-6)
    assert obs[parts["dwell"]].tolist() == [0.5, 0.25]
    assert obs[parts["moving"]][2:4] == pytest.approx([0.4 * np.sin(heading), 0.4 * np.cos(heading)], abs=1e-6)
