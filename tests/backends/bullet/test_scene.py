"""`solid=True`, `physics`, the depth camera and the window."""

import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pybullet
import pytest
import shapely

from biped_env import TEST_SEEDS, InputError
from biped_env.robot.urdf import LINK_NAMES
from biped_env.wrappers import DepthCamera
from helpers import box, make, poses, rollout, room, run_policy
from planners import make_policy

ALCOVE = {"polygon": [(-1, 1), (2, 1), (2, -1), (-1, -1), (-1, -2), (3, -2), (3, 2), (-1, 2)]}  # round the start
WALKER = {"radii": (0.3, 0.3), "path": [(0, 3, 0), (9, -6, 0)]}


def solid(world, **options):
    return make(backend="pybullet", solid=True, world=world, **options)


@pytest.mark.parametrize(
    ("fields", "x"),
    [({"obstacles": [ALCOVE]}, 2), ({"obstacles": [{"circle": (1.5, 0, 0.3)}]}, 1.2), ({"moving": [WALKER]}, 0.95)],
)
def test_a_contact_is_the_collision_and_names_its_link(fields, x):
    *before, (*_, terminated, _, info) = rollout(solid(room(**fields)), [0] * 9, seed=0)
    assert (info["outcome"], terminated, info["contact"] in LINK_NAMES) == ("collision", True, True)
    assert x - 0.35 < info["pose"][0] < x
    assert [each[4]["contact"] for each in before] == [""] * len(before)


def test_the_bounds_are_solid():
    info = rollout(solid(room(start=(0, 4.4, 1.57))), [0, 0], seed=0)[-1][4]
    assert (info["outcome"], bool(info["contact"])) == ("collision", True)


def test_what_only_the_disc_touches_is_no_collision_and_bodies_change_no_stride():
    world = room(obstacles=[box(0.3, 0.235, 1.5, 1)])
    assert rollout(make(backend="pybullet", world=world), [0] * 3, seed=0)[-1][4]["outcome"] == "collision"
    passed, free = (rollout(env, [0] * 3, seed=0) for env in (solid(world), make(backend="pybullet", world=room())))
    np.testing.assert_allclose(poses(passed), poses(free), atol=2e-3)


@pytest.mark.parametrize("is_solid", [True, False])
def test_physics_is_in_the_worlds_coordinates(is_solid):
    env = make(backend="pybullet", solid=is_solid, world=room(start=(2, 3, -1), obstacles=[box(5, -1, 6, 4)]))
    rollout(env, [1], seed=0)
    client_id, robot, obstacles, _ = env.unwrapped.physics
    info = env.step(0)[4]
    assert pybullet.getBasePositionAndOrientation(robot, client_id)[0][:2] == pytest.approx(info["pose"][:2], abs=0.03)
    assert len(obstacles) == (5 if is_solid else 0)
    if is_solid:
        ((body, _, _, point, _),) = pybullet.rayTest((4, 0, 0.5), (9, 0, 0.5), physicsClientId=client_id)
        assert (body, point[0]) == (obstacles[0], pytest.approx(5, abs=2e-3))
    pybullet.createMultiBody(0, physicsClientId=client_id)
    count = pybullet.getNumBodies(client_id)
    env.reset(seed=1)
    assert pybullet.getNumBodies(client_id) == count - 1


@pytest.mark.parametrize("is_solid", [True, False])
def test_depths_match_the_geometry(is_solid):
    world = room(
        start=(0, 0, 0.3), obstacles=[ALCOVE], moving=[{"radii": (0.2, 0.2), "path": [(0, 1.7, -0.6), (9, 1.7, 3)]}]
    )
    env = DepthCamera(make(backend="pybullet", solid=is_solid, world=world), 21, 15)
    env.reset(seed=0)
    obs, *_, info = env.step(0)
    assert obs in env.observation_space

    client_id, robot, _, _ = env.unwrapped.physics
    eye, turn = pybullet.getBasePositionAndOrientation(robot, client_id)
    axes = np.reshape(pybullet.getMatrixFromQuaternion(turn), (3, 3))
    things = shapely.Polygon(ALCOVE["polygon"]) | shapely.Point(1.7, -0.6 + 0.4 * info["time"]).buffer(0.2)
    errors = []
    for row, column in np.ndindex(15, 21):
        ray = axes @ [1, (10 - column) / 10.5, (7 - row) / 10.5]
        crossing = shapely.LineString([eye[:2], eye[:2] + 10 * ray[:2]]) & things
        depth = np.nan_to_num(shapely.Point(eye[:2]).distance(crossing) / np.hypot(*ray[:2]), nan=10)
        depth = min(depth, -eye[2] / ray[2]) if ray[2] < 0 else depth
        if eye[2] + depth * ray[2] < 1.05:  # below the obstacles' tops
            errors.append(obs["depth"][row, column] - depth)
    assert len(errors) > 150
    assert np.abs(errors).max() < 0.01


def test_a_window_with_no_display_is_a_clear_error(monkeypatch):
    monkeypatch.setenv("DISPLAY", "")
    with pytest.raises(InputError, match="needs a display"):
        make(backend="pybullet", render_mode="human", view="pybullet")


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs xvfb-run")
def test_pybullets_window_follows_the_robot():
    code = """import gymnasium as gym, math, os, pybullet
env = gym.make("biped_env:BipedNav/Crossing-v0", render_mode="human", view="pybullet"); env.reset(seed=0)
pose = env.step(0)[4]["pose"]
target = pybullet.getDebugVisualizerCamera(env.unwrapped.physics.client_id)[11]
os._exit(3 * (math.dist(target[:2], pose[:2]) > 0.15))"""
    done = subprocess.run(["xvfb-run", "-a", sys.executable, "-c", code], capture_output=True, text=True, timeout=200)
    if "needs a display with OpenGL" in done.stdout + done.stderr:
        pytest.skip("the virtual display has no OpenGL")
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.soak
def test_how_often_the_disc_and_contact_disagree():
    """Whole episodes. A solid one goes on when only the disc touches."""
    env, counts = make("Crossing", "pybullet", solid=True), Counter()
    for seed in TEST_SEEDS[:20]:
        infos = run_policy(env, make_policy("random"), seed)
        counts[min(info["clearance"] for info in infos) == 0, bool(infos[-1]["contact"])] += 1
    print("(disc, contact):", dict(counts))
    assert counts[False, True] + counts[True, False] < 10
