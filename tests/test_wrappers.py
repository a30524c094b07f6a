import gymnasium as gym
import imageio.v2 as imageio
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from actions import LEFT, STRAIGHT
from biped_env.wrappers import MaskInObservation, SmoothVideo
from helpers import make, rollout, room


@pytest.mark.filterwarnings("ignore:.*unwrapped version")
def test_the_mask_in_a_single_observation():
    env = MaskInObservation(make(dwell=2))
    check_env(env, skip_render_check=True)
    obs = rollout(env, [LEFT], seed=0)[0][0]
    assert obs["action_mask"].tolist() == [False, True, False]
    np.testing.assert_array_equal(obs["observation"], rollout(make(dwell=2), [LEFT], seed=0)[0][0])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_vector_form_equals_wrapped_singles(mode, rng):
    name, options = "biped_env:BipedNav/Open-v0", {"backend": "poly", "dwell": 3, "max_episode_steps": 4}
    ours = MaskInObservation(gym.make_vec(name, 3, autoreset_mode=mode, **options))
    theirs = gym.make_vec(name, 3, "sync", {"autoreset_mode": mode}, [MaskInObservation], **options)
    assert ours.observation_space == theirs.observation_space
    np.testing.assert_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for actions in rng.integers(3, size=(10, 3)):
        (obs, _, terminated, truncated, info), expected = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(obs, expected[0])
        np.testing.assert_equal(list(info.get("final_obs", ())), list(expected[4].get("final_obs", ())))
        if mode == "Disabled" and (ended := terminated | truncated).any():
            np.testing.assert_equal(*(envs.reset(options={"reset_mask": ended})[0] for envs in (ours, theirs)))


def test_smooth_video_runs_in_real_time(tmp_path):
    env = SmoothVideo(make(world=room(goal=(1.8, 0)), render_mode="rgb_array"), tmp_path, fps=10)
    seconds = rollout(env, [STRAIGHT] * 9, seed=0)[-1][4]["time"]
    rollout(env, [LEFT], seed=0)
    env.close()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["episode-0.mp4", "episode-1.mp4"]
    with imageio.get_reader(tmp_path / "episode-0.mp4") as video:
        assert video.count_frames() == pytest.approx(10 * seconds, abs=2)
