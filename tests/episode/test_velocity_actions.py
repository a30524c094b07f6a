"""`actions="velocity"`, with every kind of library."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.integrate import solve_ivp

from biped_env import InputError
from biped_env.control.stride import DURATION, steady_velocity
from helpers import make, poses, rollout, room, run_policy
from planners import make_policy

FIELD = room(bounds=(-30, -30, 30, 30), goal=(-28, -28))


def moving(library, task="Open", backend="poly", **options):
    env = make(task, backend, library=library, actions="velocity", **options).unwrapped
    env.reset(seed=0)
    return env


@pytest.mark.parametrize("library", ["g1", "omni", "agile", "turn3"])
def test_a_held_command_is_delivered_on_average_whatever_came_before(library, rng):
    env, errors = moving(library, world=FIELD), []
    for _ in range(40):
        command = rng.dirichlet([1, 1]) @ rng.choice(env.library.commands, 2)
        rollout(env, [rng.uniform(env.action_space.low, env.action_space.high)] * 4 + [command] * 4, seed=0)
        strides = np.array([(env.step(command), env.simulation.workspaces[0].stride.copy())[1] for _ in range(36)])
        errors.append(np.average([steady_velocity(each) for each in strides], 0, strides[:, DURATION]) - command)
    assert np.abs(errors).mean() < 0.01 and np.abs(errors).max() < 0.1


@pytest.mark.parametrize(("library", "backend"), [("g1", "poly"), ("omni", "poly"), ("omni", "pybullet")])
@pytest.mark.parametrize("rate", [0.2, -0.4])
def test_it_turns_on_the_spot(library, backend, rate):
    info = rollout(moving(library, backend=backend, world=FIELD), [[0, 0, rate]] * 12)[-1][4]
    assert (
        np.hypot(*info["pose"][:2]) < 0.15 and abs(np.angle(np.exp(1j * (info["pose"][2] - rate * info["time"])))) < 0.4
    )


def test_it_goes_round_the_mask_to_the_top_speed_and_a_stop_pays_no_old_debt():
    env = moving("omni", world=FIELD)
    rollout(env, [[0.54, 0, 0]] * 4)
    speeds = [env.library.commands[info["primitive"], 0] for *_, info in rollout(env, [[9, 0, 0]] * 12)]
    assert min(speeds) < 0.5 and speeds[-4:] == [0.77] * 4
    rollout(env, [[9, 9, 9]] * 12)
    assert [info["primitive"] for *_, info in rollout(env, [[0, 0, 0]] * 6)][2:] == [0] * 4


@pytest.mark.parametrize(
    ("library", "policy"), [("turn3", "mpc"), ("turn3", "rrt"), ("turn3", "ppo"), ("g1", "search"), ("g1-rl", "orca")]
)
def test_a_policy_that_picks_primitives_walks_the_same_under_either_kind_of_action(library, policy):
    walks = [
        run_policy(make("Crossing", library=library, actions=kind), make_policy(policy))
        for kind in ("primitive", "velocity")
    ]
    first, second = ([info["primitive"] for info in walk] for walk in walks)
    assert first == second and len(set(first)) > 1


@pytest.mark.parametrize("library", ["g1", "g1-rl"])
def test_predict_states_and_the_vector_environment_agree_with_step(library, rng):
    env = moving(library, "Crowd")
    commands = np.repeat(rng.uniform(env.action_space.low, env.action_space.high, (3, 3)), 3, axis=0)
    before = poses(rollout(env, commands[:2]))
    state, future = env.get_state(), env.predict([commands[2:]], foresight="exact")
    walked = poses(rollout(env, commands[2:]))
    np.testing.assert_array_equal(future.poses[0], walked)
    env.set_state(state)
    np.testing.assert_array_equal(poses(rollout(env, commands[2:])), walked)
    envs = gym.make_vec("BipedNav/Crowd-v0", 2, backend="poly", library=library, actions="velocity", threads=2)
    envs.reset(seed=0)
    np.testing.assert_array_equal([envs.step([each, -each])[4]["pose"][0] for each in commands], [*before, *walked])
    np.testing.assert_array_equal(poses(rollout(env, commands[:2], seed=0)), before)


def test_a_fitted_library_runs_the_command_as_given_within_its_range():
    env = moving("g1-rl")
    assert env.action_space == gym.spaces.Box(-1, 1, (3,))
    assert env.step([0.123, -0.04, 7])[4]["gait_state"][:3].tolist() == [0.123, -0.04, 1]
    assert env.step([0.74, 0, 0])[4]["primitive"] == env.library.primitives.straight
    check_env(env, skip_render_check=True)


def test_the_commanded_model_is_a_unicycle_that_can_sidestep():
    env, (forward, left, turn) = moving("g1-rl", world=FIELD), (0.8, -0.3, 0.6)

    def rates(_, pose):
        velocity = complex(forward, left) * np.exp(1j * pose[2])
        return velocity.real, velocity.imag, turn

    expected = solve_ivp(rates, (0, 2), [0, 0, 0], rtol=1e-9, atol=1e-9).y[:, -1]
    assert env.predict([[[forward, left, turn]] * 4], model="commanded").poses[0, -1] == pytest.approx(expected)


def test_bad_actions_are_refused():
    env = moving("turn3")
    for action in (1, [0, 0], [0, np.nan, 0], "fast"):
        with pytest.raises(InputError, match=r"finite numbers \(forward, left, turn\) of shape \(3,\)"):
            env.step(action)
    with pytest.raises(InputError, match=r"\(sequences, strides, 3\)"):
        env.predict([[0, 1, 2]])
    with pytest.raises(InputError, match="choose from primitive, velocity"):
        make(actions="torque")
