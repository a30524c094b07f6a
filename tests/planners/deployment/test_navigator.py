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


def test_it_gives_zero_and_says_why_and_then_goes_on(monkeypatch):
    navigator, clock = Navigator("mppi"), [0.0]
    monkeypatch.setattr(module, "monotonic", lambda: clock[0])

    def status(*arguments):
        is_moving = navigator.command(*arguments).any()
        assert is_moving == (navigator.status == "running") and navigator.reason
        return navigator.status

    assert status(0, ORIGIN) == "no map"
    navigator.set_map(room())
    assert [status(0.1, ORIGIN), status(5, ORIGIN), status(5.1, ORIGIN), status(4, ORIGIN)] == ["running", "stale"] * 2
    assert status(4.1, ORIGIN) == status(4.1, ORIGIN) == "running"
    clock[0] += 2
    assert status(4.1, ORIGIN) == "stale"
    for wrong in [(np.nan, ORIGIN), (4.2, (0, np.inf, 0)), (4.2, ORIGIN, [(1, 1, np.nan, 0)])]:
        assert status(*wrong) == "not finite"
    assert [status(4.3, ORIGIN), status(4.4, (50, 0, 0)), status(5.4, (50, 0, 0))] == ["running", "lost", "no route"]
    assert [status(6, ORIGIN), status(7, ORIGIN)] == ["lost", "running"]
    navigator.set_map(room(obstacles=[box(2, -5, 3, 5)], goal=(1, 0)))
    assert status(7.1, ORIGIN) == "no route" and "out of reach" in navigator.reason
    navigator.set_map(room(obstacles=[box(-1, 0.3, 1, 1)]))  # by this map, its disc is already in the wall
    assert status(7.2, ORIGIN) == "running"
    navigator.set_goal(None)
    assert status(7.3, ORIGIN) == "no goal"
    navigator.set_goal((0.1, 0), 0.3)
    navigator.command(8, ORIGIN)
    assert status(9, ORIGIN) == status(9.5, (0.05, 0, 0)) == "goal"
    assert [status(10, (0.8, 0, 0)), status(11, (1.6, 0, 0))][-1] == "no goal"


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
