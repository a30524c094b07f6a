"""The shipped library `g1-rl`, with Holosoma's real policy in MuJoCo."""

import copy
import pickle
import shutil
import sys

import gymnasium as gym
import mujoco
import numpy as np
import pytest

from biped_cli.main import main
from biped_env import GaitLibrary, InputError
from biped_env.backends.conditions import Conditions, Shove
from biped_env.fitting.commands import jumping_commands
from biped_env.support import wheels
from helpers import box, make, poses, rollout, room, run_policy, with_biped_on_path
from planners import make_policy

FIELD = room(bounds=(-20, -20, 20, 20), goal=(-18, -18))
AHEAD, CURVE = [0.8, 0, 0], [0.6, 0.2, 0.5]


def g1(backend="mujoco", world=FIELD, **options):
    env = make(backend=backend, library="g1-rl", actions="velocity", world=world, **options).unwrapped
    env.reset(seed=0)
    return env


def simulator_of(env):
    return env.simulation.backend.walkers[0].simulator


def test_the_model_predicts_five_seconds_of_commands_that_it_has_never_seen(rng):
    env, errors = g1(), []
    for commands in jumping_commands(env.library.command_range, 120, rng).reshape(12, 10, 3):
        ends = [env.predict([commands], model=model).poses[0, -1] for model in ("fitted", "commanded")]
        errors.append(np.linalg.norm((ends - poses(rollout(env, commands))[-1])[:, :2], axis=1))
    fitted, commanded = np.mean(errors, axis=0)
    assert fitted < 0.12 and commanded > 0.5


def test_it_delivers_what_a_bare_script_measures_and_the_report_says_so():
    env = g1()
    simulator = simulator_of(env)
    model, data = simulator.model, simulator.data
    places = []
    for _ in range(351):
        places.append(data.qpos[:2].copy())
        simulator.controller.act(model, data, np.array([1.0, 0, 0]))
        mujoco.mj_step(model, data, 10)
    speed = np.linalg.norm(places[350] - places[150]) / 4
    assert speed == pytest.approx(0.73, abs=0.02)
    assert env.library.report.responses[0].delivered[-1] == pytest.approx(speed, abs=0.01)
    assert env.library.steady_velocities[:, 0].max() == pytest.approx(speed, abs=0.02)


def test_poly_sways_as_mujoco_does():
    paths = []
    for env in (g1(), g1("poly")):
        paths.append(np.array([(env.step([0.3, 0, 0]), env.last_stride.path)[1] for _ in range(4)]))
    real, modelled = (np.diff(path[1:, :, 2]).ravel() for path in paths)
    assert real.std() > 0.003 and np.corrcoef(real, modelled)[0, 1] > 0.9


def test_noise_has_the_size_of_the_held_out_errors():
    envs = gym.make_vec(
        "BipedNav/Open-v0", 400, backend="poly", library="g1-rl", actions="velocity", world=FIELD, noise=1
    )
    envs.reset(seed=0)
    info, errors = envs.step(np.tile(CURVE, (400, 1)))[4], GaitLibrary.load("g1-rl").report.held_out
    assert np.hypot(*info["pose"][:, :2].std(axis=0)) == pytest.approx(errors.position_rms, rel=0.15)
    assert info["pose"][:, 2].std() == pytest.approx(errors.turn_rms, rel=0.15)
    np.testing.assert_allclose(info["gait_state"][:, 3:6], info["pose"], atol=1e-12)  # its move is the one that it made


def test_states_copies_seeds_and_the_vector_environment_replay_to_the_last_bit():
    options = {"push": 3, "friction": (0.6, 1), "payload": (0, 3)}
    env = g1(**options)
    first = poses(rollout(env, [CURVE] * 3))
    state, copies = pickle.dumps(env.get_state()), [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    expected = poses(rollout(env, [AHEAD] * 2))
    env.reset(seed=5)
    env.set_state(pickle.loads(state))
    for each in (env, *copies):
        np.testing.assert_array_equal(poses(rollout(each, [AHEAD] * 2)), expected)
    np.testing.assert_array_equal(poses(rollout(env, [CURVE] * 3, seed=0)), first)
    envs = gym.make_vec("BipedNav/Open-v0", 2, library="g1-rl", actions="velocity", world=FIELD, **options)
    envs.reset(seed=0)
    together = envs.step([CURVE, CURVE])[4]["pose"]
    assert together[0].tolist() == first[0].tolist() != together[1].tolist()


def test_a_shove_adds_its_impulse_and_the_floor_bears_the_payload():
    env = g1(payload=5)
    rollout(env, [[0, 0, 0]] * 2)
    assert env.last_stride.contact_forces[:-1, 2].mean() == pytest.approx(9.81 * (env.library.robot.mass + 5), rel=0.02)
    simulator = simulator_of(env)
    simulator.reset(Conditions())
    simulator.model.opt.gravity[:], simulator.data.qpos[2] = 0, 5
    simulator.controller.act = lambda *_: None
    simulator.data.ctrl[:] = simulator.data.qpos[7:]
    simulator.hold(np.zeros(3), 0.5, Shove(time=0.113, impulse=4, bearing=np.pi / 2))
    mujoco.mj_subtreeVel(simulator.model, simulator.data)
    assert env.library.robot.mass * simulator.data.subtree_linvel[1] == pytest.approx([0, 4, 0], abs=0.05)


@pytest.mark.parametrize("options", [{"push": 150}, {"friction": 0.02}, {"payload": 150}])
def test_it_falls_on_ice_or_under_a_great_shove_or_load(options):
    assert rollout(g1(**options), [CURVE] * 12)[-1][4]["outcome"] == "fall"


def test_a_solid_wall_is_touched_when_mujocos_own_distance_says_so():
    env = g1(world=room(obstacles=[box(-3, 1.5, 3, 2)], start=(1, 0.2, np.pi / 2)), solid=True)
    info = rollout(env, [[0.4, 0, 0]] * 20)[-1][4]
    assert info["outcome"] == "collision" and info["contact"] in env.library.robot.links
    spec, (x, y, heading) = env.simulation.backend._file._spec.copy(), env.simulation.backend.walkers[0]._origin
    centre = [x + 1.8 * np.cos(heading), y + 1.8 * np.sin(heading), 1]
    spec.worldbody.add_geom(name="wall", type=6, size=[0.5, 3, 2], pos=centre, euler=[0, 0, heading])
    model, gaps = spec.compile(), []
    data = mujoco.MjData(model)
    for position in env.simulation.backend.walkers[0]._ticks.positions[-2:]:
        data.qpos = position
        mujoco.mj_kinematics(model, data)
        gaps.append(min(mujoco.mj_geomDistance(model, data, 1, geom, 1, None) for geom in range(2, model.ngeom)))
    assert gaps[0] > -0.004 and gaps[1] < 0.002


def test_solid_people_are_touched_and_the_disc_alone_is_no_collision():
    walker = {"radii": (0.25, 0.25), "path": [(0, 3, 0), (6, -3, 0)]}
    info = rollout(g1(world=room(moving=[walker]), solid=True), [[0, 0, 0]] * 10)[-1][4]
    assert info["outcome"] == "collision" and 2.4 < info["time"] < 2.7
    passer = {"radii": (0.25, 0.25), "path": [(0, -0.5, -3), (6, -0.5, 3)]}  # behind it, where the robot is thin
    ends = [rollout(g1(world=room(moving=[passer]), solid=solid), [[0, 0, 0]] * 10)[-1][4] for solid in (True, False)]
    assert [end["outcome"] for end in ends] == ["running", "collision"]


@pytest.mark.parametrize("backend", ["mujoco", "poly"])
def test_pictures_and_the_last_stride_show_the_whole_robot_walking(backend):
    env = g1(backend, render_mode="rgb_array", view="3d")
    rollout(env, [AHEAD] * 4)
    stride = env.last_stride
    knees = stride.joint_angles[:, [stride.joint_names.index(f"{side}_knee_joint") for side in ("left", "right")]]
    assert len(stride.joint_names) == 29 and np.ptp(knees, axis=0).max() > 0.3 and stride.footsteps is None
    middle = env.render()[140:400, 200:280].astype(int)
    assert (np.ptp(middle, axis=2) < 3).mean() > 0.15  # the robot is grey, and all else has a tint


@pytest.mark.parametrize("policy", ["search", "orca", "mppi"])
def test_planners_reach_a_goal_behind_a_wall_in_mujoco(policy):
    world = room(obstacles=[box(1.5, -1, 1.8, 0.5)], goal=(3.5, 0))
    assert run_policy(g1(world=world), make_policy(policy))[-1]["outcome"] == "goal"


def test_it_refuses_what_it_cannot_do(capsys, monkeypatch):
    for options, cause in [
        ({"backend": "pybullet"}, "choose from mujoco, poly"),
        ({"balance": True}, "balance needs backend='pybullet'"),
        ({"dwell": "state"}, "has no state mask"),
        ({"dwell": 2}, "dwell is for primitives"),
        ({"payload": -50}, "payload must leave"),
    ]:
        with pytest.raises(InputError, match=cause):
            g1(**options)
    with pytest.raises(InputError, match="g1 has no backend 'mujoco'"):
        make(backend="mujoco", library="g1")
    for command in ("certify", "shoves", "falls"):
        assert main(["gaits", command, "g1-rl"]) == 2 and capsys.readouterr().err.count("\n") == 1
    monkeypatch.setitem(sys.modules, "mujoco", None)
    with pytest.raises(InputError, match="needs the 'mujoco' extra"):
        g1()


def test_with_no_network_it_says_how_to_supply_the_wheels_and_checks_what_is_supplied(tmp_path, monkeypatch, capsys):
    address, wheel = "package://holosoma_inference/models/loco", wheels.WHEELS["holosoma_inference"]
    wheels.fetched(address)
    real = wheel.file.read_bytes()
    monkeypatch.setattr(wheels, "cache_folder", lambda: tmp_path)
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    g1("poly")
    assert not list(tmp_path.iterdir())
    with pytest.raises(InputError, match=f"No matching distribution.* --no-deps holosoma==0.0.3 .* in {tmp_path}"):
        g1()
    assert "fetching Holosoma's robots" in capsys.readouterr().err
    wheel.file.write_bytes(real + b" ")
    with pytest.raises(InputError, match="digest differs"):
        wheels.fetched(address)
    wheel.file.write_bytes(real)
    assert len(list(wheels.fetched(address).rglob("*.onnx"))) == 4


@pytest.mark.parametrize("installer", ["pip", "uv"])
def test_the_wheels_come_by_the_users_own_installer_under_its_own_settings(installer, tmp_path, monkeypatch):
    address, wheel = "package://holosoma_inference/models/loco", wheels.WHEELS["holosoma_inference"]
    wheels.fetched(address)
    (mirror := tmp_path / "mirror").mkdir()
    shutil.copy(wheel.file, mirror)
    if installer == "uv":  # which makes environments with no pip
        monkeypatch.setenv("PATH", with_biped_on_path()["PATH"])
        if not shutil.which("uv"):
            pytest.skip("it needs uv")
        monkeypatch.setitem(sys.modules, "pip", None)
    settings = {"FIND_LINKS": mirror, "REQUIRE_HASHES": 1, "NO_INDEX": 1, "OFFLINE": 1, "CACHE_DIR": tmp_path / "cache"}
    for name, value in settings.items():
        monkeypatch.setenv(f"{installer.upper()}_{name}", str(value))
    monkeypatch.setattr(wheels, "cache_folder", lambda: tmp_path)
    assert len(list(wheels.fetched(address).rglob("*.onnx"))) == 4
