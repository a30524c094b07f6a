"""`Navigator`."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image
from robots import Robot

from biped_env import VALIDATION_SEEDS, InputError
from helpers import box, make, room
from planners import Navigator, make_policy
from planners.deployment import navigator as module
from planners.deployment.guard import Guard

ORIGIN = (0.0, 0.0, 0.0)


@pytest.mark.parametrize(
    ("name", "backend", "perception"),
    [
        ("mppi", "mujoco", "exact"),
        ("ppo", "mujoco", "exact"),
        ("mppi", "poly", "realistic"),
        ("ppo", "poly", "realistic"),
        ("orca", "poly", "realistic"),
        ("search", "poly", "exact"),
    ],
)
def test_fed_what_an_environment_senses_and_but_for_the_guard_it_gives_the_same_commands(
    name, backend, perception, monkeypatch
):
    monkeypatch.setattr(Guard, "limit", lambda self, wanted: wanted.copy())
    env = make("Hallway", backend, library="g1-rl", actions="velocity", perception=perception).unwrapped
    obs, info = env.reset(seed=VALIDATION_SEEDS[1])
    policy, navigator = make_policy(name), Navigator(name, "g1-rl", env.world, perception=perception)
    policy.reset(env)
    crowds = []
    while info["outcome"] == "running" and info["time"] < 10:
        sensed, action = env.sensed(), policy.act(obs, info)
        crowds.append(len(sensed.people))
        assert navigator.command(time=sensed.time, pose=sensed.pose, people=sensed.people[:, 1:]) == pytest.approx(
            action, abs=1e-4
        )
        obs, *_, info = env.step(action)
    assert len(crowds) > 10 and max(crowds) > 1


@pytest.mark.parametrize("interval", [0.02, 0.3])
def test_at_any_rate_it_drives_the_real_policy_round_a_wall_and_back(interval):
    navigator, robot = Navigator("mppi", world=room(obstacles=[box(1.5, -1, 1.8, 0.5)])), Robot(interval)
    for goal in ((3.5, 0), (0, 0)):
        navigator.set_goal(goal, 0.3)
        assert robot.follow(navigator, 30, until="goal") and math.dist(robot.path[-1], goal) <= 0.3
    assert shapely.LineString(robot.path).distance(shapely.box(1.5, -1, 1.8, 0.5)) > navigator.library.radius


@pytest.mark.parametrize(("interval", "apart"), [(0.05, 0.5), (0.3, 0.6), (0.45, 0.45), (0.9, 0.9)])
def test_it_decides_about_once_a_stride_and_shows_the_policy_the_move_of_exactly_one(interval, apart):
    class Watching:
        wants_velocities = True

        def reset(self, env):
            self.seen = []

        def act(self, obs, info):
            self.seen.append((info["time"], *info["gait_state"][3:6]))
            return np.array([0.8, 0, 0], np.float32)

    navigator = Navigator(Watching(), world=room(), perception="exact")
    for time in np.arange(0, 5, interval):
        navigator.command(1.7e9 + time, (0.6 * time, 0, 0))
    seen = np.array(navigator.policy.seen)
    assert np.diff(seen[:, 0]) == pytest.approx(apart, abs=1e-4)
    np.testing.assert_allclose(seen[1:, 1:] - [0.6 * 0.5, 0, 0], 0, atol=1e-4)


def statuses(navigator, *calls):
    """The status after each call, which is (time, pose) and perhaps people. Only "running" may move the robot."""
    found = []
    for arguments in calls:
        assert navigator.command(*arguments).any() == (navigator.status == "running") and navigator.reason
        found.append(navigator.status)
    return found


@pytest.fixture
def navigator():
    return Navigator("mppi", world=room())


def test_it_stands_until_it_has_a_map():
    navigator = Navigator("mppi")
    assert statuses(navigator, (0, ORIGIN)) == ["no map"]
    navigator.set_map(room())
    assert statuses(navigator, (0.1, ORIGIN)) == ["running"]


def test_it_stands_when_its_goal_is_taken_away(navigator):
    navigator.set_goal(None)
    assert statuses(navigator, (0, ORIGIN)) == ["no goal"]


def test_a_time_that_leaps_either_way_is_stale_once(navigator):
    calls = [(time, ORIGIN) for time in (0.1, 5, 5.1, 4, 4.1)]
    assert statuses(navigator, *calls) == ["running", "stale", "running", "stale", "running"]


def test_a_time_that_stands_still_goes_stale(navigator, monkeypatch):
    monkeypatch.setattr(module, "monotonic", lambda: 0.0)
    assert statuses(navigator, (1, ORIGIN), (1, ORIGIN)) == ["running", "running"]
    monkeypatch.setattr(module, "monotonic", lambda: 2.0)
    assert statuses(navigator, (1, ORIGIN)) == ["stale"]


@pytest.mark.parametrize("wrong", [(np.nan, ORIGIN), (0.1, (0, np.inf, 0)), (0.1, ORIGIN, [(1, 1, np.nan, 0)])])
def test_a_number_that_is_not_finite_stops_it_for_one_call(navigator, wrong):
    assert statuses(navigator, (0, ORIGIN), wrong, (0.2, ORIGIN)) == ["running", "not finite", "running"]


def test_a_pose_that_leaps_off_the_map_is_lost_until_it_has_held(navigator):
    calls = (4.3, ORIGIN), (4.4, (50, 0, 0)), (5.4, (50, 0, 0)), (6, ORIGIN), (7, ORIGIN)
    assert statuses(navigator, *calls) == ["running", "lost", "no route", "lost", "running"]


def test_a_goal_behind_a_wall_has_no_route(navigator):
    navigator.set_map(room(obstacles=[box(2, -5, 3, 5)], goal=(1, 0)))
    assert statuses(navigator, (0, ORIGIN)) == ["no route"] and "out of reach" in navigator.reason


def test_no_other_error_passes_for_a_missing_route(navigator, monkeypatch):
    def refuse(*arguments):
        raise InputError("the index is over its limit")

    monkeypatch.setattr("biped_env.view.build_scene", refuse)
    with pytest.raises(InputError, match="over its limit"):
        navigator.command(0, ORIGIN)


def test_a_disc_that_seems_to_be_in_a_wall_still_has_a_route(navigator):
    navigator.set_map(room(obstacles=[box(-1, 0.3, 1, 1)]))
    assert statuses(navigator, (0, ORIGIN)) == ["running"]


def test_an_arrival_holds_until_the_robot_is_moved_away(navigator):
    navigator.set_goal((0.1, 0), 0.3)
    navigator.command(8, ORIGIN)
    found = statuses(navigator, (9, ORIGIN), (9.5, (0.05, 0, 0)), (10, (0.8, 0, 0)), (11, (1.6, 0, 0)))
    assert (found[:2], found[-1]) == (["goal", "goal"], "no goal")


def test_it_takes_a_ros_map_and_one_of_our_own_robots(here):
    Image.fromarray(np.full((60, 100), 254, np.uint8)).save("floor.pgm")
    lines = (
        "image: floor.pgm",
        "resolution: 0.1",
        "origin: [-2, -3, 0]",
        "negate: 0",
        "occupied_thresh: 0.65",
        "free_thresh: 0.2",
    )
    (here / "floor.yaml").write_text("\n".join(lines))
    navigator = Navigator("orca", "g1", "floor.yaml", goal=(6, 0))
    assert navigator.command(0, ORIGIN).tolist() in navigator.library.commands[1:].tolist()


def test_mistakes_are_refused_at_once():
    for policy, options, cause in [
        ("search,foresight=exact", {}, "no robot knows"),
        ("generalist", {}, "trained for the 9 gaits"),
        ("mppi", {"goal": (1, np.nan)}, "must be finite"),
    ]:
        with pytest.raises(InputError, match=cause):
            Navigator(policy, **options)
    with pytest.raises(InputError, match="with no id"):
        Navigator("mppi", world=room()).command(0, ORIGIN, [(0, 1, 1, 0, 0)])
