import copy
from functools import partial

import gymnasium as gym
import numba
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from actions import LEFT, RIGHT, STRAIGHT
from biped_env import InputError
from biped_env.worlds.generators.crossing import crossing_world
from biped_env.worlds.geometry.packing import empty_scenes, put_scene, scene_at
from biped_env.worlds.world import build_scene
from biped_env.wrappers import MaskInObservation
from helpers import make, poses, rollout, room

CROSSING = "biped_env:BipedNav/Crossing-v0"


def assert_same_info(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in (key for key in theirs if not key.startswith("_")):
        present = theirs[f"_{key}"]
        assert (ours[f"_{key}"] == present).all()
        if key == "final_info":
            assert_same_info(ours[key], theirs[key])
        else:
            np.testing.assert_array_equal(list(ours[key][present]), list(theirs[key][present]))


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("count", "threads", "options"),
    [
        (4, 1, {"backend": "poly", "noise": 1}),
        (37, 2, {"backend": "poly", "num_worlds": 2, "dwell": (2, 2)}),  # more than one group for each thread
        (5, 1, {"backend": "poly", "library": "agile", "reward": {"time": 3}}),
        (4, 1, {"backend": "poly", "observation": ["rays", "moving"], "rays": 30, "num_worlds": 3}),
        (4, 3, {"backend": "hzd", "num_worlds": 2, "noise": 1}),
    ],
)
def test_the_same_episodes_as_single_environments(mode, count, threads, options, rng):
    native = gym.make_vec(CROSSING, count, autoreset_mode=mode, threads=threads, **options)
    singles = gym.make_vec(CROSSING, count, "sync", {"autoreset_mode": mode}, **options)
    assert native.metadata["autoreset_mode"] == mode
    ours, theirs, endings = native.reset(seed=7), singles.reset(seed=7), 0
    for actions in rng.integers(native.single_action_space.n, size=(25, count)):
        np.testing.assert_array_equal(ours[0], theirs[0])
        assert_same_info(ours[-1], theirs[-1])
        ours, theirs = native.step(actions), singles.step(actions)
        np.testing.assert_allclose(ours[1:4], theirs[1:4], atol=1e-12)
        ended = ours[2] | ours[3]
        endings += ended.sum()
        if mode == AutoresetMode.DISABLED and ended.any():
            ours, theirs = native.reset(options={"reset_mask": ended}), singles.reset(options={"reset_mask": ended})
    assert endings >= 3


def test_a_copy_goes_on_alike():
    envs = gym.make_vec(CROSSING, 4, backend="poly", threads=2)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    for _ in range(8):
        np.testing.assert_array_equal(
            envs.step([LEFT, LEFT, RIGHT, STRAIGHT])[0], twin.step([LEFT, LEFT, RIGHT, STRAIGHT])[0]
        )


@pytest.mark.parametrize("actions", [[0], [0, 3], [0, -1], [0.0, 1.0]])
def test_wrong_actions_raise(actions):
    envs = gym.make_vec(CROSSING, 2, backend="poly")
    envs.reset(seed=0)
    with pytest.raises(InputError, match="2 whole numbers from 0 to 2"):
        envs.step(actions)


@numba.njit(_nrt=False)  # only a non-allocating kernel may call scene_at
def checksum(packed, index):
    return scene_at(packed, index).walls.entries.sum()


def test_packed_scenes_return_what_they_were_given_and_stop_growing(rng):
    scenes, packed, sizes = [build_scene(crossing_world(seed), 0.2) for seed in range(6)], empty_scenes(2), []
    for index, chosen in rng.integers([2, 6], size=(200, 2)):
        put_scene(packed, index, scenes[chosen])
        sizes.append(len(packed.indices))
        assert checksum(packed, index) == scenes[chosen].walls.entries.sum()
    assert sizes[-1] == sizes[50]


@pytest.fixture(scope="module")
def bullet_poses():
    return np.array([poses(rollout(make("Crossing", "pybullet"), [action], action))[0] for action in range(2)])


@pytest.mark.parametrize("context", [None, "spawn", "forkserver"])
def test_pybullet_in_a_vector(context, bullet_poses):
    envs = gym.make_vec(CROSSING, 2, "async", {"context": context}) if context else gym.make_vec(CROSSING, 2)
    envs.reset(seed=0)
    np.testing.assert_array_equal(envs.step(np.arange(2))[4]["pose"], bullet_poses)
    envs.close()


@pytest.mark.parametrize("context", ["spawn", "forkserver"])
def test_pybullet_under_subproc_vec_env(context, bullet_poses):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    envs = vec_env.SubprocVecEnv([partial(gym.make, CROSSING)], context)
    envs.seed(1)
    envs.reset()
    np.testing.assert_array_equal(envs.step(np.array([1]))[3][0]["pose"], bullet_poses[1])
    assert envs.env_method("action_masks")[0].all()
    envs.close()


def test_our_vec_env_equals_stable_baselines_own(rng):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from planners.sb3 import BipedVecEnv

    options = {"backend": "poly", "dwell": 2, "num_worlds": 3}
    pair = BipedVecEnv("Crossing", 3, **options), vec_env.DummyVecEnv([partial(gym.make, CROSSING, **options)] * 3)
    for envs in pair:
        envs.seed(5)
    np.testing.assert_array_equal(*(envs.reset() for envs in pair))
    endings = 0
    for actions in rng.integers(3, size=(30, 3)):
        np.testing.assert_array_equal(*(envs.env_method("action_masks") for envs in pair))
        ours, theirs = (envs.step(actions) for envs in pair)
        for mine, other in zip(ours[:3], theirs[:3]):
            np.testing.assert_array_equal(mine, other)
        for index in np.flatnonzero(theirs[2]):
            endings += 1
            for key in theirs[3][index]:
                np.testing.assert_array_equal(ours[3][index][key], theirs[3][index][key])
            np.testing.assert_equal(*(envs.reset_infos[index] for envs in pair))
    assert endings
    for envs in pair:
        envs.set_options([{"world": room(goal=(x, 0))} for x in (3, 4, 5)])
    np.testing.assert_array_equal(*(envs.reset() for envs in pair))
    for name in ("observation_space", "action_space", "world", "task"):
        assert pair[0].get_attr(name, [2, 1]) == pair[1].get_attr(name, [2, 1])


def test_our_vec_env_under_vector_wrappers_equals_stable_baselines_own_under_single_ones(rng):
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    from planners.sb3 import BipedVecEnv

    def shorter(obs):
        return -obs[..., :5]

    def single():
        env = gym.wrappers.TransformObservation(gym.make(CROSSING, **options), shorter, space)
        return MaskInObservation(gym.wrappers.TransformReward(env, np.tanh))

    options, space = {"backend": "poly", "dwell": 2, "num_worlds": 3}, gym.spaces.Box(-1, 1, (5,))
    wrappers = [
        partial(gym.wrappers.vector.TransformObservation, func=shorter, single_observation_space=space),
        partial(gym.wrappers.vector.TransformReward, func=np.tanh),
        MaskInObservation,
    ]
    pair = BipedVecEnv("Crossing", 3, wrappers, **options), vec_env.DummyVecEnv([single] * 3)
    for envs in pair:
        envs.seed(5)
    np.testing.assert_equal(*(dict(envs.reset()) for envs in pair))
    endings = 0
    for actions in rng.integers(3, size=(30, 3)):
        ours, theirs = (envs.step(actions) for envs in pair)
        np.testing.assert_equal((ours[0], *ours[1:3]), (dict(theirs[0]), *theirs[1:3]))
        for index in np.flatnonzero(theirs[2]):
            endings += 1
            np.testing.assert_equal({key: ours[3][index][key] for key in theirs[3][index]}, theirs[3][index])
    assert endings and pair[0].observation_space == pair[1].observation_space
    for wrong, cause in [([gym.wrappers.ClipReward], "wraps a single"), (np.tanh, "a list"), ([id], "must give a")]:
        with pytest.raises(InputError, match=cause):
            BipedVecEnv("Open", 2, wrong, backend="poly")


def test_numpy_seeds_and_numbers_only():
    envs = gym.make_vec(CROSSING, 2, backend="poly", text_info=False, max_episode_steps=1, autoreset_mode="SameStep")
    obs, _ = envs.reset(seed=np.array([4, 2]))
    np.testing.assert_array_equal(obs[1], make("Crossing").reset(seed=2)[0])
    *_, terminated, truncated, info = envs.step(np.zeros(2, int))
    assert not terminated.any()
    final = info.pop("final_info")
    assert (truncated.tolist(), final["outcome"].tolist()) == ([True, True], [4, 4])
    assert all(value.dtype.kind in "biuf" for value in (*info.values(), *final.values()))


@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_it_has_the_autoreset_mode_that_torchrl_reads(mode):
    ours = gym.make_vec("biped_env:BipedNav/Open-v0", 2, backend="poly", autoreset_mode=mode.value)
    assert ours.autoreset_mode is ours.metadata["autoreset_mode"] is mode
    assert MaskInObservation(ours).autoreset_mode is mode
