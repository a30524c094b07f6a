import copy
import shutil
import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest
import shapely

from actions import LEFT, RIGHT
from biped_env import GaitLibrary, InputError
from biped_env.rendering.keyboard import action_for, caption
from biped_env.rendering.movers import movers_at
from biped_env.rendering.raster import Canvas, Copies
from biped_env.rendering.scenery import Scenery
from biped_env.worlds.world import traffic_of
from helpers import box, make, poses, rollout, room

FACE = np.array([[0.0, 9, -9], [0, -9, -9], [0, 0, 9]])  # it faces the eye, at negative x
RED, GREEN, BLUE = (1, 0, 0), (0, 1, 0), (0, 0, 1)


def blank_canvas():
    canvas = Canvas((24, 16))
    canvas.begin(np.array([-50.0, 0, 0]), np.zeros(3), "white")
    return canvas


def test_the_nearer_face_hides_the_farther_and_backs_are_not_drawn():
    faces = [(FACE, RED), (FACE + np.eye(3)[0], GREEN), (FACE[::-1] - np.eye(3)[0], BLUE)]
    for order in (faces, faces[::-1]):
        canvas = blank_canvas()
        for face, colour in order:
            canvas.solid(Copies(face[None], np.eye(4)[None], [colour]))
        image = canvas.picture()
        assert ((image[8, 12] > 0).tolist(), image[0, 0].tolist()) == ([True, False, False], [255, 255, 255])


@pytest.mark.parametrize("matters", [True, False])
def test_a_wall_turns_to_glass_only_before_what_matters(matters):
    canvas = blank_canvas()
    canvas.solid(Copies(FACE[None], np.eye(4)[None], [RED], [matters]))
    canvas.wall(FACE[None] - [1, 0, 0], BLUE)
    red, _, blue = canvas.picture()[8, 12].tolist()
    assert red > 2 * blue > 0 if matters else red == 0 < blue


def test_the_floor_in_sight_is_what_shapely_says(rng):
    world = room(obstacles=[box(2, -1, 3, 2), box(-3, -3, 1, -2.5)])
    rim = Scenery(world, 1.0).in_sight_of(0j, 20)
    lit, walls = shapely.Polygon(np.column_stack([rim.real, rim.imag])), shapely.union_all(world.polygons())
    points = rng.uniform((-5, -5), (10, 5), (300, 2))
    is_seen = [not shapely.LineString([(0, 0), point]).intersects(walls) for point in points]
    assert shapely.contains_xy(lit, *points.T).tolist() == is_seen and 50 < sum(is_seen) < 250


def test_someone_who_walks_takes_steps_on_the_floor_and_someone_who_stands_does_not():
    def feet(time):
        corners = [
            (each.triangles.reshape(-1, 3) @ each.placements[0, :3, :3].T + each.placements[0, :3, 3])
            for each in movers_at(traffic, time, 0j, 99, {0})
            if len(each.placements)
        ]
        low = np.vstack(corners)[np.vstack(corners)[:, 2] < 0.12]
        return np.ptp(low[:, 0]), low[:, 2].min()

    traffic = traffic_of(room(moving=[{"radii": (0.25, 0.25), "path": [(0, 1, 2), (5, 7, 2), (9, 7, 2)]}]))
    spans, heights = np.transpose([feet(time) for time in np.linspace(1, 3, 40)])
    assert spans.min() < 0.4 and 0.75 < spans.max() < 1.0 and np.abs(heights).max() < 0.05
    assert feet(6.5) == feet(8) and feet(8)[0] < 0.3


def test_a_film_has_its_size_and_shows_the_robot_behind_a_wall_and_whom_it_senses():
    def count(frame, colour):
        return np.count_nonzero(np.abs(frame[:-20, 110:].astype(int) - colour).max(axis=-1) < 45)

    def last_frame(**fields):
        env = make("Hallway", library="turn3", render_mode="rgb_array", world=room(**fields))
        env.reset(seed=0)
        return list(env.unwrapped.viewer.film(1, size=(320, 240)))[-1]

    someone = [{"radii": (0.25, 0.25), "path": [(0, 3, 0), (9, 3, 0)]}]
    bare, behind = last_frame(moving=someone), last_frame(moving=someone, obstacles=[box(-0.6, -4, -0.4, 4)])
    hidden = last_frame(moving=someone, obstacles=[box(1.5, -1, 1.6, 1)])
    orange, purple = (232, 89, 12), (140, 50, 165)
    assert bare.shape == (240, 320, 3) and count(behind, orange) > 0.3 * count(bare, orange) > 0
    assert count(bare, purple) > 50 and count(hidden, purple) == 0
    env = make(render_mode="rgb_array")
    env.reset(seed=0)
    for wrong in ({"size": (321, 240)}, {"size": 320}, {"camera": "drone"}):
        with pytest.raises(InputError, match=r"size must be two even|unknown camera"):
            next(env.unwrapped.viewer.film(1, **wrong))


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
