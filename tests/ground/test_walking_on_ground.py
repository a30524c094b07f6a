"""The fast model, the mask, the route and the planners on ground, with the shipped `g1-rl`."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from grounds import FORWARD, STAND, block, kerb, ramp, walker

from biped_env import GaitLibrary, InputError, NoRouteError, SimulatedRobot, View
from biped_env.episode.sensing.heights import AHEAD, ASIDE
from biped_env.gaits.ground_use import GroundUse
from biped_env.worlds.world import route_points
from helpers import Headlong, make, poses, rollout, room, run_policy
from planners import Navigator, make_policy


def route_in(world, risk=0.01):
    return route_points(world, 0.34, tolls=GroundUse(GaitLibrary.load("g1-rl"), risk))


def chance_of_crossing(world):
    (env := walker(world, risk=1)).reset(seed=0)
    return 1 - np.prod(1 - env.unwrapped.predict([[FORWARD] * 14]).fall_chances)


def test_on_the_flat_the_library_is_the_same_to_the_last_bit(rng):
    library, actions = GaitLibrary.load("g1-rl"), rng.integers(23, size=40)
    bare = replace(library, ground=None)
    walks = [rollout(make("Building", library=each, noise=1), actions, seed=0) for each in (library, bare)]
    assert library.digest == bare.digest and (poses(walks[0]) == poses(walks[1])).all()


def test_ground_that_is_far_off_changes_nothing():
    walks = [
        rollout(walker(world, noise=1), [FORWARD] * 8, seed=0)
        for world in (room(), room(ground=[block(6, 7, 0.1, 3, 4)]))
    ]
    assert (poses(walks[0]) == poses(walks[1])).all()


def test_down_a_kerb_is_not_up_it():
    assert chance_of_crossing(kerb(0.12)) > 0.9 and chance_of_crossing(kerb(-0.12)) < 0.1
    assert chance_of_crossing(kerb(0.03)) < 0.005


@pytest.mark.parametrize(
    "ground", [[block(2, 10, -0.6, -5, 2)], [ramp(2, 2.6, 0, 0.6, -5, 2), block(2.6, 5, 0.6, -5, 2)]]
)
def test_ground_unlike_any_that_was_tried_is_a_fall(ground):
    assert chance_of_crossing(room(ground=ground, goal=(1, 4))) > 0.99


def test_low_steps_with_no_treads_count_as_one_high_one():
    steps = [block(2 + 0.03 * step, 6, 0.03 * (step + 1), -5, 2) for step in range(7)]
    assert chance_of_crossing(room(ground=steps)) > 0.9


def test_a_kerb_in_many_pieces_is_the_same_kerb():
    pieces = [block(2, 10, 0.075, y / 10, (y + 1) / 10) for y in range(-30, 30)]
    assert chance_of_crossing(room(ground=pieces, goal=(1, 4))) == pytest.approx(
        chance_of_crossing(kerb(0.075)), rel=0.02
    )


def test_poly_falls_at_the_predicted_chance_and_from_the_seed():
    envs = gym.make_vec(
        "BipedNav/Terrain-v0",
        600,
        backend="poly",
        world=kerb(0.08),
        risk=1,
        actions="velocity",
        autoreset_mode="Disabled",
    )
    envs.unwrapped.lets_ended_wait, falls = True, []
    for _ in range(2):
        envs.reset(seed=0)
        falls.append([envs.step(np.tile(FORWARD, (600, 1)))[-1] for _ in range(14)][-1]["outcome"] == "fall")
    assert (falls[0] == falls[1]).all() and 0.1 < falls[0].mean() < 0.9
    assert falls[0].mean() == pytest.approx(chance_of_crossing(kerb(0.08)), abs=0.06)


def test_a_steep_ramp_slows_the_robot():
    steep = room(ground=[ramp(1, 5, 0, 0.7, -5, 2)], goal=(8, 4))
    ways = [poses(rollout(walker(world, risk=1), [(0.5, 0, 0)] * 14, seed=0))[-1, 0] for world in (steep, room())]
    assert ways[0] < ways[1] - 0.3


@pytest.mark.parametrize("actions", ["primitive", "velocity"])
@pytest.mark.parametrize("rise", [0.15, -0.3])
def test_the_mask_stops_a_robot_that_is_driven_at_what_it_cannot_cross(actions, rise):
    full_speed = [20 if actions == "primitive" else (1, 0, 0)] * 12
    results = rollout(walker(kerb(rise), actions=actions), full_speed, seed=0)
    assert len(results) == 12 and 1.2 < poses(results)[-1, 0] < 2 and any(info["masked"] for *_, info in results)
    assert rollout(walker(kerb(0.15), actions=actions, risk=1), full_speed, seed=0)[-1][-1]["outcome"] == "fall"


def test_the_mask_is_never_empty_and_says_what_will_run(rng):
    env, seen = make("Terrain", world=kerb(0.15), risk=0.003), []
    _, info = env.reset(seed=0)
    for _ in range(300):
        mask, action = info["action_mask"], int(rng.choice([20, rng.integers(23)]))
        *_, terminated, truncated, info = env.step(action)
        assert mask.any() and info["masked"] != mask[action] and mask[info["primitive"]]
        seen.append(mask.sum())
        info = env.reset()[1] if terminated or truncated else info
    assert min(seen) < 3


def test_a_route_has_a_direction():
    assert route_in(kerb(0.07), 0.03)[:, 1].max() > 3 and route_in(kerb(-0.07), 0.03)[:, 1].max() < 1
    assert route_in(kerb(0.03))[:, 1].max() < 1


def test_a_goal_beyond_ground_that_is_too_risky_is_refused():
    with pytest.raises(NoRouteError, match="too likely to fall"):
        walker(room(ground=[block(2, 10, 0.15)]))


@pytest.mark.parametrize("policy", ["mppi,samples=100,iterations=1", "search"])
def test_a_planner_goes_round_by_the_ramp_even_with_no_mask(policy):
    infos = run_policy(walker(kerb(0.15), risk=1), make_policy(policy))
    assert infos[-1]["outcome"] == "goal" and max(info["pose"][1] for info in infos) > 3


@pytest.mark.parametrize(("height", "goes_round"), [(0.03, True), (0.06, False)])
def test_one_limit_on_a_step_holds_up_and_down_alike(height, goes_round):
    infos = run_policy(walker(kerb(-0.05), risk=1), make_policy("step-limit", height=height))
    assert infos[-1]["outcome"] == "goal" and (max(info["pose"][1] for info in infos) > 2.5) == goes_round


def test_the_observation_has_the_heights_round_the_robot():
    world = room(ground=[block(1, 10, 0.04), block(-0.6, 0.6, 0.1, 0.6, 2)], start=(0, 0, 0.1))
    env = walker(world)
    heights = 0.25 * env.reset(seed=0)[0][env.unwrapped.observation_slices["ground"]].reshape(len(AHEAD), -1)
    points = np.add.outer(AHEAD, 1j * np.array(ASIDE)) * np.exp(0.1j)
    expected = 0.04 * (points.real > 1) + 0.1 * ((np.abs(points.real) < 0.6) & (points.imag > 0.6))
    assert heights == pytest.approx(expected, abs=1e-6) and expected.max() == 0.1


def test_under_perception_the_heights_are_those_round_the_believed_pose():
    env = walker(room(ground=[ramp(1, 10, 0, 0.5)]), perception="realistic")
    obs, *_ = rollout(env, [FORWARD], seed=0)[-1]
    (x, _, heading), part = env.unwrapped.sensed().pose, obs[env.unwrapped.observation_slices["ground"]]
    assert 0.25 * part[-3] == pytest.approx((x + AHEAD[-1] * np.cos(heading) - 1) * 0.5 / 9, abs=1e-6)


def test_a_view_gives_what_the_environment_does():
    env = walker(kerb(0.15))
    obs, *_ = rollout(env, [FORWARD] * 6, seed=0)[-1]
    view = View("g1-rl", kerb(0.15), env.unwrapped.sensed(), task="Terrain", actions="velocity")
    futures = [each.predict([[FORWARD] * 4]) for each in (view, env.unwrapped)]
    assert view.observation() == pytest.approx(obs, abs=1e-6) and futures[0].fall_chances == pytest.approx(
        futures[1].fall_chances
    )
    assert (view.after(STAND).action_mask == env.step(STAND)[-1]["action_mask"]).all()


def test_a_robot_on_its_scans_still_knows_the_ground():
    (env := walker(kerb(0.15), perception="lidar")).reset(seed=0)
    future = env.unwrapped.predict([[FORWARD] * 12])
    assert future.poses[..., 0].max() < 2 and not future.allowed.all() and future.cost_to_go[0, 0] > 10


@pytest.mark.parametrize(("risk", "outcome", "status"), [(0.01, "running", "blocked"), (1, "fall", "running")])
def test_the_guard_holds_any_policy_to_the_risk(risk, outcome, status):
    env, navigator = (
        walker(kerb(0.15), risk=1),
        Navigator(Headlong(), world=kerb(0.15), perception="exact", risk=risk, timeout=60),
    )
    _, info = env.reset(seed=0)
    while info["time"] < 9 and info["outcome"] == "running":
        *_, info = env.step(navigator.command(info["time"], info["pose"]))
    assert (info["outcome"], navigator.status) == (outcome, status)


def test_a_simulated_robot_refuses_ground():
    with pytest.raises(InputError, match="only on a flat floor"):
        SimulatedRobot(kerb(0.03), backend="poly")


@pytest.mark.parametrize("view", ["map", "3d"])
def test_pictures_show_the_ground(view):
    frames = []
    for world in (kerb(0.03), room()):
        (env := walker(world, render_mode="rgb_array", view=view)).reset(seed=0)
        frames.append(env.render().astype(int))
    assert np.mean(np.abs(frames[0] - frames[1]).max(axis=2) > 20) > 0.1
