import copy
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from actions import LEFT, RIGHT
from biped_env import GaitLibrary, InputError
from biped_env.rendering.keyboard import action_for, caption
from biped_env.rendering.raster import photograph
from helpers import make, poses, rollout, room


def test_the_nearer_face_hides_the_farther_and_backs_are_not_drawn():
    wall = np.array([[0.0, 9, -9], [0, -9, -9], [0, 0, 9]])  # it faces the eye, at negative x
    triangles = np.array([wall, wall + [1, 0, 0], wall[::-1] - [1, 0, 0]])  # noqa: RUF005
    for order in ([0, 1, 2], [2, 1, 0]):
        image = photograph(triangles[order], np.eye(3)[order], np.array([-30.0, 0, 0]), np.zeros(3), 16, (1, 1, 1))
        assert (image[8, 8].tolist(), image[0, 0].tolist()) == ([255, 0, 0], [255, 255, 255])


@pytest.mark.parametrize("backend", ["pybullet", "poly"])
@pytest.mark.parametrize("view", ["map", "3d"])
def test_frames_move_within_a_stride_and_leave_the_episode_alone(backend, view):
    env = make("Crossing", backend, render_mode="rgb_array", view=view)
    env.reset(seed=0)
    first = env.render()
    walked = poses(rollout(env, [LEFT]))
    frames = list(env.unwrapped.viewer.frames(4, [view]))
    assert (first.shape, first.dtype, len(frames)) == ((480, 480, 3), np.uint8, 6)
    assert all((a != b).any() for a, b in pairwise(frames))
    assert (frames[-1] == env.render()).all()
    assert (copy.deepcopy(env).render() == frames[-1]).all()
    assert (walked == poses(rollout(make("Crossing", backend), [LEFT], seed=0))).all()
    env.close()


def test_the_model_and_pybullet_look_alike():
    frames = []
    for backend in ("pybullet", "hzd"):
        env = make("Open", backend, render_mode="rgb_array", view="3d", world=room(start=(1, 1, 2)))
        rollout(env, [LEFT, RIGHT], seed=0)
        frames += [env.unwrapped.viewer.frame(time).astype(int) for time in (1.3, 1.8)]
    assert np.abs(frames[0] - frames[2]).mean() < np.abs(frames[0] - frames[3]).mean() / 2


def test_keys_and_caption():
    library, info = GaitLibrary.load("turn5"), {"primitive": 3, "masked": False, "outcome": "running"}
    assert [action_for(key, library, info) for key in ("Up", "Left", "Right", "Down", "4", "5")] == [
        0,
        1,
        2,
        3,
        4,
        None,
    ]
    text = caption(library, {**info, "action_mask": [0, 0, 0, 1, 0]})
    assert "3: +30° allowed" in text
    assert text.count("MASKED") == 4


def test_no_display_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("DISPLAY", "")
    with pytest.raises(InputError, match="a window needs"):
        make(render_mode="human").reset(seed=0)


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_steering_in_a_real_window(monkeypatch):
    pytest.importorskip("tkinter")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-noreset"]
    # In a process of its own, because Xlib ends the process when its server goes away.
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        code = """import gymnasium as gym
from biped_env.rendering.keyboard import play_by_keyboard
env = gym.make("biped_env:BipedNav/Open-v0", backend="poly", render_mode="human").unwrapped
root, step = env.viewer.window._root, env.step
def press(key): root.after(50, lambda: (root.focus_force(), root.update(), root.event_generate(key)))
def stepped(action):
    result = step(action); print(action); press("<Escape>"); return result
env.step = stepped; press("<Left>"); play_by_keyboard(env, 0); env.close()"""
        monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
        try:
            done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
        finally:
            server.terminate()
    assert (done.returncode, done.stdout) == (0, "1\n"), done.stderr
