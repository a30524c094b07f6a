"""Everything that a user does, with a library of the `step` method."""

import copy
import math
import pickle
import subprocess
import sys
from dataclasses import asdict, replace

import gymnasium as gym
import numpy as np
import pybullet
import pytest
import shapely

from actions import BRISK, BRISK_LEFT, IN_PLACE, SIDESTEP_LEFT, SLOW, SLOW_LEFT
from biped_env import VALIDATION_SEEDS, GaitLibrary, InputError
from biped_env.rendering.keyboard import action_for
from biped_env.robot import meshes
from biped_env.wrappers import DepthCamera
from helpers import BACKENDS, box, make, poses, rollout, room, run_policy
from planners import make_policy
from planners.evaluation.episode import play
from planners.evaluation.measures import shortest_path
from planners.evaluation.recorded_env import RecordedEnv

G1 = GaitLibrary.load("g1")
WALK = [SLOW, BRISK, BRISK_LEFT, SLOW_LEFT, IN_PLACE, SIDESTEP_LEFT]


def test_every_library_says_what_its_primitives_do():
    for name in ("turn3", "agile", "omni"):
        env = make(library=name, world=room(bounds=(-20, -20, 20, 20)))
        library = env.unwrapped.library
        assert library.commands.shape == (len(library), 3) and (library.radius == 0.2) == (name != "omni")
        *_, before, after = (info for *_, info in rollout(env, [library.primitives.leftmost] * 8, seed=0))
        forward, left, turn = library.commands[library.primitives.leftmost] * (after["time"] - before["time"])
        arc = complex(forward, left) * (np.exp(1j * turn) - 1) / (1j * turn) * np.exp(1j * before["pose"][2])
        assert (after["pose"] - before["pose"])[:2] == pytest.approx((arc.real, arc.imag), abs=3e-3)


def test_the_backends_agree():
    envs = [make(backend=backend, library="g1", world=room(start=(1, -1, 0.5))) for backend in BACKENDS]
    bullet, *models = (rollout(env, WALK, seed=0) for env in envs)
    assert len(bullet) == len(WALK) and bullet[-1][-1]["gait_state"].shape == (4,)
    for env, results, within in zip(envs[1:], models, (0.12, 0.04)):
        np.testing.assert_allclose(poses(results), poses(bullet), atol=within)
        ours, theirs = env.unwrapped.last_stride, envs[0].unwrapped.last_stride
        np.testing.assert_allclose(ours.footsteps, theirs.footsteps, atol=within + 0.02)
        np.testing.assert_allclose(ours.joint_angles.mean(axis=0), theirs.joint_angles.mean(axis=0), atol=0.08)
    assert theirs.joint_names[3] == "right_knee_joint" and theirs.torques.shape == theirs.joint_angles.shape
    assert theirs.contact_forces[:-1, 2].mean() == pytest.approx(G1.robot.mass * 9.81, rel=0.02)


def test_the_last_stride_solves_for_the_joints_only_when_they_are_read(monkeypatch):
    env = make(library="g1", world=room())
    rollout(env, [SLOW], seed=0)
    eager, lazy = asdict(env.unwrapped.last_stride), env.unwrapped.last_stride
    env.step(BRISK)
    with monkeypatch.context() as patch:
        patch.delattr("biped_env.control.step.model.stance_for")
        np.testing.assert_equal([lazy.path, lazy.footsteps], [eager["path"], eager["footsteps"]])
        patch.setattr(type(G1.fast_model), "motion", None)
        assert env.unwrapped.last_stride.path.shape == (9, 3)
    np.testing.assert_equal(asdict(pickle.loads(pickle.dumps(lazy))), eager)


def test_the_radius_is_the_librarys():
    """In the clearance, in the observation's `room`, in the route, and in the check of the start."""
    beside = room(obstacles=[box(-2, 0.5, 2, 1)])
    (thin, thin_info), (wide, wide_info) = (make(world=beside, library=name).reset() for name in ("omni", "g1"))
    omni = GaitLibrary.load("omni")
    assert (thin_info["clearance"], wide_info["clearance"]) == pytest.approx((0.5 - omni.radius, 0.5 - G1.radius))
    ahead = make(library="g1").unwrapped.observation_slices["room"].start
    assert wide[ahead] == pytest.approx(math.sqrt((0.5 - G1.radius) / 0.4), abs=0.02) and wide[ahead] < thin[ahead]

    doors = [box(4, -5, 4.2, -0.28), box(4, 0.28, 4.2, 3), box(4, 4.5, 4.2, 5)]  # a narrow one, and a far one
    env = make(world=room(obstacles=doors), library="g1")
    assert max(info["pose"][1] for info in run_policy(env, make_policy("search"))) > 3
    with pytest.raises(InputError, match=rf"wide enough for the robot \({2 * G1.radius:g} m\)"):
        make(world=room(obstacles=[doors[0], box(4, 0.28, 4.2, 5)]), library="g1")
    with pytest.raises(InputError, match="within the robot's radius"):
        make(world=room(obstacles=[box(-1, 0.25, 1, 1)]), library="g1")


def test_predict_states_and_the_vector_environment_give_the_same_episodes(rng):
    actions = rng.integers(len(G1), size=(3, 12))
    envs = gym.make_vec("BipedNav/Crossing-v0", 3, backend="poly", library="g1", noise=1)
    envs.reset(seed=0)
    together = [envs.step(column)[-1] for column in actions.T]
    for index, row in enumerate(actions):
        for noisy, (*_, info) in zip(together, rollout(make("Crossing", library="g1", noise=1), row, seed=index)):
            assert (noisy["gait_state"][index] == info["gait_state"]).all()
    core = make("Crossing", library="g1").unwrapped
    core.reset(seed=0)
    state, future = pickle.loads(pickle.dumps(core.get_state())), core.predict(actions, foresight="exact")
    for index, row in enumerate(actions):
        core.set_state(state)
        results = rollout(core, row)
        assert (future.poses[index, : len(results)] == poses(results)).all()
        assert (future.gait_states[index, len(results) - 1] == results[-1][-1]["gait_state"]).all()
    assert not future.allowed.all() and (future.gait_states[0, 0] != together[0]["gait_state"][0]).all()


def test_the_scene_in_pybullet():
    world = room(start=(0, 0, 0.6), obstacles=[box(1.6, -3, 2, 3)])
    options = {"solid": True, "push": 3, "friction": (0.6, 1), "payload": 3, "balance": True}
    env = DepthCamera(make(backend="pybullet", library="g1", world=world, **options), 9, 9)
    obs, _ = env.reset(seed=0)
    assert obs["depth"][4, 4] == pytest.approx(1.6 / math.cos(0.6), abs=0.06)
    physics = env.unwrapped.physics
    links = range(-1, pybullet.getNumJoints(physics.robot, physics.client_id))
    masses = [pybullet.getDynamicsInfo(physics.robot, link, physics.client_id)[0] for link in links]
    assert sum(masses) == pytest.approx(G1.robot.mass + 3)
    env.step(SLOW)
    state, twin = env.unwrapped.get_state(), copy.deepcopy(env.unwrapped)
    first = env.step(BRISK)[-1]["pose"]
    env.unwrapped.set_state(state)
    assert env.step(BRISK)[-1]["pose"] == pytest.approx(first, abs=5e-3) == twin.step(BRISK)[-1]["pose"]
    *_, info = rollout(env, [BRISK] * 8)[-1]
    assert info["outcome"] == "collision" and info["contact"] in G1.robot.links and info["clearance"] < 0.05


def test_reading_physics_carries_a_walking_robot_into_the_world():
    plain, read = (make(backend="pybullet", library="g1", world=room(start=(1, 2, 2.0))) for _ in range(2))
    for env in (plain, read):
        rollout(env, [SLOW_LEFT], seed=0)
    assert read.unwrapped.physics.obstacles == ()
    np.testing.assert_allclose(poses(rollout(read, [BRISK, SLOW])), poses(rollout(plain, [BRISK, SLOW])), atol=0.01)


def test_the_view_draws_meshes_where_they_are_found_and_boxes_where_not(monkeypatch, tmp_path):
    def frame():
        G1.save(tmp_path / "g1.json")
        env = make(library=tmp_path / "g1.json", render_mode="rgb_array", view="3d")
        rollout(env, [SLOW], seed=0)
        return env.render()

    with_meshes = frame()
    meshes._read.cache_clear()
    monkeypatch.setattr(meshes, "example_data", lambda: None)
    with_boxes = frame()
    meshes._read.cache_clear()
    shades = [len(np.unique(each[120:400, 200:280].reshape(-1, 3), axis=0)) for each in (with_meshes, with_boxes)]
    assert shades[0] > shades[1] > 100
    assert 0.01 < (with_meshes != with_boxes).any(axis=-1).mean() < 0.15


def test_without_the_extra_the_models_work_and_pybullet_says_what_to_install():
    code = """import sys
sys.modules.update(pinocchio=None, daqp=None, coal=None)
import gymnasium as gym
for backend in ("poly", "hzd"):
    env = gym.make("biped_env:BipedNav/Open-v0", backend=backend, library="g1"); env.reset(seed=0); env.step(6)
    print(env.unwrapped.last_stride.joint_angles.shape[1])
from biped_cli.main import main
sys.exit(main(["run", "--library", "g1"]))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    lines = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert (done.returncode, done.stdout.split(), len(lines)) == (2, ["12", "12"], 1)
    assert 'pip install ".[robots]"' in lines[0]


def test_the_keyboard_changes_gear_turns_and_stops():
    env = make(library="g1", world=room(), actions="velocity")
    _, info = env.reset(seed=0)
    signs = []
    for key in ("Left", "Down", "Up", "Up", "Right", "space", "D"):
        *_, info = env.step(G1.commands[action_for(key, G1, info)])
        signs.append(np.sign(G1.commands[info["primitive"]]).tolist())
    assert signs == [[0, 0, 1], [-1, 0, 0], [0, 0, 0], [1, 0, 0], [1, 0, -1], [0, 0, 0], [0, -1, 0]]


@pytest.mark.parametrize("foresight", ["exact", "velocity"])
def test_search_waits_while_a_slow_disc_blocks_the_only_door(foresight):
    walls = [box(3.9, 0.55, 4.1, 5), box(3.9, -5, 4.1, -0.55)]
    disc = {"radii": (0.45, 0.45), "path": [(0, 3.4, -0.6), (60, 3.4, 3.6)]}
    infos = run_policy(
        make(world=room(obstacles=walls, moving=[disc]), library="g1"), make_policy("search", foresight=foresight)
    )
    assert infos[-1]["outcome"] == "goal"
    assert sum(info["primitive"] == G1.primitives.first for info in infos) >= 10


def test_search_gets_out_of_a_dead_end_too_narrow_to_turn_in_while_walking():
    forward, _, turn = G1.commands[(G1.commands[:, 0] > 0) & (G1.commands[:, 2] > 0)].T
    half = G1.radius + 0.1
    assert G1.radius + (forward / turn).min() > half
    walls = [box(-4, half, -1, 1), box(-4, -1, -1, -half), box(-4.2, -1, -4, 1)]
    world = room(start=(-3.5, 0, math.pi), obstacles=walls)
    assert run_policy(make(world=world, library="g1"), make_policy("search"))[-1]["outcome"] == "goal"


@pytest.mark.parametrize("name", ["mpc", "swept-mpc", "search", "rrt"])
def test_the_planners_cross_and_obey_the_mask(name):
    env = make("Crossing", library="g1")
    episodes = [run_policy(env, make_policy(name), seed) for seed in VALIDATION_SEEDS[:4]]
    assert [infos[-1]["outcome"] for infos in episodes].count("goal") >= 3
    assert not any(info["masked"] for infos in episodes for info in infos)


def test_the_corridor_and_spl_are_for_the_librarys_radius():
    env, mpc = (
        RecordedEnv(world=room(obstacles=[box(4, -5, 4.01, 2)]), library="g1", backend="poly"),
        make_policy("mpc"),
    )
    record = play(env, lambda: mpc, "mpc", 0)
    wall = shapely.box(4, -5, 4.01, 2)
    assert min(wall.distance(shapely.Polygon(outline)) for outline in mpc.corridor.drawing()[0]) > G1.radius
    assert record.spl * record.path_length == pytest.approx(shortest_path(env.world, G1.radius), abs=0.01)


def test_the_mpc_turns_round_for_a_goal_behind_it():
    infos = run_policy(make(world=room(start=(0, 0, math.pi)), library="g1"), make_policy("mpc"))
    assert infos[-1]["outcome"] == "goal" and abs(infos[-1]["pose"][2]) < 0.5


def test_search_sets_off_though_its_first_stride_is_short():
    """With only the slowest gaits, every first stride ends within centimetres of standing still."""
    library = GaitLibrary.load("g1")
    is_fast = library.commands[:, 0] > 0.4
    entries = ["".join("1" if fast else each for each, fast in zip(row, is_fast)) for row in library.mask.verdicts]
    slow = replace(library, mask=library.mask.model_copy(update={"verdicts": entries}))
    env = make(library=slow, world=room(goal=(3, 0)))
    assert run_policy(env, make_policy("search"))[-1]["is_success"]
