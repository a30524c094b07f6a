import math
import subprocess
import sys

import numpy as np
import pytest

from actions import LEFT, RIGHT, STRAIGHT
from biped_env import GaitLibrary, InputError
from biped_env.backends.bullet.walker import make_walker
from biped_env.backends.conditions import Conditions
from biped_env.gaits.models import WALKED
from helpers import LIBRARIES, make, poses, rollout, room
from planners.experiments.soak import soak

ACTIONS = [STRAIGHT, LEFT, RIGHT, RIGHT, LEFT, STRAIGHT]


def test_the_backends_agree():
    bullet, hzd, poly = (poses(rollout(make(backend=b, world=room()), ACTIONS, 0)) for b in ("pybullet", "hzd", "poly"))
    np.testing.assert_allclose(poly, hzd, atol=1e-4)
    np.testing.assert_allclose(bullet, hzd, atol=0.06)
    assert np.abs(bullet - hzd).max() > 1e-4  # it is a simulation of its own
    assert hzd[0, 1:] == pytest.approx([0, 0], abs=1e-5)  # the heading is the direction of straight walking
    assert hzd[1, 2] == pytest.approx(math.radians(45), abs=1e-3)


def test_the_robot_floats_freely_and_is_never_teleported(library, rng, monkeypatch):
    walker = make_walker(library)
    walker.reset(Conditions())
    for name in ("resetJointState", "resetBasePositionAndOrientation", "resetBaseVelocity", "createConstraint"):
        monkeypatch.delattr(walker.client.api, name)
    assert walker.walk(LEFT, rng).result == WALKED
    assert walker.client.call("getNumConstraints") == 0
    assert walker.client.call("getContactPoints")


@pytest.mark.parametrize("hardship", [{"friction": 0.02}, {"push": 30.0}, {"payload": 60.0}])
def test_a_fall_is_an_outcome(hardship):
    obs, reward, terminated, _, info = rollout(make(backend="pybullet", world=room(), **hardship), [LEFT] * 6, 0)[-1]
    assert (info["outcome"], terminated, info["cost"]) == ("fall", True, 1.0)
    assert np.isfinite([*obs, reward, *info["pose"], *info["gait_state"], info["time"]]).all()


@pytest.mark.parametrize("backend", ["hzd", "poly"])
def test_a_stall_is_a_fall(backend):
    env = make(backend=backend, world=room())
    assert env.reset(seed=0)[1]["outside_omega"] is False
    env.unwrapped.simulation.batch.states["gait_state"][0, 1] = 0.8  # the phase rate
    obs, _, terminated, _, info = env.step(STRAIGHT)
    assert (info["outcome"], terminated, info["outside_omega"]) == ("fall", True, True)
    assert obs in env.observation_space


def test_small_pushes_follow_the_seed():
    env = make(backend="pybullet", world=room(), push=0.05)
    first, again, other = (poses(rollout(env, [STRAIGHT, STRAIGHT], seed)) for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).any()


def test_noise_has_the_size_of_pybullets_errors(library):
    noisy, exact = make(world=room(), noise=1.0), poses(rollout(make(world=room()), [LEFT], 0))[0]
    errors = np.array([poses(rollout(noisy, [LEFT], seed))[0] - exact for seed in range(600)])
    assert errors[:, 2].std() == pytest.approx(library.soak.turn_rms, rel=0.1)
    assert np.hypot(*errors[:, :2].std(axis=0)) == pytest.approx(library.soak.position_rms, rel=0.1)


@pytest.mark.parametrize(
    "options",
    [{"backend": "poly", "friction": 0.5}, {"backend": "pybullet", "noise": 1}, {"backend": "pybullet", "payload": -6}],
)
def test_options_that_cannot_apply_are_refused(options):
    with pytest.raises(InputError, match=list(options)[1]):
        make(**options)


def test_import_and_use_are_silent_and_need_no_torch():
    code = """import sys, gymnasium as gym, planners
env = gym.make("biped_env:BipedNav/Open-v0"); env.reset(seed=0); env.step(0); env.close()
assert "torch" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], capture_output=True)  # a first run says that it compiles
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("name", LIBRARIES)
@pytest.mark.parametrize("strides", [12, pytest.param(3000, marks=pytest.mark.soak)])
def test_random_switching_in_pybullet(name, strides):
    result = soak(GaitLibrary.load(name), strides, seed=1)
    assert result.falls == 0
    assert result.position_rms < 0.01
    assert result.turn_rms < math.radians(1.0 if name == "turn9" else 1.5)
    assert result.turn_worst < math.radians(4)


@pytest.mark.parametrize("conditions", [Conditions(friction=0.5), Conditions(payload=0.55), Conditions(payload=-0.55)])
@pytest.mark.parametrize("strides", [6, pytest.param(300, marks=pytest.mark.soak)])
def test_turn9_walks_in_other_conditions(conditions, strides):
    result = soak(GaitLibrary.load("turn9"), strides, 1, conditions)
    print(conditions, result)
    assert result.falls == 0


def test_sharp_turns_on_slick_ground_stay_inside_omega():
    # The left turn's second step is where a foot is nearest to pivoting.
    actions = [LEFT, RIGHT, LEFT, LEFT, STRAIGHT, LEFT] * 2
    results = rollout(make("Open", "pybullet", world=room(), friction=0.5), actions, seed=0)
    assert [(info["outcome"], info["outside_omega"]) for *_, info in results] == [("running", False)] * len(actions)


@pytest.mark.soak
@pytest.mark.parametrize("balance", [False, True])
def test_turn9_walks_20000_random_strides(balance):
    result = soak(GaitLibrary.load("turn9"), 20_000, seed=2, balance=balance)
    print(result)
    assert result.falls == 0
