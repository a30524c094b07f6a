"""`solid=True`, `physics`, the depth camera and the window."""

import gc
import pickle
import shutil
import subprocess
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import pybullet
import pytest
import shapely

from actions import LEFT, STRAIGHT
from biped_env import TEST_SEEDS, InputError
from biped_env.robot.urdf import LINK_NAMES
from biped_env.wrappers import DepthCamera
from helpers import box, make, poses, rollout, room, run_policy
from planners import make_policy
from planners.experiments.benchmark.memory import in_new_process

ALCOVE = {"polygon": [(-1, 1), (2, 1), (2, -1), (-1, -1), (-1, -2), (3, -2), (3, 2), (-1, 2)]}  # round the start
WALKER = {"radii": (0.3, 0.3), "path": [(0, 3, 0), (9, -6, 0)]}


def solid(world, **options):
    return make(backend="pybullet", solid=True, world=world, **options)


@pytest.mark.parametrize(
    ("fields", "x"),
    [({"obstacles": [ALCOVE]}, 2), ({"obstacles": [{"circle": (1.5, 0, 0.3)}]}, 1.2), ({"moving": [WALKER]}, 0.95)],
)
def test_a_contact_is_the_collision_and_names_its_link(fields, x):
    *before, (*_, terminated, _, info) = rollout(solid(room(**fields)), [STRAIGHT] * 9, seed=0)
    assert (info["outcome"], terminated, info["contact"] in LINK_NAMES) == ("collision", True, True)
    assert x - 0.35 < info["pose"][0] < x
    assert [each[4]["contact"] for each in before] == [""] * len(before)


def test_the_bounds_are_solid():
    info = rollout(solid(room(start=(0, 4.4, 1.57))), [STRAIGHT, STRAIGHT], seed=0)[-1][4]
    assert (info["outcome"], bool(info["contact"])) == ("collision", True)


def test_what_only_the_disc_touches_is_no_collision_and_bodies_change_no_stride():
    world = room(obstacles=[box(0.3, 0.235, 1.5, 1)])
    assert rollout(make(backend="pybullet", world=world), [STRAIGHT] * 3, seed=0)[-1][4]["outcome"] == "collision"
    passed, free = (
        rollout(env, [STRAIGHT] * 3, seed=0) for env in (solid(world), make(backend="pybullet", world=room()))
    )
    np.testing.assert_allclose(poses(passed), poses(free), atol=2e-3)


@pytest.mark.parametrize("is_solid", [True, False])
def test_physics_is_in_the_worlds_coordinates(is_solid):
    env = make(backend="pybullet", solid=is_solid, world=room(start=(2, 3, -1), obstacles=[box(5, -1, 6, 4)]))
    rollout(env, [LEFT], seed=0)
    client_id, robot, obstacles, _ = env.unwrapped.physics
    info = env.step(STRAIGHT)[4]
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
    obs, *_, info = env.step(STRAIGHT)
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


def test_pitch_raises_the_camera_and_the_papers_robot_leans_twenty_degrees():
    def depth(pitch):
        env = DepthCamera(make(backend="pybullet", world=room(obstacles=[box(1.5, -1, 2, 1)])), 1, 1, pitch=pitch)
        return env.reset(seed=0)[0]["depth"].item()

    assert depth(20) == pytest.approx(1.5, abs=0.03)  # level
    assert depth(10) == pytest.approx(depth(30), abs=0.01)
    assert depth(-70) < 0.8  # straight down


def test_a_closed_environment_refuses_and_leaves_the_next_one_alone():
    old = make(backend="pybullet", world=room())
    old.reset(seed=0)
    state, client_id = old.unwrapped.get_state(), old.unwrapped.physics.client_id
    old.close()
    new = make(backend="pybullet", world=room())
    rollout(new, [STRAIGHT], seed=0)
    assert new.unwrapped.physics.client_id <= client_id
    before = new.unwrapped.get_state().backend[1].posture
    for use in (old.reset, lambda: old.unwrapped.set_state(state), lambda: old.unwrapped.physics):
        with pytest.raises(InputError, match="has been closed"):
            use()
    assert new.unwrapped.get_state().backend[1].posture == before


@pytest.mark.parametrize("is_solid", [True, False])
def test_a_users_body_outlasts_a_pickled_state_and_is_met_only_if_solid(is_solid):
    env = DepthCamera(make(backend="pybullet", solid=is_solid, world=room()), 1, 1, pitch=20)
    env.reset(seed=0)
    core, client = env.unwrapped, {"physicsClientId": env.unwrapped.physics.client_id}
    bar = pybullet.createCollisionShape(pybullet.GEOM_BOX, halfExtents=(0.05, 2, 0.4), **client)
    pybullet.createMultiBody(0, bar, basePosition=(0.8, 0, 0.7), **client)
    count = pybullet.getNumBodies(**client)
    core.set_state(pickle.loads(pickle.dumps(core.get_state())))
    assert pybullet.getNumBodies(**client) == count
    steps = [env.step(STRAIGHT)]
    assert (steps[0][0]["depth"].item() < 1) == is_solid
    while len(steps) < 4 and not steps[-1][2]:
        steps.append(env.step(STRAIGHT))
    assert (steps[-1][4]["pose"][0] < 0.9) == is_solid


def test_calls_keep_within_the_limits_on_macos(monkeypatch):
    sizes = {"rayTestBatch": [0], "createCollisionShape": [0]}

    def counting(call, seen, *args, **kwargs):
        seen.append(len(args[0] if isinstance(args[0], list) else kwargs.get("vertices", ())))
        return call(*args, **kwargs)

    for name, seen in sizes.items():
        monkeypatch.setattr(pybullet, name, partial(counting, getattr(pybullet, name), seen))
    rim = shapely.Point(3, 0).buffer(1, 500) - shapely.Point(2.5, 0).buffer(0.7)
    DepthCamera(solid(room(obstacles=[{"polygon": rim.exterior.coords[:]}])), 80, 80).reset(seed=0)
    assert 2000 < max(sizes["rayTestBatch"]) < 4096 < max(sizes["createCollisionShape"]) <= 8192


def test_fresh_solid_worlds_leave_no_objects_behind():
    env = make("Clutter", "pybullet", solid=True)

    def blocks_after(rounds):
        for seed in [0, 1, 2] * rounds:
            env.reset(seed=seed)
        gc.collect()
        return sys.getallocatedblocks()

    assert -blocks_after(1) + blocks_after(2) < 2000  # each world's meshes are some 2,500


def test_a_client_reads_its_robot_from_one_path_since_it_keeps_every_file(monkeypatch):
    paths, load = [], pybullet.loadURDF
    monkeypatch.setattr(pybullet, "loadURDF", lambda path, **options: paths.append(path) or load(path, **options))
    env = make("Open", "pybullet", solid=True)
    for seed in range(2):
        env.reset(seed=seed)
    assert paths == [paths[0]] * 3
    assert not Path(paths[0]).exists()


@pytest.mark.soak
def test_memory_stays_flat_over_fresh_solid_worlds():
    assert in_new_process("solid_growth", 2000) < 6  # MB; a copy of the URDF for each would be 30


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
