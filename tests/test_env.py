"""The promises that every task keeps on every backend."""

import copy
import pickle
from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from actions import LEFT, RIGHT, STRAIGHT
from biped_env import TRAINING_SEEDS, InputError
from biped_env.episode.reward import REWARD_KEYS
from biped_env.worlds.generators.open import open_world
from helpers import BACKENDS, TASKS, box, make, poses, rollout, room


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("task", TASKS)
def test_gymnasiums_checker(task, backend):
    check_env(make(task, backend, dwell=2).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("task", TASKS)
def test_stable_baselines_checker(task, backend):
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(make(task, backend, dwell=2))


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_seed_gives_the_same_episode_whatever_ran_before(backend):
    options = {"push": 0.02} if backend == "pybullet" else {"noise": 1}
    fresh, used = make("Crossing", backend, **options), make("Crossing", backend, **options)
    rollout(used, [LEFT] * 6, seed=8)
    assert data_equivalence(
        rollout(fresh, [STRAIGHT, LEFT, RIGHT], 3), rollout(used, [STRAIGHT, LEFT, RIGHT], 3), exact=True
    )


@pytest.mark.parametrize("task", TASKS)
def test_a_seed_gives_the_same_world_on_every_backend_and_library(task):
    envs = [make(task), make(task, "hzd", library="turn9"), make(task, "pybullet", library="pace"), make(task)]
    for env, seed in zip(envs, (4, 4, 4, 5)):
        env.reset(seed=seed)
    assert envs[0].unwrapped.world == envs[1].unwrapped.world == envs[2].unwrapped.world != envs[3].unwrapped.world


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_the_episode_and_spares_the_original(backend, duplicate):
    env, control = make("Open", backend, dwell=2), make("Open", backend, dwell=2)
    rollout(env, [LEFT], seed=0)
    twin = duplicate(env)
    continued = poses(rollout(twin, [RIGHT, RIGHT]))
    twin.reset()
    twin.close()
    expected = poses(rollout(control, [LEFT, RIGHT, RIGHT], seed=0))[1:]
    assert (poses(rollout(env, [RIGHT, RIGHT])) == expected).all()
    np.testing.assert_allclose(continued, expected, atol=2e-3 if backend == "pybullet" else 0)  # its contact cache


@pytest.mark.parametrize("task", TASKS)
def test_results_are_bounded_itemised_and_their_own(task, rng):
    env = make(task, num_worlds=3)
    for seed in range(6):
        results = rollout(env, rng.integers(3, size=60), seed)
        for obs, reward, terminated, truncated, info in results:
            assert obs in env.observation_space
            assert reward == pytest.approx(sum(info[term] for term in REWARD_KEYS))
            assert (terminated or truncated) is (info["outcome"] != "running")
            assert all(type(value) in (bool, int, float, str, np.ndarray) for value in info.values())
        assert (
            len({obs.tobytes() for obs, *_ in results}) == len({tuple(pose) for pose in poses(results)}) == len(results)
        )


def test_reaching_the_goal():
    results = rollout(make(world=room()), [STRAIGHT] * 99, seed=0)
    *_, terminated, truncated, info = results[-1]
    assert (info["outcome"], info["is_success"], terminated, truncated, info["cost"]) == ("goal", True, True, False, 0)
    assert 7 <= info["pose"][0] < 7.5
    assert sum(each[4]["reward_progress"] for each in results) == pytest.approx(0.1 * info["pose"][0], rel=0.03)


def test_the_stride_budget_suits_the_world():
    near, far = (rollout(make(world=room(goal=(x, 0))), [LEFT] * 999, seed=0) for x in (3, 9))
    assert near[-1][2:4] == far[-1][2:4] == (False, True)
    assert near[-1][4]["outcome"] == "timeout"
    assert len(near) < len(far)


def test_the_observation_is_in_the_robots_frame():
    movers = [{"radii": (0.4, 0.2), "path": [(0, 0, y), (10, 0, y - 5)]} for y in (4.5, 3)]
    env = make(world=room(start=(0, 0, np.pi / 2), obstacles=[box(-3, -1, -2, 1)], moving=movers))
    obs, _ = env.reset(seed=0)
    parts = {name: obs[part] for name, part in env.unwrapped.observation_slices.items()}
    assert sum(map(len, parts.values())) == len(obs)
    assert parts["goal"] == pytest.approx([0, -1, 8 / 18], abs=1e-6)
    assert (parts["route"][1:8:2] < -0.5).all()
    assert parts["rays"][[0, 6, 18]] == pytest.approx([1, 2 / 5, 1], abs=1e-6)
    assert parts["moving"][:7] == pytest.approx([3 / 5, 0, -0.25, 0, 0.2, 0.1, 4.5 / 5], abs=1e-6)
    assert not parts["moving"][12:].any()
    assert (parts["dwell"].tolist(), parts["primitive"].tolist()) == ([1, 1], [1, 0, 0])


def test_the_sense_of_room_agrees_with_walking_the_manoeuvres():
    mover = {"radii": (0.3, 0.3), "path": [(0, 3, 1.5), (10, 0, -1.5)]}
    env = make(world=room(obstacles=[box(0.5, 0.9, 0.501, 3), {"circle": (1, -1, 0.2)}], moving=[mover]))
    sensed = env.reset(seed=0)[0][env.unwrapped.observation_slices["room"]]
    expected = [
        min(info["clearance"] for *_, info in rollout(env, [*moves, *[moves[-1]] * held], seed=0))
        for depth, held in ((1, 0), (2, 0), (3, 0), (3, 2))
        for moves in product(range(3), repeat=depth)
    ]
    assert sensed.min() == -1 < 0.5 < sensed.max()
    np.testing.assert_allclose(0.4 * np.maximum(sensed, 0) ** 2, np.minimum(expected, 0.4), atol=0.08)


@pytest.mark.parametrize(("radii", "is_in_the_way"), [((1.5, 0.1), False), ((0.1, 1.5), True)])
def test_the_sense_of_room_knows_which_way_an_ellipse_lies(radii, is_in_the_way):
    """It creeps along x, 1 m beside the robot's way, so only its second radius reaches across."""
    env = make(world=room(moving=[{"radii": radii, "path": [(0, 1.5, 1), (100, 1.6, 1)]}]))
    sensed = env.reset(seed=0)[0][env.unwrapped.observation_slices["room"]]
    assert sensed[39] == (-1 if is_in_the_way else 1)  # five straight strides


def test_a_pool_builds_each_world_once_from_the_users_generator():
    built = []
    env = make(generator=lambda seed: built.append(seed) or open_world(seed), num_worlds=4)
    env.reset(seed=1)
    for _ in range(60):
        env.reset()
    assert sorted(built) == [0, 1, 2, 3]


def test_unseeded_episodes_stay_among_the_training_seeds():
    built = []
    env = make(generator=lambda seed: built.append(seed) or room())
    env.reset(seed=2_000_000)
    for _ in range(30):
        env.reset()
    assert len(set(built)) == 31
    assert all(seed in TRAINING_SEEDS for seed in built[1:])


def test_a_world_given_to_reset_lasts_one_episode(tmp_path):
    env = make("Crossing")
    room().save(tmp_path / "room.json")
    env.reset(seed=0, options={"world": tmp_path / "room.json"})
    assert env.unwrapped.world == room()
    with pytest.raises(InputError, match="out of reach"):
        env.reset(options={"world": room(obstacles=[box(3, -6, 4, 6)])})
    assert env.step(STRAIGHT)[4]["outcome"] == "running"  # the refusal lost nothing
    env.reset(seed=0)
    assert len(env.unwrapped.world.obstacles) == 10


@pytest.mark.parametrize("action", [3, -1, 1.0, "1", None, np.array([0, 1])])
def test_an_action_outside_the_space_raises(action):
    env = make().unwrapped
    env.reset(seed=0)
    with pytest.raises(InputError, match="from 0 to 2"):
        env.step(action)


def test_stepping_past_the_end_raises():
    env = make(world=room())
    rollout(env, [STRAIGHT] * 99, seed=0)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(STRAIGHT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "mujoco"}, "choose from pybullet, hzd, poly"),
        ({"library": "turn4"}, "turn3, turn5"),
        ({"dwel": 2}, "unknown argument 'dwel'"),
        ({"num_worlds": 0}, "num_worlds"),
        ({"world": {"goal": 1}}, "World or a path"),
        ({"observation": ["gaol"]}, "part of the observation 'gaol'"),
        ({"observation": "goal"}, "list of parts"),
        ({"rays": 0}, "rays"),
        ({"reward": {"speed": 1}}, "reward term 'speed'"),
        ({"backend": "pybullet", "friction": (1, 0.5)}, "friction must be a range"),
        ({"solid": True}, "solid needs backend='pybullet'"),
        ({"view": "side"}, "map, 3d"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        make(**options)


def test_torchrl_can_probe_for_an_argument_and_choose_a_backend():
    with pytest.raises(TypeError, match="unexpected keyword argument 'from_pixels'"):
        make(from_pixels=False)
    assert gym.make("biped_env:BipedNav/Open-v0", physics="poly").unwrapped.simulation.options.backend == "poly"


def test_a_test_seed_in_a_pool_warns():
    with pytest.warns(UserWarning, match="num_worlds.*training world"):
        make(num_worlds=4).reset(seed=2_000_000)


def test_a_loop_that_mostly_builds_worlds_warns_once(monkeypatch):
    monkeypatch.setattr("biped_env.episode.world_store._LONG_LOOP", 5)
    env = make("Crossing")
    with pytest.warns(UserWarning, match="pass num_worlds") as caught:
        for seed in range(20):
            env.reset(seed=seed)
    assert len(caught) == 1
